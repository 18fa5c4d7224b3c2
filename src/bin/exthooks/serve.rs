use std::{path::PathBuf, time::Duration};

use clap::Args;
use exthooks::{BoxError, testing::LocalStudio};
use reqwest::Url;
use serde_json::json;

use crate::{
    Verdict, answers,
    options::{InstanceOptions, Target},
    output::Output,
    send::deliver,
};

const SESSION_TOKEN_HELP: &str =
    r#"Each GET returns {"sessionToken": "…"}, valid for 60 seconds. Send that value as x-session-token."#;

/// Stay up as mStudio's API, install an instance, and print a sign-in link
#[derive(Args)]
#[command(
    after_help = "It tries the receiver for about a minute, so either can start first. Ctrl-C removes the instance.

An answers file adds routes; scope, status and body are optional:
  [{\"route\": \"GET /v2/projects/{projectId}/cronjobs\", \"scope\": \"cronjob:read\", \"status\": 200, \"body\": []}]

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
    /// A JSON file with fixed answers for more of the API's routes
    #[arg(long, value_name = "FILE")]
    answers: Option<PathBuf>,
}

impl Serve {
    pub async fn run(self, output: Output) -> Verdict {
        let studio = self.target.start_studio().await?;
        studio.set_attempts(35);
        studio.set_secret_delay(Duration::from_secs(2));
        studio.set_enforce_scopes(self.enforce_scopes);
        let stop = stop_signal()?;
        output.record(&format!("API:      {}", studio.url()), json!({ "apiUrl": studio.url() }));
        self.add_answers(&studio, output)?;

        let (signer, id) = (studio.signer(), &self.instance.id);
        let serving = async {
            let add = self.instance.describe(signer.added(id));
            if !deliver(&studio, &self.target, "added", id, add, output).await {
                return Ok(false);
            }
            self.print_ways_in(&studio, output)?;
            std::future::pending().await
        };
        tokio::select! {
            failure = serving => return failure,
            () = stop => {}
        }
        studio.set_attempts(1);
        let removal = self.instance.describe(signer.removed(id));
        Ok(deliver(&studio, &self.target, "removed", id, removal, output).await)
    }

    fn add_answers(&self, studio: &LocalStudio, output: Output) -> Result<(), BoxError> {
        let Some(path) = &self.answers else {
            return Ok(());
        };
        let added = answers::add_from_file(path, studio)?;
        let mut text = format!("Answers:  {} from {}", added.routes.len(), path.display());
        if added.has_scopes && !self.enforce_scopes {
            text.push_str("; their scopes count only with --enforce-scopes");
        }
        output.record(&text, json!({ "answers": added.routes, "enforcesScopes": self.enforce_scopes }));
        Ok(())
    }

    fn print_ways_in(&self, studio: &LocalStudio, output: Output) -> Result<(), BoxError> {
        let id = &self.instance.id;
        let frontend_url = match &self.frontend_url {
            Some(url) => url.clone(),
            None => Url::parse(&self.target.url)?.join("/")?.into(),
        };
        let link = studio.sign_in_link(&frontend_url, id);
        let mut tokens = Url::parse(studio.url())?;
        if let Ok(mut path) = tokens.path_segments_mut() {
            path.extend(["local", "session-token", id]);
        }
        output.record(
            &format!("Sign in:  {link}\nSession tokens for fragments: {tokens}\n  {SESSION_TOKEN_HELP}"),
            json!({ "signInLink": link, "sessionTokenUrl": tokens.as_str(), "instance": id }),
        );

        let signer = studio.signer();
        let contributor = self.target.contributor_id.as_deref().unwrap_or(signer.contributor_id());
        let token = studio.contributor_token();
        output.record(
            &format!("To ask for a new secret: contributor ID {contributor}, API token {token}"),
            json!({ "contributorId": contributor, "contributorToken": token }),
        );
        output.for_people("Ctrl-C removes the instance and stops.");
        Ok(())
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
