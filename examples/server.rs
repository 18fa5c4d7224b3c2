//! A deployable receiver on `POST /webhooks`, set up by environment variables.
//!
//! | Setting | Meaning |
//! |---|---|
//! | `EXTENSION_ID`, `ENCRYPTION_MASTER_PASSWORD`, `ENCRYPTION_SALT` | required |
//! | `DATABASE_URL` | `sqlite://PATH` (default `sqlite://instances.db`), `postgres://…`, `mysql://…` |
//! | `MITTWALD_API_URL` | default: mittwald's |
//! | `WEBHOOK_URL`, `WEBHOOK_MAX_AGE_SECONDS` | optional: the public URL, the age window |
//! | `HOST`, `PORT`, `RUST_LOG` | default `127.0.0.1`, `3000`, `info` |

use std::{env, fmt::Display, process::ExitCode, str::FromStr, time::Duration};

use axum::Router;
use exthooks::{
    BoxError, Receiver,
    store::{EncryptionKey, SqlStore, StoreError},
};
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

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
    let app = Router::new().route("/webhooks", receiver().await?.into_axum());

    let listener =
        TcpListener::bind((host, port)).await.map_err(|error| format!("HOST and PORT: {error}"))?;
    tracing::info!("listening on http://{}/webhooks", listener.local_addr()?);
    Ok(axum::serve(listener, app).with_graceful_shutdown(stop_signal()).await?)
}

async fn receiver() -> Result<Receiver, BoxError> {
    let extension_id = required("EXTENSION_ID")?;
    let key = EncryptionKey::from_password(
        &required("ENCRYPTION_MASTER_PASSWORD")?,
        &required("ENCRYPTION_SALT")?,
    )?;
    let database_url: String = optional("DATABASE_URL")?.unwrap_or("sqlite://instances.db".into());
    let store = SqlStore::connect(&database_url, key).await.map_err(|error| match error {
        StoreError::WrongKey => format!("ENCRYPTION_MASTER_PASSWORD and ENCRYPTION_SALT: {error}"),
        _ => format!("DATABASE_URL: {error}"),
    })?;

    let mut builder = Receiver::builder(store, extension_id);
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

fn required(name: &str) -> Result<String, String> {
    optional(name)?.ok_or_else(|| format!("{name} is required"))
}

/// A blank value counts as unset.
fn optional<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>, String> {
    match env::var(name) {
        Ok(value) if !value.trim().is_empty() => {
            value.parse().map(Some).map_err(|error| format!("{name}: {error}"))
        }
        Err(env::VarError::NotUnicode(_)) => Err(format!("{name} is not valid text")),
        _ => Ok(None),
    }
}

/// Ctrl-C, or the SIGTERM that a container runtime sends.
async fn stop_signal() {
    #[cfg(unix)]
    if let Ok(mut terminate) = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()) {
        return tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} };
    }
    tokio::signal::ctrl_c().await.ok();
}
