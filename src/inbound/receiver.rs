use std::{fmt, future::ready, mem::take, pin::pin, sync::Arc, time::Duration};

use bytes::{Buf, Bytes};
use futures_util::{
    Stream,
    future::{Either, join_all, select},
};
use http_body::Body;
use http_body_util::{BodyExt, Full};
use tokio::{sync::watch, time::timeout};
use tracing::Instrument;

use super::{Candidate, Progress, Request, body, report::Report};
use crate::{
    chain::{Chain, Observation, Observer, Outcome, Rejection, Reply, catch_panic},
    support::{BoxError, ConfigError, Dependency, SharedCheck, Ticket, check_health},
};

/// A webhook endpoint: a chain of handlers behind a body limit and a deadline.
///
/// Start with [`Receiver::builder`]. Clones are cheap and share the key cache and the ledger.
/// It runs on Tokio, with timers enabled.
///
/// | Framework | Feature | Mounting |
/// |---|---|---|
/// | none | `axum` | `Server::from_env(receiver)?.serve().await` |
/// | axum | `axum` | `Router::new().route("/webhooks", receiver.into_axum())` |
/// | actix-web | `actix` | `App::new().route("/webhooks", receiver.clone().into_actix())` |
/// | tower, hyper | `tower` | the receiver is a `tower::Service` |
/// | any on the `http` crate | | [`receive_http`](Self::receive_http) |
/// | any other | | [`receive`](Self::receive) |
#[derive(Clone)]
pub struct Receiver {
    chain: Chain<Request>,
    limits: Limits,
    observer: Option<Observer>,
    /// Those of an `Extension`, which no observer of the receiver's own replaces.
    inherited_observers: Arc<[Observer]>,
    /// Its sender is dropped when the server can wait no longer for this receiver's replies.
    patience: Option<watch::Receiver<()>>,
    dependencies: Arc<Vec<Arc<dyn Dependency>>>,
    health_check: Arc<SharedCheck>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code))]
    takes: Arc<dyn Fn(&Candidate<'_>) -> bool + Send + Sync>,
}

impl Receiver {
    /// A receiver that runs a chain you assembled from [`steps`](crate::steps), and no other check.
    pub fn from_chain(chain: Chain<Request>) -> Self {
        Self {
            chain,
            limits: Limits::default(),
            observer: None,
            inherited_observers: Arc::default(),
            patience: None,
            dependencies: Arc::default(),
            health_check: Arc::default(),
            takes: Arc::new(|_| false),
        }
    }

    pub(crate) fn with_limits(chain: Chain<Request>, limits: Limits) -> Result<Self, ConfigError> {
        Ok(Self { limits: limits.checked()?, ..Self::from_chain(chain) })
    }

    pub(crate) fn reporting_to(self, observer: Option<Observer>) -> Self {
        Self { observer, ..self }
    }

    #[cfg(feature = "extension")]
    pub(crate) fn inheriting(self, observers: Vec<Observer>) -> Self {
        Self { inherited_observers: observers.into(), ..self }
    }

    /// Sets the [observer](crate::ReceiverBuilder::observer) of a receiver made [`from_chain`](Self::from_chain).
    #[must_use]
    pub fn observed_by(self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        self.reporting_to(Some(Observer::new(observer)))
    }

    /// Changes the body limit (1 MiB) and deadline (5 s) of a receiver made
    /// [`from_chain`](Self::from_chain).
    ///
    /// # Errors
    /// If either is zero.
    pub fn limited_to(self, body_limit: usize, deadline: Duration) -> Result<Self, ConfigError> {
        let limits = Limits { body: body_limit, deadline, ..self.limits }.checked()?;
        Ok(Self { limits, ..self })
    }

    /// The largest body accepted, in bytes. Have your framework stop reading past it before you
    /// call [`receive`](Self::receive).
    pub fn body_limit(&self) -> usize {
        self.limits.body
    }

    /// Handles a request whose body has been read.
    ///
    /// Read at most [`body_limit`](Self::body_limit) + 1 bytes of the body, which is enough for the receiver to
    /// refuse one that is too large. Keep the query in the path, because it marks mStudio's dry runs.
    ///
    /// ```
    /// use exthooks::{Receiver, Request};
    ///
    /// async fn webhook(
    ///     receiver: &Receiver,
    ///     path_and_query: &str,
    ///     headers: Vec<(String, String)>,
    ///     body: Vec<u8>,
    /// ) -> (u16, String) {
    ///     let reply = receiver.receive(Request::new("POST", path_and_query, headers, body)).await;
    ///     // The body is JSON. Send `reply.headers()` too, which has the content type.
    ///     (reply.status(), reply.body().to_owned())
    /// }
    /// ```
    pub async fn receive(&self, request: Request) -> Reply {
        let fits = body::check_length(request.body().len() as u64, self.limits.body);
        self.supervise(ready(fits.map(|()| request)), Progress::default()).await
    }

    /// Handles a request of the `http` crate, reading its body within the limit and deadline.
    pub async fn receive_http<B: Body>(&self, request: http::Request<B>) -> http::Response<Full<Bytes>> {
        let (head, body) = request.into_parts();
        let target = head.uri.path_and_query().map_or("/", |target| target.as_str());
        let request = Request::from_parts(head.method.as_str(), target, head.headers, Bytes::new());
        self.receive_stream(request, body.into_data_stream()).await.into()
    }

    pub(super) async fn receive_stream<B: Buf, E>(
        &self,
        head: Request,
        chunks: impl Stream<Item = Result<B, E>>,
    ) -> Reply {
        let progress = Progress::default();
        let read = async {
            let announced = head.header("content-length").and_then(|length| length.parse().ok());
            body::check_length(announced.unwrap_or(0), self.limits.body)?;
            Ok(head.with_body(body::read(chunks, self.limits.body, &progress).await?))
        };
        self.supervise(read, progress.clone()).await
    }

    /// Reads and handles a request in one span, under the deadline, containing panics.
    async fn supervise(
        &self,
        read: impl Future<Output = Result<Request, Rejection>>,
        progress: Progress,
    ) -> Reply {
        let deadline = self.limits.deadline;
        let report = Report::begin(
            progress,
            self.limits.logging,
            [&self.inherited_observers, self.observer.as_slice()],
        );
        let result = {
            let progress = &report.progress;
            let work = pin!(async {
                let request = read.await?;
                let reply = self.chain.run(request.supervised(deadline, progress.clone())).await?;
                if reply.is_success() {
                    for work in progress.edit(|notes| take(&mut notes.before_success)) {
                        work.await?;
                    }
                }
                Ok(reply)
            });
            let work = Ticket::new(deadline).carried_by(catch_panic(work));
            timeout(deadline, self.unless_given_up(work)).instrument(report.span.clone()).await
        };
        report.finish(result.unwrap_or_else(|_| Err(Rejection::new(503, "the deadline passed"))))
    }

    /// Both senders repeat a delivery after a 503, but Kiket reads a broken connection as "deny".
    async fn unless_given_up(&self, work: impl Future<Output = Outcome>) -> Outcome {
        let Some(mut patience) = self.patience.clone() else { return work.await };
        match select(pin!(work), pin!(patience.changed())).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right(_) => Err(Rejection::new(503, "the server is stopping")),
        }
    }
}

/// Health and stopping. A `Server` sees to both; in another framework, call these yourself.
impl Receiver {
    /// Whether deliveries can be taken. It asks the [storage](crate::ExtensionStorage::storage_health),
    /// the [ledger](crate::replay::Ledger::ledger_health) in use and the follow-ups' table, and not
    /// the sender's API. A receiver made [`from_chain`](Self::from_chain) knows none of them.
    ///
    /// Failed deliveries do not make it fail, because one bad instance must not take all your routes down.
    ///
    /// A call joins the check that is under way, if any. That goes on even if its callers give up.
    ///
    /// # Errors
    /// The cause, within 5 seconds. It is for your log, not for the reply.
    pub async fn health(&self) -> Result<(), BoxError> {
        let dependencies = self.dependencies.clone();
        let check = async move {
            let checks = dependencies.iter().map(|dependency| check_health(&**dependency));
            join_all(checks).await.into_iter().collect()
        };
        self.health_check.run(check).await
    }

    /// [Flushes](crate::ExtensionStorage::flush_storage) storage, ledger and follow-ups, so that
    /// SQLite's one file holds everything. Call it last before the program ends.
    ///
    /// # Errors
    /// The first failure. The others are flushed all the same.
    pub async fn flush(&self) -> Result<(), BoxError> {
        let mut result = Ok(());
        // One after another, since they often share a database.
        for dependency in self.dependencies.iter() {
            result = result.and(dependency.flush().await);
        }
        result
    }

    pub(crate) fn depending_on(mut self, dependency: impl Dependency) -> Self {
        Arc::make_mut(&mut self.dependencies).push(Arc::new(dependency));
        self
    }

    #[cfg(any(feature = "axum", feature = "extension"))]
    pub(crate) fn warn_of_risks(&self) {
        for risk in self.dependencies.iter().filter_map(|dependency| dependency.risk()) {
            tracing::warn!(target: "exthooks", "{risk}");
        }
    }

    #[cfg(feature = "axum")]
    pub(crate) fn giving_up_with(self, patience: &watch::Sender<()>) -> Self {
        Self { patience: Some(patience.subscribe()), ..self }
    }

    /// Sets which requests a server gives to this receiver, besides those to `/webhooks`.
    pub(crate) fn taking(self, takes: impl Fn(&Candidate<'_>) -> bool + Send + Sync + 'static) -> Self {
        Self { takes: Arc::new(takes), ..self }
    }

    #[cfg(feature = "axum")]
    pub(crate) fn takes(&self, candidate: &Candidate<'_>) -> bool {
        (self.takes)(candidate)
    }
}

impl fmt::Debug for Receiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver")
            .field("chain", &self.chain)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) body: usize,
    pub(crate) deadline: Duration,
    pub(crate) logging: bool,
}

impl Limits {
    /// A second short of mStudio's own time-out, so that it still hears the 503.
    pub(super) const DEADLINE: Duration = Duration::from_secs(5);

    fn checked(self) -> Result<Self, ConfigError> {
        if self.body == 0 {
            return Err(ConfigError::new("body_limit", "must be more than zero"));
        }
        if self.deadline.is_zero() {
            return Err(ConfigError::new("deadline", "must be more than zero"));
        }
        Ok(self)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { body: 1 << 20, deadline: Self::DEADLINE, logging: true }
    }
}
