use std::time::Duration;

use clap::Args;
use reqwest::Url;
use serde_json::json;

use crate::{
    Verdict,
    options::{InstanceOptions, Target},
    output::Output,
    send::deliver,
};

/// Stay up as mStudio's API, install an instance, and print a sign-in link
#[derive(Args)]
#[command(
    after_help = "It tries the receiver for about a minute, so either can start first. Ctrl-C removes the instance.

Example:
  exthooks serve http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000"
)]
pub struct Serve {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    instance: InstanceOptions,
    /// Where the sign-in link leads; by default, the root of the receiver's site
    #[arg(long, value_name = "URL")]
    frontend_url: Option<String>,
    /// Answer 403 to calls that need a scope not in --scopes; confirming a sign-in needs extension:read
    #[arg(long)]
    enforce_scopes: bool,
}

impl Serve {
    pub async fn run(self, output: Output) -> Verdict {
        let studio = self.target.start_studio().await?;
        studio.set_attempts(35);
        studio.set_secret_delay(Duration::from_secs(2));
        studio.set_enforce_scopes(self.enforce_scopes);
        let stop = stop_signal()?;
        let (signer, id) = (studio.signer(), &self.instance.id);
        output.record(&format!("API:      {}", studio.url()), json!({ "apiUrl": studio.url() }));

        let frontend_url = match self.frontend_url {
            Some(url) => url,
            None => Url::parse(&self.target.url)?.join("/")?.into(),
        };
        let serving = async {
            if deliver(&studio, &self.target, "added", id, self.instance.describe(signer.added(id)), output)
                .await
            {
                let link = studio.sign_in_link(&frontend_url, id);
                let tokens = format!("{}/local/session-token/{id}", studio.url());
                output.record(
                    &format!("Sign in:  {link}\nSession tokens for fragments: {tokens}"),
                    json!({ "signInLink": link, "sessionTokenUrl": tokens, "instance": id }),
                );
                let contributor = self.target.contributor_id.as_deref().unwrap_or(signer.contributor_id());
                let token = studio.contributor_token();
                output.record(
                    &format!("To ask for a new secret: contributor ID {contributor}, API token {token}"),
                    json!({ "contributorId": contributor, "contributorToken": token }),
                );
                output.for_people("Ctrl-C removes the instance and stops.");
                std::future::pending::<()>().await;
            }
        };
        tokio::select! {
            () = serving => return Ok(false),
            () = stop => {}
        }
        studio.set_attempts(1);
        Ok(deliver(&studio, &self.target, "removed", id, self.instance.describe(signer.removed(id)), output)
            .await)
    }
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { tokio::signal::ctrl_c().await.unwrap_or_default() })
}
