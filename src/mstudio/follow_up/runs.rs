//! Finds the entries that are due, and keeps a limited number of runs going.

use std::{collections::HashMap, sync::Arc, time::Duration};

use tokio::{
    sync::{oneshot, watch},
    task::{self, JoinError, JoinSet},
    time::{Instant, sleep, timeout},
};

use super::{
    entry::{Entry, Standing, Timing, micros},
    queue::Search,
    run::{PAUSE_AFTER_ERROR, Runner},
};
use crate::support::{BoxError, describe};

/// How long runs that were cut off have to free their entries. Otherwise their leases run out.
const RELEASE_TIMEOUT: Duration = Duration::from_secs(2);
/// A busy worker searches after every run, but for stranded entries no more often than this.
const SWEEP_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub(super) concurrency: usize,
    pub(super) poll_every: Duration,
    pub(super) grace: Duration,
    pub(super) period: Option<Duration>,
}

/// A task's result: whether it made a run.
type Ended = Result<(task::Id, Result<bool, BoxError>), JoinError>;

/// The runs that one worker has under way.
pub(super) struct Runs {
    runner: Arc<Runner>,
    pace: Pace,
    tasks: JoinSet<Result<bool, BoxError>>,
    /// Each task's entry, as it was found.
    busy: HashMap<task::Id, Entry>,
    cut_off: watch::Sender<bool>,
    next_sweep: Instant,
}

impl Runs {
    pub(super) fn new(runner: Runner, pace: Pace) -> Self {
        Self {
            runner: Arc::new(runner),
            pace,
            tasks: JoinSet::new(),
            busy: HashMap::new(),
            cut_off: watch::Sender::new(false),
            next_sweep: Instant::now(),
        }
    }

    /// Works until nothing is due, and returns how many runs that took.
    pub(super) async fn work_off(mut self) -> Result<usize, BoxError> {
        let result = self.run_each_once().await;
        self.finish().await;
        result
    }

    async fn run_each_once(&mut self) -> Result<usize, BoxError> {
        let mut began: Option<i64> = None;
        let mut count = 0;
        loop {
            let mut found = self.search().await?;
            found.retain(|entry| {
                // The call's start, by the queue's clock. A retry or repeat that is due later
                // is left for the next call, or this one might never end.
                let began = *began.get_or_insert(entry.read_at);
                let recurs = entry.standing.has_failed() || entry.phase.is_repeat();
                let is_for_later = recurs && entry.phase.due_at() > Some(began);
                !is_for_later || entry.timing() == Timing::Stranded
            });
            self.start_due(found);
            let Some(ended) = self.tasks.join_next_with_id().await else { return Ok(count) };
            count += self.note_ends(ended)?;
        }
    }

    pub(super) async fn work_until(mut self, stopped: oneshot::Receiver<()>) {
        tokio::select! {
            Ok(()) = stopped => {}
            () = self.work() => {}
        }
        if timeout(self.pace.grace, self.finish()).await.is_err() {
            self.cut_off.send_replace(true);
            timeout(RELEASE_TIMEOUT, self.finish()).await.ok();
        }
    }

    async fn work(&mut self) {
        let mut news = self.runner.follow_ups.0.news.subscribe();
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
        let found = self.search().await?;
        let pause = self.start_due(found);
        tokio::select! {
            Some(ended) = self.tasks.join_next_with_id() => {
                self.note_ends(ended)?;
            }
            _ = news.changed() => {}
            () = sleep(pause) => {}
        }
        Ok(())
    }

    async fn finish(&mut self) {
        while let Some(ended) = self.tasks.join_next_with_id().await {
            if let Err(error) = self.note_ends(ended) {
                warn(&error);
            }
        }
    }

    /// The entries that are next: real changes before those that yield, and otherwise oldest first.
    async fn search(&mut self) -> Result<Vec<Entry>, BoxError> {
        if self.busy.len() == self.pace.concurrency {
            return Ok(Vec::new());
        }
        let began = Instant::now();
        let search = Search {
            // Entries whose claim is still on its way show as due, so this asks for more than fit.
            limit: self.pace.concurrency,
            with_suspects: !self.has_suspect(),
            with_stranded: began >= self.next_sweep,
            period: self.pace.period.map(micros),
        };
        let mut found = self.runner.queue().upcoming(search).await?;
        if search.with_stranded && found.iter().all(|entry| entry.timing() != Timing::Stranded) {
            self.next_sweep = began + SWEEP_EVERY;
        }
        found.sort_by_key(|entry| (entry.yields, entry.place_in_line()));
        Ok(found)
    }

    /// Returns how long the next search can wait, if no run ends and there is no news.
    fn start_due(&mut self, found: Vec<Entry>) -> Duration {
        let mut pause = self.pace.poll_every;
        for entry in found {
            if let Timing::In(wait) = entry.timing() {
                pause = pause.min(Duration::from_micros(wait.unsigned_abs()));
            } else if self.has_room_for(&entry) {
                if entry.standing == Standing::Suspect {
                    // The other suspects must wait now, and may have hidden entries that need not.
                    pause = Duration::ZERO;
                }
                self.start(entry);
            }
        }
        pause
    }

    fn has_room_for(&self, entry: &Entry) -> bool {
        let concurrency = self.pace.concurrency;
        if self.busy.len() == concurrency || self.busy.values().any(|busy| busy.id == entry.id) {
            return false;
        }
        if entry.standing == Standing::Suspect && self.has_suspect() {
            return false;
        }
        // Retries might each hang until their time limit, and repeats come in thousands. So each kind
        // leaves a quarter of the places to others, and together they leave one to new changes.
        let three_quarters = concurrency - concurrency.div_ceil(4);
        // However few places there are, one of those that retries leave is for repeats.
        let for_retries = match self.pace.period {
            Some(_) => three_quarters.min(concurrency.saturating_sub(2)),
            None => three_quarters,
        };
        let is_within = |most: usize, is_of_kind: fn(&Entry) -> bool| {
            let running = self.busy.values().filter(|busy| is_of_kind(busy)).count();
            !is_of_kind(entry) || running < most.max(1)
        };
        is_within(for_retries, |entry| entry.standing.is_failing())
            && is_within(three_quarters, |entry| entry.yields && !entry.standing.is_failing())
            && is_within(concurrency - 1, |entry| entry.standing.is_failing() || entry.yields)
    }

    fn has_suspect(&self) -> bool {
        self.busy.values().any(|busy| busy.standing == Standing::Suspect)
    }

    fn start(&mut self, entry: Entry) {
        let found = entry.clone();
        let runner = self.runner.clone();
        let cut_off = self.cut_off.subscribe();
        let task = self.tasks.spawn(async move { runner.attend(entry, cut_off).await });
        self.busy.insert(task.id(), found);
    }

    /// Frees the places of this task and of all others that have ended. Returns how many made a
    /// run, or else the first error, so that an outage costs one pause and not one for each.
    fn note_ends(&mut self, first: Ended) -> Result<usize, BoxError> {
        let mut results = vec![self.note_end(first)];
        while let Some(ended) = self.tasks.try_join_next_with_id() {
            results.push(self.note_end(ended));
        }
        let mut count = 0;
        for has_run in results {
            count += usize::from(has_run?);
        }
        Ok(count)
    }

    fn note_end(&mut self, ended: Ended) -> Result<bool, BoxError> {
        let (task, has_run) = match ended {
            Ok(ended) => ended,
            Err(error) => (error.id(), Err(error.into())),
        };
        self.busy.remove(&task);
        has_run
    }
}

fn warn(error: &BoxError) {
    tracing::warn!(target: "exthooks", cause = describe(&**error), "the follow-ups' database is unavailable");
}
