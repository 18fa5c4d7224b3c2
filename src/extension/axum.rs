//! Mounts and serves an extension with axum.

use std::{io, time::Duration};

use axum::{Router, extract::State, routing::get};
use futures_util::{FutureExt, future::join};
use http::StatusCode;
use tokio::{net::TcpListener, time::timeout};

use super::{Extension, WEBHOOK_PATH};
use crate::support::{BoxError, describe};

/// Longer than a delivery's deadline and the worker's grace, and short of the 10 seconds after which
/// a container runtime kills.
const SHUTDOWN_LIMIT: Duration = Duration::from_secs(8);

impl Extension {
    /// Serves [`router(pages)`](Self::router) and runs the follow-ups, until SIGTERM or Ctrl-C. Then
    /// it lets requests and runs finish, and returns within 10 seconds.
    ///
    /// # Errors
    /// If the [address](super::ExtensionBuilder::listen_on) is taken or unusable.
    pub async fn serve(&self, pages: Router) -> Result<(), BoxError> {
        let stop = stop_signal()?;
        let (host, port) = &self.0.address;
        let unusable = |error: io::Error| format!("cannot listen on {host}:{port}: {error}");
        let listener = TcpListener::bind((host.as_str(), *port)).await.map_err(unusable)?;
        self.serve_until(pages, listener, stop).await
    }

    /// [`serve`](Self::serve) on your listener, until `stop` is ready.
    ///
    /// # Errors
    /// If the listener has no address.
    pub async fn serve_until(
        &self,
        pages: Router,
        listener: TcpListener,
        stop: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), BoxError> {
        let router = self.router(pages);
        tracing::info!(target: "exthooks", "listening on http://{}", listener.local_addr()?);
        let worker = self.worker().ok().map(|worker| worker.start()).transpose()?;
        let stop = stop.shared();
        let server = axum::serve(listener, router).with_graceful_shutdown(stop.clone());
        let server = tokio::spawn(server.into_future());

        stop.await;
        // A follow-up that is recorded from now on waits in the database for the next start.
        let worker_stopped = async {
            if let Some(worker) = worker {
                worker.stop().await;
            }
        };
        if timeout(SHUTDOWN_LIMIT, join(server, worker_stopped)).await.is_err() {
            tracing::warn!(target: "exthooks", "stopping, though a request or a follow-up has not finished");
        }
        Ok(())
    }

    /// Your routes, with sign-in for pages and fragments, beside `POST /webhooks` and `GET /health`.
    /// It starts no worker, so it suits tests.
    ///
    /// # Panics
    /// If `pages` has one of these two routes itself, as axum does.
    pub fn router(&self, pages: Router) -> Router {
        let pages = self.frontend().wrap_axum(pages);
        let webhooks = self.receiver().clone().into_axum();
        pages
            .route(WEBHOOK_PATH, webhooks.clone())
            .route(&format!("{WEBHOOK_PATH}/"), webhooks)
            .route("/health", get(health).with_state(self.clone()))
    }
}

async fn health(State(extension): State<Extension>) -> (StatusCode, &'static str) {
    match extension.health().await {
        Ok(()) => (StatusCode::OK, "ok\n"),
        Err(error) => {
            tracing::warn!(target: "exthooks", cause = describe(&*error), "unhealthy");
            (StatusCode::SERVICE_UNAVAILABLE, "the storage is away or takes no writes\n")
        }
    }
}

/// Ctrl-C, or the SIGTERM that a container runtime sends.
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::windows::{ctrl_c, ctrl_shutdown};
        (ctrl_shutdown()?, ctrl_c()?)
    };
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}
