use clap::{Args, ValueEnum};
use exthooks::testing::{Draft, LocalStudio};
use serde_json::json;

use crate::{
    Verdict,
    options::{InstanceOptions, Target},
    output::{Output, detail, status},
};

/// Deliver signed lifecycle webhooks, serving their key meanwhile
#[derive(Args)]
#[command(after_help = "Examples:
  exthooks send lifecycle http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000
  exthooks send added http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000 \\
      --instance one --context customer --scopes mail:read,mail:write")]
pub struct Send {
    event: Event,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    instance: InstanceOptions,
    /// Say that the instance is disabled
    #[arg(long)]
    disabled: bool,
    /// Mark the deliveries as dry runs
    #[arg(long)]
    dry_run: bool,
    /// How often to try each delivery
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=100))]
    attempts: u32,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Event {
    Added,
    Updated,
    Rotated,
    Removed,
    /// All four in turn
    Lifecycle,
}

impl Send {
    pub async fn run(self, output: Output) -> Verdict {
        let studio = self.target.start_studio().await?;
        studio.set_attempts(self.attempts);
        let (signer, instance) = (studio.signer(), &self.instance);
        let all = [
            (Event::Added, "added", instance.describe(signer.added(&instance.id)).enabled(!self.disabled)),
            (
                Event::Updated,
                "updated",
                instance.describe(signer.updated(&instance.id)).enabled(!self.disabled),
            ),
            (Event::Rotated, "rotated", instance.identify(signer.rotated(&instance.id))),
            (Event::Removed, "removed", instance.describe(signer.removed(&instance.id))),
        ];
        for (_, name, draft) in
            all.into_iter().filter(|(event, ..)| [*event, Event::Lifecycle].contains(&self.event))
        {
            let draft = if self.dry_run { draft.dry_run() } else { draft };
            // As in mStudio, a refused delivery holds up those behind it.
            if !deliver(&studio, &self.target, name, &instance.id, draft, output).await {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Delivers, prints each attempt, and says whether one was acknowledged.
pub async fn deliver(
    studio: &LocalStudio,
    target: &Target,
    event: &str,
    instance: &str,
    draft: Draft,
    output: Output,
) -> bool {
    let report = studio.deliver(&target.url, target.address(draft)).await;
    for (number, attempt) in (1..).zip(report.attempts()) {
        let ok = attempt.is_acknowledged();
        let word = if ok { "ok".to_owned() } else { format!("FAILED (attempt {number})") };
        output.record(
            &format!("{event:<8} {instance}  {}  {word}  {}", status(attempt), detail(attempt)),
            json!({ "event": event, "instance": instance, "attempt": number, "status": attempt.status(), "ok": ok, "detail": attempt.detail() }),
        );
    }
    if !report.is_acknowledged() && studio.calls("public-keys") == 0 {
        output.for_people(&format!(
            "hint: the receiver never asked for the key. Is it running, with {} as its API URL?",
            studio.url()
        ));
    }
    report.is_acknowledged()
}
