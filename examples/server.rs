//! A deployable receiver on `POST /webhooks`, with `GET /health`, set up by environment variables.
//!
//! | Setting | Meaning |
//! |---|---|
//! | `EXTENSION_ID`, `ENCRYPTION_MASTER_PASSWORD`, `ENCRYPTION_SALT` | required |
//! | `DATABASE_URL` | `sqlite://PATH` (default `sqlite://instances.db`), `postgres://…`, `mysql://…` |
//! | `MITTWALD_API_URL` | default: mittwald's |
//! | `WEBHOOK_URL`, `WEBHOOK_MAX_AGE_SECONDS` | optional: the public URL, the age window |
//! | `NOTIFY_URL` | optional: each change is POSTed there after the reply, until that gives a 2xx within 30 seconds; `Retry-After` is respected |
//! | `HOST`, `PORT`, `RUST_LOG` | default `127.0.0.1`, `3000`, `info` |

use std::{env, fmt::Display, process::ExitCode, str::FromStr, time::Duration};

use axum::{Router, extract::State, http::StatusCode, routing::get};
use chrono::{DateTime, Utc};
use exthooks::{
    BoxError, Receiver, ReceiverBuilder,
    follow_up::{Change, FollowUps, RetryAfter, RunningWorker, Worker},
    store::{EncryptionKey, SqlStore, StoreError},
};
use futures_util::FutureExt;
use reqwest::{Client, Response, Url, redirect::Policy};
use tokio::{net::TcpListener, time::timeout};
use tracing_subscriber::EnvFilter;

/// Deliveries under way end within their deadline of 5 seconds. A stalled client is not waited for.
const SHUTDOWN_LIMIT: Duration = Duration::from_secs(7);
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

    let host: String = optional("HOST")?.unwrap_or("127.0.0.1".into());
    let port: u16 = optional("PORT")?.unwrap_or(3000);
    let extension_id: String = optional("EXTENSION_ID")?.ok_or("EXTENSION_ID is required")?;
    let store = store().await?;
    let mut builder = Receiver::builder(store.clone(), extension_id);
    let mut worker: Option<Worker> = None;
    if let Some(url) = optional("NOTIFY_URL")? {
        let backend = backend(url).map_err(|error| format!("NOTIFY_URL: {error}"))?;
        let follow_ups =
            FollowUps::open(store.pool()).await.map_err(|error| format!("DATABASE_URL: {error}"))?;
        builder = builder.follow_ups(&follow_ups);
        worker = Some(follow_ups.worker(backend, notify));
    }
    let webhooks = finish(builder)?.into_axum();
    let app = Router::new()
        .route("/webhooks", webhooks.clone())
        .route("/webhooks/", webhooks)
        .route("/health", get(health))
        .with_state(store);

    let stop = stop_signal()?.shared();
    let listener =
        TcpListener::bind((host, port)).await.map_err(|error| format!("HOST and PORT: {error}"))?;
    tracing::info!("listening on http://{}/webhooks", listener.local_addr()?);
    let worker = worker.map(Worker::start).transpose()?;
    let serving = axum::serve(listener, app).with_graceful_shutdown(stop.clone());
    let server = tokio::spawn(serving.into_future());

    stop.await;
    let (server_ended, ()) = tokio::join!(timeout(SHUTDOWN_LIMIT, server), stop_worker(worker));
    if server_ended.is_err() {
        tracing::warn!("closing the connections that are still open");
    }
    Ok(())
}

async fn stop_worker(worker: Option<RunningWorker>) {
    if let Some(worker) = worker {
        worker.stop().await;
    }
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

async fn health(State(store): State<SqlStore>) -> (StatusCode, &'static str) {
    match store.ping().await {
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::warn!(%error, "unhealthy");
            (StatusCode::SERVICE_UNAVAILABLE, "the database is away or takes no writes\n")
        }
    }
}

async fn store() -> Result<SqlStore, BoxError> {
    let key = EncryptionKey::from_env()?;
    let database_url: String = optional("DATABASE_URL")?.unwrap_or("sqlite://instances.db".into());
    SqlStore::connect(&database_url, key).await.map_err(|error| match error {
        StoreError::WrongKey => format!("ENCRYPTION_MASTER_PASSWORD and ENCRYPTION_SALT: {error}").into(),
        _ => format!("DATABASE_URL: {error}").into(),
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

/// Ctrl-C, or the SIGTERM that a container runtime sends.
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_shutdown()?;
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} }
    })
}
