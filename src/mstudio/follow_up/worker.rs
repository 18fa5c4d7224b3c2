//! The worker's settings, and the two ways to set it to work.

use std::{fmt, sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use tokio::{sync::oneshot, task::JoinHandle};

use super::{
    Change, FollowUps,
    run::{Function, Runner},
    runs::{Pace, Runs},
};
use crate::{
    chain::{Observation, Observer, hints::StateFn},
    support::{BoxError, ConfigError},
};

const MAX_CONCURRENCY: usize = 1000;
/// SQLite's clock counts no finer.
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);

/// Your follow-up function with its settings. Get it from [`FollowUps::worker`].
///
/// # Crashes and outages
///
/// A worker *claims* an entry before each run, and renews that claim every few seconds. A run is *lost* if
/// its process ends, or if the claim cannot be renewed.
///
/// - If the process ends, another worker takes the entry over within 30 seconds.
/// - If the database is away, the run is cancelled after 20 seconds, before any other worker may take over.
///
/// The run itself may be the cause: it may use up the memory, or hold SQLite's write lock for 20 seconds.
///
/// | Lost in a row | What follows |
/// |---|---|
/// | Once | A warning names the instance, and it runs again at once. |
/// | Twice or more | A warning names the instance. It counts as failing, and waits as after an error. A worker runs only one such instance at a time. |
///
/// Instances that only ran beside the guilty one are lost too, and succeed when their turn comes. The count
/// of lost runs starts again after a run that ends normally, with or without an error. The guilty instance
/// can still end the process on each later try, in the end about four times an hour, until you repair the
/// function or [`discard`](FollowUps::discard) the entry.
///
/// # Wrong clocks
///
/// Claims, waits and periods go by the database's clock, so the replicas' clocks do not matter. With SQLite,
/// that is the machine's clock.
///
/// | The database's clock | Effect |
/// |---|---|
/// | Goes back, or was ahead for a while | An entry that is due later than it could be is brought forward, with a warning. No retry stays more than 15 minutes away, and no repeat more than one period. |
/// | Jumps forward | Retries and repeats come early. After a jump of more than 4 seconds, another worker can take over a run that is still alive, with a warning. That run is cancelled at its next renewal. |
#[derive(Clone)]
#[must_use = "call `start` or `run_due`"]
pub struct Worker {
    runner: Runner,
    pace: Pace,
}

impl FollowUps {
    /// A worker that calls `function` with a clone of `state` and each [`Change`].
    pub fn worker<S, F, Fut, E>(&self, state: S, function: F) -> Worker
    where
        S: Clone + Send + Sync + 'static,
        F: StateFn<S, Change, Fut> + Send + Sync + 'static,
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        let function: Arc<Function> = Arc::new(move |change: Change| -> BoxFuture<'static, _> {
            let run = function(state.clone(), change);
            Box::pin(async move { run.await.map_err(Into::into) })
        });
        let time_limit = Duration::from_secs(5 * 60);
        Worker {
            runner: Runner {
                follow_ups: self.clone(),
                function,
                time_limit,
                observer: None,
                inherited_observers: Vec::new(),
            },
            pace: Pace {
                concurrency: 8,
                poll_every: Duration::from_secs(1),
                grace: Duration::from_secs(5),
                period: None,
            },
        }
    }
}

impl Worker {
    /// Also runs the function for each enabled instance whenever `period` has passed since its last
    /// success. It then gets a [`Change::Changed`] whose `before` equals its `now`. Default: no repeats.
    ///
    /// The time of that success is stored, so replicas share the repeats, and a restart neither causes
    /// one nor puts it off.
    ///
    /// - Real changes go first, even if thousands of repeats are due.
    /// - Several missed periods give one repeat.
    /// - Successes from before you set a period count too, so the first start with one can find many repeats due.
    /// - The period can be anything from a millisecond up. A new one applies from the next start, to the
    ///   successes that are already stored. Without the setting, no more repeats begin.
    /// - A repeat that fails is retried like any other run, and the period does not shorten that wait.
    ///
    /// If the list came from an `Extension` or from a built-in store's
    /// [`open_follow_ups`](crate::ExtensionStorage::open_follow_ups), an instance that the storage no
    /// longer has is passed over, and each process warns of it once. A replica without follow-ups may have
    /// taken its removal, or you may have deleted its row. Your function is not told of a removal then, so
    /// clean up yourself. If the storage cannot be read within 5 seconds, the repeat runs.
    pub fn repeat_every(mut self, period: Duration) -> Self {
        self.pace.period = Some(period);
        self
    }

    /// How many instances this worker serves at once, from 1 to 1000. Default: 8.
    ///
    /// Retries take at most three quarters of these places, which is 6 of 8. The same holds for repeats and
    /// requested runs. Together they leave one place free for real changes, unless there is only one. From
    /// three places on, retries also leave one to repeats. The first run after a real change is no retry, even
    /// if the instance was failing, unless its runs [keep being lost](Worker#crashes-and-outages).
    pub fn concurrency(mut self, concurrency: usize) -> Self {
        self.pace.concurrency = concurrency;
        self
    }

    /// How long a run may take before it is cancelled and counts as failed. Default: 5 minutes.
    ///
    /// Cancelling takes effect at your function's next `await`. It does not reach a request that is already
    /// on its way, or a task that you spawned.
    pub fn time_limit(mut self, time_limit: Duration) -> Self {
        self.runner.time_limit = time_limit;
        self
    }

    /// How often an idle worker looks for work that another process has recorded. Default: every second.
    ///
    /// A longer interval lets a database sleep that is billed while it is awake. Work that this process
    /// records still starts at once, and a retry, repeat or take-over that the worker has seen coming starts
    /// on time.
    pub fn poll_every(mut self, interval: Duration) -> Self {
        self.pace.poll_every = interval;
        self
    }

    /// How long [`stop`](RunningWorker::stop) lets runs go on. Default: 5 seconds. A server that runs
    /// the worker allows at most 8. A run that is cancelled then does not count as failed.
    pub fn grace(mut self, grace: Duration) -> Self {
        self.pace.grace = grace;
        self
    }

    #[cfg(feature = "axum")]
    pub(crate) fn with_grace_of_at_most(self, limit: Duration) -> Self {
        let grace = self.pace.grace.min(limit);
        self.grace(grace)
    }

    /// Calls `observer` once after each run, as a receiver's [observer](crate::ReceiverBuilder::observer)
    /// is called after each request. It replaces an earlier one, but not those of an `Extension`.
    pub fn observer(mut self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        self.runner.observer = Some(Observer::new(observer));
        self
    }

    /// Also calls these observers, whatever [`observer`](Self::observer) is given.
    #[cfg(feature = "extension")]
    pub(crate) fn inheriting(mut self, observers: Vec<Observer>) -> Self {
        self.runner.inherited_observers = observers;
        self
    }

    /// Starts to work in the background. It goes on if you drop the result.
    ///
    /// # Errors
    /// If a setting is unusable, or there is no Tokio runtime.
    pub fn start(self) -> Result<RunningWorker, ConfigError> {
        let runtime = tokio::runtime::Handle::try_current()
            .map_err(|_| ConfigError::new("start", "must be called within a Tokio runtime"))?;
        let runs = self.runs()?;
        let (stop, stopped) = oneshot::channel();
        Ok(RunningWorker { stop, task: runtime.spawn(runs.work_until(stopped)) })
    }

    /// Runs everything that is due, and returns how many runs that took. A retry or repeat that falls due
    /// during the call is left for the next. This is for tests, and for programs that are started by a timer.
    ///
    /// # Errors
    /// If a setting is unusable or the database fails. A failing run is no error: see [`FollowUps::waiting`].
    pub async fn run_due(&self) -> Result<usize, BoxError> {
        self.runs()?.work_off().await
    }

    pub(super) fn runs(&self) -> Result<Runs, ConfigError> {
        if !(1..=MAX_CONCURRENCY).contains(&self.pace.concurrency) {
            return Err(ConfigError::new("concurrency", "must be from 1 to 1000"));
        }
        if self.runner.time_limit.is_zero() {
            return Err(ConfigError::new("time_limit", "must be more than zero"));
        }
        if self.pace.poll_every.is_zero() {
            return Err(ConfigError::new("poll_every", "must be more than zero"));
        }
        if self.pace.period.is_some_and(|period| period < SHORTEST_PERIOD) {
            return Err(ConfigError::new("repeat_every", "must be at least a millisecond"));
        }
        Ok(Runs::new(self.runner.clone(), self.pace))
    }
}

/// A [`Worker`] at work.
#[derive(Debug)]
pub struct RunningWorker {
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl RunningWorker {
    /// Starts no more runs, and waits for those under way. Any that outlast the
    /// [`grace`](Worker::grace) are cancelled, and are due at once for the next worker.
    pub async fn stop(self) {
        self.stop.send(()).ok();
        self.task.await.ok();
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("concurrency", &self.pace.concurrency).finish_non_exhaustive()
    }
}
