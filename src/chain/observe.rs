use std::{
    borrow::Cow,
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

/// How one request or one follow-up run went. An [observer](crate::ReceiverBuilder::observer) gets it.
#[derive(Clone, Debug)]
pub struct Observation {
    pub(crate) kind: Option<Cow<'static, str>>,
    pub(crate) status: Option<u16>,
    pub(crate) duration: Duration,
    pub(crate) outcome: Disposition,
}

impl Observation {
    /// The event's name on the wire, once its signature has held, so outsiders cannot choose it.
    /// For a follow-up it is `installed`, `changed` or `removed`.
    pub fn kind(&self) -> Option<&str> {
        self.kind.as_deref()
    }

    /// The reply's status. A follow-up has none, nor has a request that was dropped before its reply.
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    /// How long it took, reading the body included.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// What came of it.
    pub fn outcome(&self) -> Disposition {
        self.outcome
    }
}

/// What came of a request or a follow-up run.
///
/// | Outcome | A request's log line | A run's log line |
/// |---|---|---|
/// | `applied` | info `answered` | info `succeeded` |
/// | `duplicate`, `already_removed`, `dry_run` | info `answered` | |
/// | `answered_by_handler` | info `answered`; for a verified delivery, a warning that it will not be sent again | |
/// | `refused` | warning `refused`, with the reason | |
/// | `failed` | error `failed`, with the reason and the cause | warning `will run again`, with the cause |
/// | `cancelled` | warning `the sender hung up` | warning `will run again`, with the cause |
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Disposition {
    /// It was stored and acknowledged. For Kiket and for a follow-up: your function succeeded.
    Applied,
    /// It had been handled before.
    Duplicate,
    /// Its instance had been removed.
    AlreadyRemoved,
    /// It was a test with made-up values.
    DryRun,
    /// A handler gave a 2xx before it reached storage, or for Kiket, your function. Kiket's health
    /// route and subscription events without a handler count here too.
    AnsweredByHandler,
    /// It got a status from 300 to 499.
    Refused,
    /// It got a 5xx, for example because the deadline passed. Or the follow-up failed, panicked or took too long.
    Failed,
    /// The sender hung up, or the follow-up was cut off.
    Cancelled,
}

impl Disposition {
    /// The name in logs, such as `dry_run`. It suits a metric's label.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Applied => "applied",
            Self::Duplicate => "duplicate",
            Self::AlreadyRemoved => "already_removed",
            Self::DryRun => "dry_run",
            Self::AnsweredByHandler => "answered_by_handler",
            Self::Refused => "refused",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

impl fmt::Display for Disposition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The user's function, kept from doing harm.
#[derive(Clone)]
pub(crate) struct Observer(Arc<dyn Fn(&Observation) + Send + Sync>);

impl Observer {
    pub(crate) fn new(observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        Self(Arc::new(observer))
    }

    pub(crate) fn tell(&self, observation: &Observation) {
        if catch_unwind(AssertUnwindSafe(|| (self.0)(observation))).is_err() {
            tracing::error!(target: "exthooks", "the observer panicked");
        }
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}
