//! One run: claim the entry, call the user's function while keeping the lease, and write back how it went.

use std::{pin::pin, sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};
use tokio::{
    sync::watch,
    task::{JoinError, JoinSet},
    time::{Instant, sleep, timeout, timeout_at},
};
use tracing::Instrument;

use super::{
    Change, FollowUps,
    change::is_repeatable,
    ending::Ending,
    entry::{Entry, Phase, RUNTIME_ENDED, Standing, Timing, WORKER_STOPPED},
    queue::{Queue, Verdict},
    retry_after::named_wait,
};
use crate::{
    chain::{Observation, Observer, panic_message},
    support::{BoxError, describe},
};

/// A run that cannot renew its lease stops this long after the last renewal, 4 seconds before the lease ends.
const HOLD: Duration = Duration::from_secs(20);
const RENEW_EVERY: Duration = Duration::from_secs(4);
pub(super) const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(1);
const SETTLE_ATTEMPTS: usize = 10;
const DAMAGED: &str = "the stored state is damaged: the instance's next change replaces it";

pub(super) type Function = dyn Fn(Change) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

/// All that one run needs.
#[derive(Clone)]
pub(super) struct Runner {
    pub(super) follow_ups: FollowUps,
    pub(super) function: Arc<Function>,
    pub(super) time_limit: Duration,
    pub(super) observer: Option<Observer>,
    /// An extension's observers, which a later `observer` does not replace.
    pub(super) inherited_observers: Vec<Observer>,
}

impl Runner {
    pub(super) fn queue(&self) -> &dyn Queue {
        &*self.follow_ups.0.queue
    }

    /// Does what an entry that is due or stranded needs, and returns whether that was a run.
    pub(super) async fn attend(&self, seen: Entry, cut_off: watch::Receiver<bool>) -> Result<bool, BoxError> {
        let is_stranded = seen.timing() == Timing::Stranded;
        if is_stranded {
            tracing::warn!(target: "exthooks", instance = &*seen.id, "a follow-up was due too far ahead, and is brought forward: some clock is or was wrong");
        }
        match seen.phase {
            // Otherwise it would stay at the head of the line of repeats, and hide those behind it.
            Phase::Repeat { .. } if is_stranded || !is_repeatable(&seen) => {
                self.queue().restart_period(&seen).await.map(|()| false)
            }
            // Its run may be alive. So it keeps its lease, but one of the usual length.
            Phase::Running { .. } if is_stranded => self.queue().cut_lease(&seen).await.map(|()| false),
            Phase::Running { .. } => match seen.standing.after_loss() {
                Standing::Suspect => self.hold_back(&seen).await.map(|()| false),
                lost_once => self.run(&seen, lost_once, cut_off).await,
            },
            _ if seen.is_only_a_repeat() => self.repeat(&seen, cut_off).await,
            _ => self.run(&seen, seen.standing.clone(), cut_off).await,
        }
    }

    /// Runs it unless the storage no longer has the instance.
    async fn repeat(&self, seen: &Entry, mut cut_off: watch::Receiver<bool>) -> Result<bool, BoxError> {
        if let Some(presence) = &self.follow_ups.0.presence {
            let is_absent = tokio::select! {
                is_absent = presence.is_absent(&seen.id) => is_absent,
                _ = cut_off.wait_for(|is_time| *is_time) => return Ok(false),
            };
            if is_absent {
                return self.pass_over(seen).await.map(|()| false);
            }
        }
        self.run(seen, seen.standing.clone(), cut_off).await
    }

    /// The entry stays, since the removal may yet be recorded, or the instance be restored.
    async fn pass_over(&self, seen: &Entry) -> Result<(), BoxError> {
        if seen.phase.is_repeat() {
            return self.queue().restart_period(seen).await;
        }
        // By way of a claim, so that a change which comes meanwhile is not lost.
        match self.claim(seen, seen.attempts, seen.standing.clone()).await? {
            Some(claimed) => self.settle(&claimed, Verdict::Unchanged).await,
            None => Ok(()),
        }
    }

    /// Makes an entry wait whose run was lost again. Running it at once could end this process too.
    async fn hold_back(&self, seen: &Entry) -> Result<(), BoxError> {
        match self.claim(seen, seen.attempts.max(1), seen.standing.clone()).await? {
            Some(claimed) => self.end(&claimed, Ending::Lost).await,
            None => Ok(()),
        }
    }

    /// There is no run if another worker was quicker, or nothing has changed.
    async fn run(
        &self,
        seen: &Entry,
        standing: Standing,
        cut_off: watch::Receiver<bool>,
    ) -> Result<bool, BoxError> {
        let held_until = Instant::now() + HOLD;
        let attempt = seen.attempts.saturating_add(1);
        let Some(claimed) = self.claim(seen, attempt, standing).await? else { return Ok(false) };
        if seen.phase.is_running() {
            tracing::warn!(target: "exthooks", instance = &*seen.id, "taking over a follow-up whose run ended with its process, or lost its claim");
        }
        let change = Change::of(seen);
        if !seen.needs_a_run() && change.as_ref().is_some_and(Change::is_none) {
            self.settle(&claimed, Verdict::Unchanged).await?;
            return Ok(false);
        }

        let name = change.as_ref().map(Change::name);
        let span = tracing::error_span!(target: "exthooks", "follow_up", instance = &*seen.id, change = name, attempt);
        let began = Instant::now();
        let ending = match change {
            Some(change) => self.call(change, &claimed, held_until, cut_off).instrument(span.clone()).await,
            None => Ending::failed(DAMAGED.to_owned()),
        };
        span.in_scope(|| self.report(name, &ending, began.elapsed()));
        self.end(&claimed, ending).await?;
        Ok(true)
    }

    /// The entry as claimed. It keeps the phase in which it was seen, which is its place in the line.
    async fn claim(
        &self,
        seen: &Entry,
        attempts: i64,
        standing: Standing,
    ) -> Result<Option<Entry>, BoxError> {
        let holder = timeout(HOLD, self.queue().claim(seen, attempts, &standing)).await??;
        Ok(holder.map(|holder| Entry { holder, attempts, standing, ..seen.clone() }))
    }

    async fn call(
        &self,
        change: Change,
        entry: &Entry,
        held_until: Instant,
        mut cut_off: watch::Receiver<bool>,
    ) -> Ending {
        // A task of its own: a function that blocks its thread must not stop the renewals.
        let function = self.function.clone();
        let mut task = JoinSet::new();
        task.spawn(async move { function(change).await }.in_current_span());
        let mut lease_lost = pin!(self.keep_lease(entry, held_until).fuse());
        let ending = tokio::select! {
            Some(result) = task.join_next() => ending_of(result),
            () = sleep(self.time_limit) => Ending::failed(format!("it took longer than {:?}", self.time_limit)),
            () = &mut lease_lost => Ending::Lost,
            _ = cut_off.wait_for(|is_time| *is_time) => Ending::Stopped(WORKER_STOPPED),
        };
        // A function in blocking code ends only at its next `await`, and the entry stays claimed until then.
        task.abort_all();
        let last_word = tokio::select! {
            result = task.join_next() => result,
            () = lease_lost => task.join_next().await,
        };
        // It may have succeeded just as it was being cancelled.
        if matches!(last_word, Some(Ok(Ok(())))) { Ending::Succeeded } else { ending }
    }

    /// Ends when the lease is lost, or could be.
    async fn keep_lease(&self, entry: &Entry, mut held_until: Instant) {
        while let Ok(Some(renewed)) = timeout_at(held_until, self.renew(entry)).await {
            held_until = renewed;
        }
    }

    /// Tries until there is an answer: how long the run may now go on, or `None` if it was taken over.
    async fn renew(&self, entry: &Entry) -> Option<Instant> {
        loop {
            sleep(RENEW_EVERY).await;
            let asked_at = Instant::now();
            match timeout(RENEW_EVERY, self.queue().renew(&entry.id, entry.holder)).await {
                Ok(Ok(is_held)) => return is_held.then_some(asked_at + HOLD),
                _ => tracing::warn!(target: "exthooks", "renewing the claim failed"),
            }
        }
    }

    fn report(&self, change: Option<&'static str>, ending: &Ending, duration: Duration) {
        let outcome = ending.outcome();
        match ending.cause() {
            None => tracing::info!(target: "exthooks", outcome = outcome.as_str(), "succeeded"),
            Some(cause) => {
                tracing::warn!(target: "exthooks", outcome = outcome.as_str(), cause, "will run again")
            }
        }
        let observation = Observation { kind: change.map(Into::into), status: None, duration, outcome };
        for observer in self.inherited_observers.iter().chain(&self.observer) {
            observer.tell(&observation);
        }
    }

    async fn end(&self, claimed: &Entry, ending: Ending) -> Result<(), BoxError> {
        if matches!(ending, Ending::Lost) && claimed.standing.after_loss() == Standing::Suspect {
            tracing::warn!(target: "exthooks", instance = &*claimed.id, attempts = claimed.attempts, "a follow-up's runs keep ending with their process or losing their claim, and may be the cause: it backs off and runs apart");
        }
        self.settle(claimed, ending.verdict(claimed)).await
    }

    /// Keeps trying through a short outage, since a success that is not written down is run again.
    async fn settle(&self, claimed: &Entry, verdict: Verdict) -> Result<(), BoxError> {
        let write = async || match verdict {
            Verdict::Told if claimed.removed => self.queue().forget(&claimed.id, claimed.holder).await,
            _ => self.queue().settle(claimed, &verdict).await,
        };
        for _ in 1..SETTLE_ATTEMPTS {
            if write().await.is_ok() {
                return Ok(());
            }
            sleep(PAUSE_AFTER_ERROR).await;
        }
        write().await
    }
}

fn ending_of(result: Result<Result<(), BoxError>, JoinError>) -> Ending {
    match result.map_err(JoinError::try_into_panic) {
        Ok(Ok(())) => Ending::Succeeded,
        Ok(Err(error)) => Ending::Failed { cause: describe(&*error), wait: named_wait(&*error) },
        Err(Ok(panic)) => Ending::failed(panic_message(&*panic)),
        Err(Err(_)) => Ending::Stopped(RUNTIME_ENDED),
    }
}
