//! `exthooks serve`: a local mStudio that stays up.
//!
//! The `console` is what its requests share. Behind the `guard`, a developer plays the customer with
//! the `page` and its `forms`, or with `orders` from `exthooks send`. `template` is the page's HTML,
//! and `fields` are what a form sends. `answers` adds routes to the API. `start` and `stop` make the
//! first and last deliveries, and the `state_file` keeps the instances from one run to the next.

mod answers;
mod console;
mod fields;
mod forms;
mod guard;
mod orders;
mod page;
mod start;
mod state_file;
mod stop;
mod template;

use std::{path::PathBuf, sync::Arc, time::Duration};

use axum::{Router, extract::DefaultBodyLimit, middleware};
use clap::Args;
use console::{Console, Frontend};
use exthooks::{BoxError, testing::controls};
use serde_json::json;
use state_file::StateFile;
use tokio::net::TcpListener;

use crate::{
    Verdict,
    options::{InstanceOptions, Target},
    output::Output,
};

const MAX_BODY_BYTES: usize = 64 << 10;
const MAX_INSTANCES: usize = 1000;

/// Stay up as mStudio's API, install an instance, and show a page to change it
#[derive(Args)]
#[command(
    after_help = "It tries the receiver for about a minute, so either can start first. Ctrl-C removes the instances,
unless --state keeps them. It gives up on a receiver that leaves eight removals in a row unanswered,
and a second Ctrl-C ends it at once.

The first instance gets a new ID in each run, unless you pass --instance. A removal is final, so a
receiver that remembers one ignores a second add of that ID. Without --state, the secrets of an earlier
run's instances are refused with a 400, and a warning says why.

Open http://127.0.0.1:PORT in a browser to add, change, disable and remove instances.
`exthooks send` with the same --api-port does that from a script.
The page needs no scripts and no internet. It says if a removal aborted a delivery, or if the receiver
ignored one, which exthooks tells by the field `ignored` in its 2xx. The first project is called
\"My local project\". Further ones get a number, and so do further customers. There can be 1,000 instances.
A form may have 64 KiB, and 4,000 characters in a field.

An answers file adds routes; scope, status and body are optional:
  [{\"route\": \"GET /v2/projects/{projectId}/cronjobs\", \"scope\": \"cronjob:read\", \"status\": 200, \"body\": []}]
  By default no scope is needed, the status is 200 and the body is {}.
  The file is read once, at the start. An unknown key or a repeated route stops the command, which names
  the entry, its line and the cause. The file may have 4 MiB of plain JSON, in UTF-8 or UTF-16, and
  1,000 entries, each nested up to 127 levels.
  The crate's reference for `testing::Answer` says which calls an answer gets.

With --state:
  After a stop or a crash, the instances are there again with their secrets. So are the user, their roles
  and the contexts' names. Access tokens are not, so a page needs a new sign-in.
  - A first instance is added only if the file has none, or lacks the one that --instance names.
    Options such as --scopes do not change the others.
  - An add, update or removal that your receiver had not applied is delivered again at the start.
  - The file and your extension's database belong together. To start afresh, delete both.
  - The file holds made-up secrets in plain text. Keep it out of git, and FILE.lock too, which stops a
    second `serve` from using it.
  - Each change is written at once, and whole or not at all. If that fails, the terminal and the page
    say so.
  - A file that is damaged, is another extension's or is over 64 MiB stops the start, and is left as it is.

Signing in:
  Sign-in links fail for an extension that has only a fragment. So the page folds them away unless you
  pass --frontend-url.
  GET /local/session-token/ID gives a session token, and without the ID one for the oldest instance.
  Any ID gets a token, also one that is not installed, so a preview first looks its instance up at
  /local/instances. A script on localhost, its subdomains or 127.0.0.1 may read these URLs. Any other
  origin gets a 403.

Other websites:
  The page takes no form from another origin, and cannot be framed. A website could also point its own
  name at 127.0.0.1. So the page answers only under an IP address, a name without a dot, or a name that
  ends in .localhost, .internal, .local or .test. The URLs for a preview have the same rule while
  --api-host is a loopback address.

Example:
  exthooks serve http://127.0.0.1:3000/webhooks --extension-id my-extension --api-port 4000"
)]
pub struct Serve {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    instance: InstanceOptions,
    /// Where the sign-in links lead; by default, the root of the receiver's site
    #[arg(long, value_name = "URL")]
    frontend_url: Option<String>,
    /// Exchange a session token only with this secret, as mStudio does; make one up
    #[arg(long, value_name = "SECRET", value_parser = not_blank)]
    extension_secret: Option<String>,
    /// Answer 403 to calls that need a scope not in --scopes; confirming a sign-in needs extension:read
    #[arg(long)]
    enforce_scopes: bool,
    /// A JSON file with fixed answers for more of the API's routes
    #[arg(long, value_name = "FILE")]
    answers: Option<PathBuf>,
    /// Keep the instances, their secrets and the roles in this file, and remove none at Ctrl-C
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
}

impl Serve {
    pub async fn run(self, output: Output) -> Verdict {
        // The stand-in warns of what a status alone cannot tell, such as why it refused a secret.
        tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(tracing::Level::WARN).init();
        let stop = exthooks::stop_signal()?;
        let console = self.start(output).await?;
        tokio::select! {
            failure = start::install_and_stay(&console) => failure,
            () = stop => match &console.state_file {
                Some(file) => file.failure().map_or(Ok(true), |failure| Err(failure.into())),
                None => stop::remove_instances(&console).await,
            },
        }
    }

    async fn start(self, output: Output) -> Result<Arc<Console>, BoxError> {
        let receiver_url = self.target.receiver.check()?;
        let bound = TcpListener::bind(self.target.api_address()).await;
        let listener = bound.map_err(|error| self.target.cannot_serve(&error))?;
        let (studio, api) = controls::unserved(self.target.extension_id().to_owned(), listener.local_addr()?);
        controls::number_contexts(&studio);
        studio.set_secret_delay(Duration::from_secs(2));
        studio.set_enforce_scopes(self.enforce_scopes);
        if let Some(secret) = &self.extension_secret {
            studio.set_extension_secret(secret);
        }
        let url = studio.url();
        output.record(
            &format!("API:      {url}\nPage:     {url}/ (add, change and remove instances there)"),
            json!({ "apiUrl": url, "pageUrl": format!("{url}/") }),
        );
        if let Some(path) = &self.answers {
            answers::add_from_file(path, &studio)?.print(path, self.enforce_scopes, output);
        }
        let state_file =
            self.state.map(|path| StateFile::open(&path, &studio, &self.target.receiver.url, output));
        let state_file = state_file.transpose()?;

        let frontend = match self.frontend_url {
            Some(url) => Frontend { url, is_given: true },
            None => Frontend { url: receiver_url.join("/")?.into(), is_given: false },
        };
        let console =
            Arc::new(Console::new(studio, self.target, self.instance, frontend, state_file, output));
        let own_routes = Router::new().merge(page::routes()).merge(forms::routes()).merge(orders::routes());
        let router = own_routes
            .route_layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .route_layer(middleware::from_fn(guard::protect))
            .with_state(console.clone())
            .fallback_service(api);
        controls::serve_in_background(listener, router);
        Ok(console)
    }
}

fn not_blank(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("it must not be blank") } else { Ok(text.to_owned()) }
}
