use chrono::{TimeDelta, Utc};
use clap::Args;
use exthooks::{
    Request,
    testing::{Attempt, Draft, LocalStudio, Signer, controls},
};
use serde_json::json;

use crate::{
    Verdict,
    options::Target,
    outcome::hint_for,
    output::{Output, describe_status, shorten},
    random,
};

const SIGNATURE: &str = "x-marketplace-signature";
const SERIAL: &str = "x-marketplace-signature-serial";
const ALGORITHM: &str = "x-marketplace-signature-algorithm";

/// Test that your own receiver accepts a good delivery and refuses bad ones
#[derive(Args)]
#[command(
    after_help = "Each delivery adds an instance of its own; those that may have been stored are removed again.
The five bad ones are changed, unsigned, signed with another key, for another extension, and 30 days old.
It needs a port of its own, so stop `serve` first.

Example:
  exthooks check http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000"
)]
pub struct Check {
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, PartialEq)]
enum Case {
    Good,
    Changed,
    Unsigned,
    Forged,
    Foreign,
    Stale,
}

const CASES: [(Case, &str, &str); 6] = [
    (Case::Good, "good", "a correct delivery"),
    (Case::Changed, "changed", "body changed after signing"),
    (Case::Unsigned, "unsigned", "no signature headers"),
    (Case::Forged, "forged", "signed with another key"),
    (Case::Foreign, "foreign", "for another extension"),
    (Case::Stale, "stale", "made 30 days ago"),
];

impl Check {
    pub async fn run(self, output: Output) -> Verdict {
        self.target.receiver.check()?;
        let started = LocalStudio::start_at(self.target.extension_id(), self.target.api_address()).await;
        let studio = started.map_err(|error| self.target.cannot_serve(&error))?;
        studio.set_attempts(3);
        let (signer, mut passed, mut made) = (studio.signer(), true, Vec::new());
        output.for_people(&format!("{:<9} {:<27} {:<10} RESULT", "DELIVERY", "", "STATUS"));
        for (case, name, meaning) in CASES {
            let instance = random::id();
            let attempt = self.attempt(case, &signer, &instance).await;
            let (ok, result) = judge(case, &attempt);
            output.record(
                &format!("{name:<9} {meaning:<27} {:<10} {result}", describe_status(attempt.status())),
                json!({ "delivery": name, "status": attempt.status(), "ok": ok, "result": result }),
            );
            passed &= ok;
            // A receiver can store an instance and still refuse, so every one is removed afterwards.
            made.push((instance, attempt.is_acknowledged()));
            if case == Case::Good && !ok {
                output.for_people("Refusals prove nothing until that passes.");
                if let Some(hint) = hint_for(&attempt, &studio) {
                    output.for_people(&format!("hint: {hint}"));
                }
                break;
            }
        }
        for (instance, was_accepted) in made {
            let removal = studio
                .deliver(
                    controls::destination(&self.target.receiver.url),
                    self.address(signer.removed(&instance)),
                )
                .await;
            if was_accepted && !removal.is_acknowledged() {
                output.record(
                    &format!("could not remove instance {instance}"),
                    json!({ "leftBehind": instance, "ok": false }),
                );
                passed = false;
            }
        }
        output.record(if passed { "passed" } else { "FAILED" }, json!({ "ok": passed }));
        Ok(passed)
    }

    async fn attempt(&self, case: Case, signer: &Signer, instance: &str) -> Attempt {
        let draft = match case {
            Case::Forged => Signer::new(signer.extension_id()).added(instance),
            Case::Foreign => signer.added(instance).extension_id(&random::id()),
            Case::Stale => signer.added(instance).created_at(Utc::now() - TimeDelta::days(30)),
            _ => signer.added(instance),
        };
        let secret = random::id();
        let tamper = |request: Request| match case {
            Case::Changed => {
                let body = String::from_utf8_lossy(request.body()).replace(&secret, &random::id());
                request.with_body(body)
            }
            Case::Unsigned => {
                [SIGNATURE, SERIAL, ALGORITHM].into_iter().fold(request, Request::without_header)
            }
            Case::Forged => request.with_header(SERIAL, signer.serial()),
            _ => request,
        };
        controls::destination(&self.target.receiver.url)
            .attempt(&self.address(draft.secret(&secret)), tamper)
            .await
    }

    fn address(&self, draft: Draft) -> Draft {
        match &self.target.contributor_id {
            Some(id) => draft.contributor_id(id),
            None => draft,
        }
    }
}

fn judge(case: Case, attempt: &Attempt) -> (bool, String) {
    match (case == Case::Good, attempt.is_acknowledged()) {
        _ if attempt.status().is_none() => (false, format!("UNKNOWN: {}", shorten(attempt.detail()))),
        (true, true) => (true, "accepted".to_owned()),
        (true, false) => (false, format!("WRONGLY REFUSED: {}", shorten(attempt.detail()))),
        (false, true) => (false, "WRONGLY ACCEPTED".to_owned()),
        (false, false) => (true, "refused".to_owned()),
    }
}
