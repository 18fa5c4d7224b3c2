//! `exthooks serve`: a local mStudio that stays up.
//!
//! The `console` is what its requests share. Behind the `guard`, a developer plays the customer with
//! the `page` and its `forms`, or with `orders` from `exthooks send`. `template` is the page's HTML,
//! and `fields` are what a form sends. `answers` adds routes to the API.

mod answers;
mod console;
mod fields;
mod forms;
mod guard;
mod orders;
mod page;
mod stop;
mod template;

use std::{path::PathBuf, sync::Arc, time::Duration};

use axum::{Router, extract::DefaultBodyLimit, middleware};
use clap::Args;
use console::{Console, Frontend, PATIENT_ATTEMPTS};
use exthooks::{BoxError, testing::controls};
use serde_json::json;
use tokio::net::TcpListener;

use crate::{
    Verdict,
    options::{InstanceOptions, Target},
    order::{Event, Order},
    output::Output,
    random,
};

const MAX_BODY_BYTES: usize = 64 << 10;
const SESSION_TOKEN_HELP: &str =
    r#"Each GET returns {"sessionToken": "…"}, valid for 60 seconds. Send that value as x-session-token."#;

/// Stay up as mStudio's API, install an instance, and show a page to change it
#[derive(Args)]
#[command(
    after_help = "It tries the receiver for about a minute, so either can start first. Ctrl-C removes the instances.

Open http://127.0.0.1:PORT in a browser to add, change, disable and remove instances.
`exthooks send` with the same --api-port does that from a script.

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
}

impl Serve {
    pub async fn run(self, output: Output) -> Verdict {
        // The stand-in warns of what a status alone cannot tell, such as why it refused a secret.
        tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(tracing::Level::WARN).init();
        let stop = exthooks::stop_signal()?;
        let console = self.start(output).await?;
        tokio::select! {
            failure = install_and_stay(&console) => failure,
            () = stop => stop::remove_instances(&console).await,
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

        let frontend = match self.frontend_url {
            Some(url) => Frontend { url, is_given: true },
            None => Frontend { url: receiver_url.join("/")?.into(), is_given: false },
        };
        let console = Arc::new(Console::new(studio, self.target, self.instance, frontend, output));
        let own_routes = Router::new().merge(page::routes()).merge(forms::routes()).merge(orders::routes());
        let router = own_routes
            .route_layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .route_layer(middleware::from_fn(guard::protect))
            .with_state(console.clone())
            .fallback_service(api);
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(console)
    }
}

/// Ends only if the first instance cannot be installed.
async fn install_and_stay(console: &Console) -> Verdict {
    let mut instance = console.first_instance.clone();
    let id = instance.id.get_or_insert_with(random::id).clone();
    let outcome =
        console.carry_out(Order::new(Event::Added, &console.target, instance, PATIENT_ATTEMPTS)).await;
    if !outcome.is_acknowledged() && !controls::was_removed(&console.studio, &id) {
        return Ok(false);
    }
    print_ways_in(console, &id);
    std::future::pending().await
}

fn print_ways_in(console: &Console, id: &str) {
    let Console { studio, output, .. } = console;
    let link = format!("{}{}", studio.url(), console.sign_in_path(id));
    let tokens = format!("{}{}", studio.url(), console::session_token_path(id));
    let caveat = match console.frontend.is_given {
        true => "",
        false => "\n  That is only for an extension with pages of its own. A fragment needs no sign-in.",
    };
    output.record(
        &format!("Sign in:  {link}{caveat}\nSession tokens for fragments: {tokens}\n  {SESSION_TOKEN_HELP}"),
        json!({ "signInLink": link, "sessionTokenUrl": tokens, "instance": id }),
    );
    if studio.extension_secret().is_none() {
        output.for_people(
            "  Exchanging one needs no secret here. To require one as mStudio does, pass --extension-secret.",
        );
    }

    let signer = studio.signer();
    let contributor = console.target.contributor_id.as_deref().unwrap_or(signer.contributor_id());
    let token = studio.contributor_token();
    output.record(
        &format!("To ask for a new secret: contributor ID {contributor}, API token {token}"),
        json!({ "contributorId": contributor, "contributorToken": token }),
    );
    output.for_people("Ctrl-C removes the instances and stops.");
}

fn not_blank(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() { Err("it must not be blank") } else { Ok(text.to_owned()) }
}
