//! A deployable receiver on `POST /webhooks`, with `GET /health`, set up by environment variables.
//!
//! | Setting | Meaning |
//! |---|---|
//! | `EXTENSION_ID`, `ENCRYPTION_MASTER_PASSWORD`, `ENCRYPTION_SALT` | required |
//! | `DATABASE_URL` | `sqlite://PATH` (default `sqlite://instances.db`), `postgres://…`, `mysql://…` |
//! | `MITTWALD_API_URL` | default: mittwald's |
//! | `WEBHOOK_URL`, `WEBHOOK_MAX_AGE_SECONDS` | optional: the URL that mStudio calls, whose path then takes deliveries too; the age window |
//! | `NOTIFY_URL` | optional: each change is POSTed there after the reply, until that gives a 2xx within 30 seconds; `Retry-After` is respected |
//! | `REPEAT_EVERY_SECONDS` | optional, with `NOTIFY_URL`: each enabled instance is also POSTed this long after its last 2xx, as a `changed` whose `before` equals its `now` |
//! | `HOST`, `PORT`, `RUST_LOG` | default `127.0.0.1`, `3000`, `info` |
//!
//! `NOTIFY_URL` is for a backend in another language. The POST is not signed, so keep that address private.
//! `Retry-After` may be seconds or a date, and counts up to 15 minutes. In the body, `before` is null for
//! `installed`, and `now` is null for `removed`:
//!
//! ```json
//! {"change": "changed", "id": "…",
//!  "before": {"contextId": "…", "context": "project", "enabled": true, "scopes": [], "variantKey": null},
//!  "now": {"contextId": "…", "context": "project", "enabled": true, "scopes": [], "variantKey": "pro"}}
//! ```

use std::{env, fmt::Display, num::NonZeroU64, process::ExitCode, str::FromStr, time::Duration};

use chrono::{DateTime, Utc};
use exthooks::{
    BoxError, ExtensionStorage, Receiver, ReceiverBuilder, Server,
    follow_up::{Change, FollowUps, RetryAfter},
    store::{EncryptionKey, SqlStore, StoreError},
};
use reqwest::{Client, Response, Url, redirect::Policy};
use tracing_subscriber::EnvFilter;

const DEFAULT_DATABASE: &str = "sqlite://instances.db";
/// A call that hangs takes up one of the worker's eight places for this long.
const NOTIFY_TIMEOUT: Duration = Duration::from_secs(30);

// One thread handles thousands of deliveries a second, and spares the hand-overs between threads.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), BoxError> {
    let filter: EnvFilter = optional("RUST_LOG")?.unwrap_or_else(|| EnvFilter::new("info"));
    tracing_subscriber::fmt().with_env_filter(filter).init();

    let extension_id: String = optional("EXTENSION_ID")?.ok_or("EXTENSION_ID is required")?;
    let backend = optional("NOTIFY_URL")?.map(backend).transpose();
    let backend = backend.map_err(|error| format!("NOTIFY_URL: {error}"))?;
    let period: Option<NonZeroU64> = optional("REPEAT_EVERY_SECONDS")?;
    if period.is_some() && backend.is_none() {
        return Err("REPEAT_EVERY_SECONDS needs NOTIFY_URL, where the repeats are sent".into());
    }

    let store = store().await?;
    let builder = Receiver::builder(store.clone(), &extension_id);
    let Some(backend) = backend else { return Server::from_env(finish(builder)?)?.serve().await };

    let follow_ups =
        follow_ups(&store, &extension_id).await.map_err(|error| format!("DATABASE_URL: {error}"))?;
    let mut worker = follow_ups.worker(backend, notify);
    if let Some(seconds) = period {
        worker = worker.repeat_every(Duration::from_secs(seconds.get()));
    }
    Server::from_env(finish(builder.follow_ups(&follow_ups))?)?.worker(worker).serve().await
}

/// Only this extension's, since another may use the same database.
async fn follow_ups(store: &SqlStore, extension_id: &str) -> Result<FollowUps, BoxError> {
    store.open_follow_ups().await?.for_extension(extension_id).await
}

async fn notify((client, url): (Client, Url), change: Change) -> Result<(), BoxError> {
    let body = serde_json::to_vec(&change)?;
    let post = client.post(url).header("content-type", "application/json").body(body);
    // The URL may hold a token, and errors are logged.
    let response = post.send().await.map_err(reqwest::Error::without_url)?;
    if response.status().is_success() {
        return Ok(());
    }
    let cause = format!("the backend answered {}", response.status());
    match retry_after(&response) {
        Some(wait) => Err(RetryAfter::new(wait, cause).into()),
        None => Err(cause.into()),
    }
}

/// The header gives seconds or a date.
fn retry_after(response: &Response) -> Option<Duration> {
    let text = response.headers().get("retry-after")?.to_str().ok()?;
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = DateTime::parse_from_rfc2822(text).ok()?;
    date.signed_duration_since(Utc::now()).to_std().ok()
}

fn backend(url: Url) -> Result<(Client, Url), BoxError> {
    #[allow(deprecated, reason = "reqwest needs a provider, and this one is built anyway")]
    rustls::crypto::ring::default_provider().install_default().ok();
    let client = Client::builder().redirect(Policy::none()).no_proxy().timeout(NOTIFY_TIMEOUT);
    match url.scheme() {
        "https" => Ok((client.build()?, url)),
        // A container without CA certificates can still speak plain HTTP.
        "http" => Ok((client.tls_certs_only([]).build()?, url)),
        _ => Err("must start with http:// or https://".into()),
    }
}

async fn store() -> Result<SqlStore, BoxError> {
    let key = EncryptionKey::from_env()?;
    let database_url: Option<String> = optional("DATABASE_URL")?;
    // A launcher that fails to fill in the variable leaves it blank.
    if database_url.is_none() && env::var_os("DATABASE_URL").is_some() {
        tracing::warn!("DATABASE_URL is blank, so secrets go to a local file: {DEFAULT_DATABASE}");
    }
    SqlStore::connect(database_url.as_deref().unwrap_or(DEFAULT_DATABASE), key).await.map_err(|error| {
        match error {
            StoreError::WrongKey => format!("ENCRYPTION_MASTER_PASSWORD and ENCRYPTION_SALT: {error}").into(),
            _ => format!("DATABASE_URL: {error}").into(),
        }
    })
}

fn finish(mut builder: ReceiverBuilder) -> Result<Receiver, BoxError> {
    if let Some(url) = optional::<String>("MITTWALD_API_URL")? {
        builder = builder.api_url(url);
    }
    if let Some(url) = optional::<String>("WEBHOOK_URL")? {
        builder = builder.target_url(url);
    }
    if let Some(seconds) = optional("WEBHOOK_MAX_AGE_SECONDS")? {
        builder = builder.max_age(Duration::from_secs(seconds));
    }
    builder.build().map_err(|error| {
        let name = match error.setting() {
            "api_url" => "MITTWALD_API_URL",
            "target_url" => "WEBHOOK_URL",
            "max_age" => "WEBHOOK_MAX_AGE_SECONDS",
            other => other,
        };
        format!("{name}: {}", error.problem()).into()
    })
}

/// A blank value counts as unset.
fn optional<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>, String> {
    let text = match env::var(name) {
        Ok(text) if !text.trim().is_empty() => text,
        Err(env::VarError::NotUnicode(_)) => return Err(format!("{name} is not valid text")),
        _ => return Ok(None),
    };
    let value = text.trim().parse().map_err(|error| format!("{name}: {error}"))?;
    Ok(Some(value))
}
