use std::{fmt, io, time::Duration};

use axum::Router;
use futures_util::future::{BoxFuture, join, join_all};
use tokio::{
    net::TcpListener,
    sync::watch,
    time::{Instant, sleep, timeout},
};

use super::{listener::answer_requests, routes::router, stop_signal};
use crate::{
    inbound::Receiver,
    support::{BoxError, ConfigError, ListenAddress, describe},
};

/// Longer than a delivery's default deadline and the worker's default grace.
const FINISH_LIMIT: Duration = Duration::from_secs(8);
/// A delivery that is still under way this long after the signal is answered with a 503.
const DELIVERY_LIMIT: Duration = Duration::from_millis(7500);
/// Runs that were cancelled at the `FINISH_LIMIT` have until this to give their entries back.
const GIVE_BACK_LIMIT: Duration = Duration::from_secs(9);
const FLUSH_LIMIT: Duration = Duration::from_millis(1500);
/// Short of the 10 seconds after which a container runtime kills.
const STOP_LIMIT: Duration = Duration::from_millis(9500);

/// Starts work in the background, and gives the future that stops it. That cancels whatever
/// outlasts the duration.
pub(crate) type Background = Box<dyn FnOnce(Duration) -> Result<BoxFuture<'static, ()>, ConfigError> + Send>;

/// An HTTP server for one [`Receiver`], of mStudio or of Kiket. An `Extension` has it built in.
///
/// ```no_run
/// # async fn example(receiver: exthooks::Receiver) -> Result<(), exthooks::BoxError> {
/// exthooks::Server::from_env(receiver)?.serve().await
/// # }
/// ```
///
/// - **Deliveries** arrive at `/webhooks`, and at the path of each
///   [`target_url`](crate::ReceiverBuilder::target_url). Kiket's receiver takes them at any path.
///   A POST with a signature there goes to the receiver, and passes by your routes and their layers.
///   Your routes keep every other request. A proxy may map that path to `/webhooks`, or cut off its front.
/// - **`GET /health`** answers 200, or 503 while the receiver is not [healthy](Receiver::health). Anyone
///   may call it, so the cause goes only to the log.
///
/// # Connections
///
/// The server speaks no TLS, so put a proxy in front of it. If it cannot accept connections, as when the
/// process has run out of file descriptors, it logs an error and keeps trying.
///
/// | A connection that | Is closed |
/// |---|---|
/// | has not sent the whole head of a first request | 30 seconds after it was opened |
/// | has been used | after 15 minutes without a request, which is longer than load balancers keep theirs |
/// | has a request or a reply under way | not for its silence. Give your own routes a time limit if they read a body. |
/// | has been upgraded, to a WebSocket for example | only by you |
///
/// # Stopping
///
/// 1. It takes no new connections, and starts no new follow-up runs.
/// 2. Requests under way get 8 seconds. A delivery is cancelled after 7.5 and gets a 503, so that it is
///    sent again. Follow-up runs get their worker's `grace`, which is 5 seconds unless you change it.
/// 3. The storage is [flushed](Receiver::flush).
#[must_use = "call `serve`"]
pub struct Server {
    pub(crate) receiver: Receiver,
    pub(crate) address: ListenAddress,
    pub(crate) routes: Router,
    pub(crate) background: Vec<Background>,
}

impl Server {
    /// A server on `127.0.0.1`, port 3000. It logs a warning if the receiver's storage can lose secrets.
    pub fn new(receiver: Receiver) -> Self {
        receiver.warn_of_risks();
        Self { receiver, address: ListenAddress::default(), routes: Router::new(), background: Vec::new() }
    }

    /// [`new`](Self::new), on the variables `HOST` and `PORT` where they are set.
    ///
    /// # Errors
    /// If the port is no port, or a variable is not text.
    pub fn from_env(receiver: Receiver) -> Result<Self, ConfigError> {
        Ok(Self { address: ListenAddress::from_env()?, ..Self::new(receiver) })
    }

    /// Where [`serve`](Self::serve) listens.
    pub fn listen_on(self, host: impl Into<String>, port: u16) -> Self {
        Self { address: ListenAddress { host: host.into(), port }, ..self }
    }

    /// Adds routes of your own. They are open to anyone, unless they check their callers themselves.
    ///
    /// One that panics gives a 500. The extractor `ConnectInfo<SocketAddr>` gives the peer's address.
    ///
    /// # Panics
    /// If they overlap with those of an earlier call, as in [`Router::merge`].
    pub fn routes(self, routes: Router) -> Self {
        Self { routes: self.routes.merge(routes), ..self }
    }

    /// Serves until the [`stop_signal`], and returns within 10 seconds of it.
    ///
    /// # Errors
    /// If the address is taken or unusable, and as for [`serve_until`](Self::serve_until).
    pub async fn serve(self) -> Result<(), BoxError> {
        let stop = stop_signal()?;
        let ListenAddress { host, port } = &self.address;
        let unusable = |error: io::Error| {
            format!("cannot listen on {host}:{port}: {error}; change HOST or PORT, or call `listen_on`")
        };
        let listener = TcpListener::bind((host.as_str(), *port)).await.map_err(unusable)?;
        self.serve_until(listener, stop).await
    }

    /// [`serve`](Self::serve) on your listener, until `stop` is ready.
    ///
    /// # Errors
    /// At start, if your routes have `POST /webhooks` or `GET /health`, or a worker's setting is
    /// unusable. What goes wrong at the stop is logged.
    pub async fn serve_until(
        self,
        listener: TcpListener,
        stop: impl Future<Output = ()>,
    ) -> Result<(), BoxError> {
        let address = listener.local_addr()?;
        let patience = watch::Sender::new(());
        let receiver = self.receiver.giving_up_with(&patience);
        let router = router(&receiver, self.routes)?;
        let background_stops: Vec<BoxFuture<'static, ()>> =
            self.background.into_iter().map(|start| start(FINISH_LIMIT)).collect::<Result<_, _>>()?;
        let stopping = watch::Sender::new(false);
        let requests = tokio::spawn(answer_requests(listener, router, stopping.subscribe()));
        tracing::info!(target: "exthooks", "listening on http://{address}");

        stop.await;
        let signalled_at = Instant::now();
        tracing::info!(target: "exthooks", "stopping");
        stopping.send_replace(true);
        let give_up = tokio::spawn(async {
            sleep(DELIVERY_LIMIT).await;
            drop(patience);
        });
        let end_requests = async {
            let ended = timeout(FINISH_LIMIT, requests).await;
            // This cuts off the connections that are left, so that nothing is acknowledged after the flush.
            drop(stopping);
            ended
        };
        // A follow-up that is recorded from now on waits in the database for the next start.
        let (requests, background) =
            join(end_requests, timeout(GIVE_BACK_LIMIT, join_all(background_stops))).await;
        if requests.is_err() || background.is_err() {
            tracing::warn!(target: "exthooks", "stopping, though a request or a follow-up has not finished");
        }
        give_up.abort();
        flush(&receiver, FLUSH_LIMIT.min(STOP_LIMIT.saturating_sub(signalled_at.elapsed()))).await;
        tracing::info!(target: "exthooks", "stopped");
        Ok(())
    }
}

async fn flush(receiver: &Receiver, limit: Duration) {
    let cause = match timeout(limit, receiver.flush()).await {
        Ok(Ok(())) => return,
        Ok(Err(error)) => describe(&*error),
        Err(_) => "it took too long".to_owned(),
    };
    tracing::error!(target: "exthooks", cause, "the storage could not be flushed; with SQLite, keep the `-wal` file beside the database");
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}
