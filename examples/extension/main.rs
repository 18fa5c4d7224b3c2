//! A whole extension to copy. Each instance gets an account with a folder, and seats by its price
//! variant. The owners of its project or organisation can see how many seats are taken.
//!
//! Run it offline, in two terminals, and open the sign-in link that the second one prints:
//!
//! ```sh
//! export EXTENSION_ID=my-extension MITTWALD_API_URL=http://127.0.0.1:4000 DATA_DIR=target/extension
//! export ENCRYPTION_MASTER_PASSWORD=local ENCRYPTION_SALT=local COOKIE_SECRET=for-local-use-only-0123456789abcdef
//! cargo run --all-features --example extension
//! ```
//! ```sh
//! cargo run --all-features -- serve http://127.0.0.1:3000/webhooks --extension-id my-extension \
//!     --api-port 4000 --enforce-scopes --scopes extension:read,project:read
//! ```
//!
//! For a project of your own, copy these files to `src/`. They need `exthooks` (features `api`,
//! `axum`, `frontend`, `sqlite`), `axum`, `prometheus-client`, `serde` (`derive`), `sqlx`, `tokio`
//! (`full`), `tracing` and `tracing-subscriber`. The tests add `exthooks` (`testing`), `serde_json`,
//! `tempfile` and `tower` (`util`).

mod accounts;
mod app;
mod follow_up;
mod metrics;
mod page;
mod settings;
#[cfg(test)]
mod tests;

use std::{io, process::ExitCode, time::Duration};

use app::Extension;
use exthooks::BoxError;
use settings::Settings;
use tokio::{net::TcpListener, sync::oneshot, time::timeout};

/// Longer than a delivery's deadline of 5 seconds, so only a stalled client is cut off.
const SHUTDOWN_LIMIT: Duration = Duration::from_secs(7);

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), BoxError> {
    let settings = Settings::from_env()?;
    let extension = Extension::open(&settings).await?;
    let stop_requested = stop_signal()?;
    let listener = TcpListener::bind((settings.host, settings.port))
        .await
        .map_err(|error| format!("HOST and PORT: {error}"))?;
    tracing::info!("listening on http://{}", listener.local_addr()?);

    let (stop_server, server_stopping) = oneshot::channel();
    let server = axum::serve(listener, extension.router())
        .with_graceful_shutdown(async { server_stopping.await.unwrap_or_default() });
    let server = tokio::spawn(server.into_future());
    let worker = extension.worker.start()?;

    stop_requested.await;
    stop_server.send(()).ok();
    // A follow-up that is recorded from now on waits in the database for the next start.
    let (served, ()) = tokio::join!(timeout(SHUTDOWN_LIMIT, server), worker.stop());
    if served.is_err() {
        tracing::warn!("closing the connections that are still open");
    }
    Ok(())
}

/// Ctrl-C, or the SIGTERM that a container runtime sends.
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let mut terminate = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())?;
    #[cfg(windows)]
    let mut terminate = tokio::signal::windows::ctrl_shutdown()?;
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = tokio::signal::ctrl_c() => {} }
    })
}
