//! Finds the entries that are due, and keeps a limited number of runs going.

use std::{collections::HashMap, fmt, sync::Arc, time::Duration};

use futures_util::future::BoxFuture;
use tokio::{
    sync::{oneshot, watch},
    task::{self, JoinError, JoinHandle, JoinSet},
    time::{sleep, timeout},
};

use super::{Change, FollowUps, queue::Entry, run::PAUSE_AFTER_ERROR};
use crate::{
    chain::{Observation, Observer},
    mstudio::event::Id,
    support::{BoxError, ConfigError, describe},
};

/// How often an idle worker looks for work that another process has recorded.
const POLL_EVERY: Duration = Duration::from_secs(1);
/// How long runs that were cut off have to free their entries. Otherwise their leases run out.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_CONCURRENCY: usize = 1000;

type Function = dyn Fn(Change) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

/// Your follow-up function with its settings. Get it from [`FollowUps::worker`].
#[derive(Clone)]
#[must_use = "call `start` or `run_due`"]
pub struct Worker {
    pub(super) follow_ups: FollowUps,
    pub(super) function: Arc<Function>,
    pub(super) time_limit: Duration,
    pub(super) observer: Option<Observer>,
    concurrency: usize,
    grace: Duration,
}

impl FollowUps {
    /// A worker that calls `function` with a clone of `state` and each [`Change`].
    pub fn worker<S, F, Fut, E>(&self, state: S, function: F) -> Worker
    where
        S: Clone + Send + Sync + 'static,
        F: Fn(S, Change) -> Fut + Send + Sync + 'static,
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        Worker {
            follow_ups: self.clone(),
            function: Arc::new(move |change: Change| {
                let run = function(state.clone(), change);
                Box::pin(async move { run.await.map_err(Into::into) })
            }),
            time_limit: Duration::from_secs(5 * 60),
            observer: None,
            concurrency: 8,
            grace: Duration::from_secs(5),
        }
    }
}

impl Worker {
    /// How many instances this worker serves at once, from 1 to 1000. Default: 8.
    pub fn concurrency(self, concurrency: usize) -> Self {
        Self { concurrency, ..self }
    }

    /// How long a run may take before it is cancelled and counts as failed. Default: 5 minutes.
    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    /// How long [`stop`](RunningWorker::stop) lets runs go on. Default: 5 seconds.
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// Calls `observer` once after each run, as a receiver's [observer](crate::ReceiverBuilder::observer)
    /// is called after each request.
    pub fn observer(self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer::new(observer)), ..self }
    }

    /// Starts to work in the background. It goes on if you drop the result.
    ///
    /// # Errors
    /// If a setting is unusable, or there is no Tokio runtime.
    pub fn start(self) -> Result<RunningWorker, ConfigError> {
        let runtime = tokio::runtime::Handle::try_current()
            .map_err(|_| ConfigError::new("start", "must be called within a Tokio runtime"))?;
        let (runs, (stop, stopped)) = (Runs::new(self)?, oneshot::channel());
        Ok(RunningWorker { stop, task: runtime.spawn(runs.work_until(stopped)) })
    }

    /// Runs everything that is due, and returns how many runs that took. One that fails is not
    /// tried again in the same call. This is for tests, and for programs that are started by a timer.
    ///
    /// # Errors
    /// If a setting is unusable or the database fails. A failing run is no error: see [`FollowUps::waiting`].
    pub async fn run_due(&self) -> Result<usize, BoxError> {
        let (mut runs, began, mut count) = (Runs::new(self.clone())?, self.follow_ups.now(), 0);
        let is_wanted = |entry: &Entry| !entry.failing || entry.due_at <= Some(began);
        let work = async {
            loop {
                runs.start_due(is_wanted).await?;
                let Some(ended) = runs.tasks.join_next_with_id().await else { return Ok(count) };
                count += runs.note_ends(ended)?;
            }
        };
        let result: Result<usize, BoxError> = work.await;
        runs.finish().await;
        result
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

/// A task's result: whether it made a run.
type Ended = Result<(task::Id, Result<bool, BoxError>), JoinError>;

/// The runs that one worker has under way.
struct Runs {
    worker: Arc<Worker>,
    tasks: JoinSet<Result<bool, BoxError>>,
    /// Each task's instance, and whether it is a retry.
    busy: HashMap<task::Id, (Id, bool)>,
    cut_off: watch::Sender<bool>,
}

impl Runs {
    fn new(worker: Worker) -> Result<Self, ConfigError> {
        if !(1..=MAX_CONCURRENCY).contains(&worker.concurrency) {
            return Err(ConfigError::new("concurrency", "must be from 1 to 1000"));
        }
        if worker.time_limit.is_zero() {
            return Err(ConfigError::new("time_limit", "must be more than zero"));
        }
        Ok(Self {
            worker: Arc::new(worker),
            tasks: JoinSet::new(),
            busy: HashMap::new(),
            cut_off: watch::Sender::new(false),
        })
    }

    async fn work_until(mut self, stopped: oneshot::Receiver<()>) {
        tokio::select! {
            Ok(()) = stopped => {}
            () = self.work() => {}
        }
        if timeout(self.worker.grace, self.finish()).await.is_err() {
            self.cut_off.send_replace(true);
            timeout(RELEASE_TIMEOUT, self.finish()).await.ok();
        }
    }

    async fn work(&mut self) {
        let mut news = self.worker.follow_ups.0.news.subscribe();
        loop {
            if let Err(error) = self.work_a_while(&mut news).await {
                warn(&error);
                sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }

    /// Starts what is due, and waits for a reason to look again.
    async fn work_a_while(&mut self, news: &mut watch::Receiver<()>) -> Result<(), BoxError> {
        news.mark_unchanged();
        if let Some(ended) = self.tasks.try_join_next_with_id() {
            self.note_ends(ended)?;
        }
        self.start_due(|_| true).await?;
        tokio::select! {
            Some(ended) = self.tasks.join_next_with_id() => drop(self.note_ends(ended)?),
            _ = news.changed() => {}
            () = sleep(POLL_EVERY) => {}
        }
        Ok(())
    }

    async fn finish(&mut self) {
        while let Some(ended) = self.tasks.join_next_with_id().await {
            self.note_ends(ended).inspect_err(warn).ok();
        }
    }

    async fn start_due(&mut self, wanted: impl Fn(&Entry) -> bool) -> Result<(), BoxError> {
        let Worker { follow_ups, concurrency, .. } = &*self.worker;
        if self.busy.len() == *concurrency {
            return Ok(());
        }
        // Entries whose claim is still on its way show as due, so this asks for more than fit.
        let mut due = follow_ups.0.queue.due(follow_ups.now(), *concurrency).await?;
        due.sort_by_key(|entry| entry.due_at);
        // A quarter of the places is kept from retries, which might each hang until their time limit.
        let most_retries = (concurrency - concurrency.div_ceil(4)).max(1);
        for entry in due.into_iter().filter(wanted) {
            let retries = self.busy.values().filter(|(_, is_retry)| *is_retry).count();
            let has_room = self.busy.len() < *concurrency && (!entry.failing || retries < most_retries);
            if has_room && self.busy.values().all(|(id, _)| *id != entry.id) {
                let (worker, cut_off, key) =
                    (self.worker.clone(), self.cut_off.subscribe(), (entry.id.clone(), entry.failing));
                self.busy.insert(self.tasks.spawn(async move { worker.run(entry, cut_off).await }).id(), key);
            }
        }
        Ok(())
    }

    /// Frees the places of this task and of all others that have ended. Returns how many made a
    /// run, or else the first error, so that an outage costs one pause and not one for each.
    fn note_ends(&mut self, first: Ended) -> Result<usize, BoxError> {
        let mut count: Result<usize, BoxError> = Ok(0);
        for ended in std::iter::once(first).chain(std::iter::from_fn(|| self.tasks.try_join_next_with_id())) {
            self.busy.remove(&ended.as_ref().map_or_else(JoinError::id, |(id, _)| *id));
            count = count.and_then(|count| Ok(count + usize::from(ended?.1?)));
        }
        count
    }
}

fn warn(error: &BoxError) {
    tracing::warn!(target: "exthooks", cause = describe(&**error), "the follow-ups' database is unavailable");
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("concurrency", &self.concurrency).finish_non_exhaustive()
    }
}
