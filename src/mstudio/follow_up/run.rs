//! One run: claim the entry, call the user's function while keeping the lease, and write back how it went.

use std::{
    hash::{BuildHasher, RandomState},
    pin::pin,
    time::Duration,
};

use futures_util::FutureExt;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, timeout, timeout_at},
};
use tracing::Instrument;

use super::{Change, Worker, change::read_state, queue::Entry};
use crate::{
    chain::{Disposition, Observation, panic_message},
    replay::new_holder,
    support::{BoxError, describe},
};

/// How long others leave a claimed entry alone. With their polling, they take over within 30 seconds.
const LEASE_MICROS: i64 = 24_000_000;
/// A run that cannot renew its lease stops this long after the last renewal, which leaves 4 seconds
/// for clocks that differ.
const HOLD: Duration = Duration::from_secs(20);
const RENEW_EVERY: Duration = Duration::from_secs(4);
pub(super) const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(1);
const SETTLE_ATTEMPTS: usize = 10;
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(15 * 60);
const MAX_ERROR_CHARS: usize = 1000;

enum Ending {
    Succeeded,
    Failed(String),
    /// Through no fault of the function, so the entry stays due and keeps its place in the line.
    CutOff(&'static str),
}

impl Worker {
    /// Returns whether there was a run. There is none if another worker was quicker, or nothing has changed.
    pub(super) async fn run(&self, seen: Entry, cut_off: watch::Receiver<bool>) -> Result<bool, BoxError> {
        let (holder, held_until) = (new_holder(), Instant::now() + HOLD);
        let claim = self.follow_ups.0.queue.claim(&seen, holder, self.follow_ups.now() + LEASE_MICROS);
        if !timeout_at(held_until, claim).await?? {
            return Ok(false);
        }
        let change = change_of(&seen);
        let is_needed = seen.attempts > 0 || !change.as_ref().is_some_and(Change::is_none);
        let entry = Entry { holder, running: false, attempts: seen.attempts.saturating_add(1), ..seen };
        if !is_needed {
            return self.settle(entry, Ending::Succeeded).await.map(|()| false);
        }
        let (name, attempt, began) = (change.as_ref().map(Change::name), entry.attempts, Instant::now());
        let span = tracing::error_span!(target: "exthooks", "follow_up", instance = &*entry.id, change = name, attempt);
        let ending = match change {
            Some(change) => self.call(change, &entry, held_until, cut_off).instrument(span.clone()).await,
            None => Ending::Failed(
                "the stored state is damaged: the instance's next change replaces it".to_owned(),
            ),
        };
        span.in_scope(|| self.report(name, &ending, began.elapsed()));
        self.settle(entry, ending).await.map(|()| true)
    }

    async fn call(
        &self,
        change: Change,
        entry: &Entry,
        held_until: Instant,
        mut cut_off: watch::Receiver<bool>,
    ) -> Ending {
        // A task of its own: a function that blocks its thread must not stop the renewals.
        let (function, mut task) = (self.function.clone(), JoinSet::new());
        task.spawn(async move { function(change).await }.in_current_span());
        let mut lease_lost = pin!(self.keep_lease(entry, held_until).fuse());
        let ending = tokio::select! {
            Some(result) = task.join_next() => match result.map_err(|error| error.try_into_panic()) {
                Ok(Ok(())) => Ending::Succeeded,
                Ok(Err(error)) => Ending::Failed(describe(&*error)),
                Err(Ok(panic)) => Ending::Failed(panic_message(&*panic)),
                Err(Err(_)) => Ending::CutOff("the runtime is shutting down"),
            },
            () = sleep(self.time_limit) => Ending::Failed(format!("it took longer than {:?}", self.time_limit)),
            () = &mut lease_lost => Ending::CutOff("its claim could not be renewed"),
            _ = cut_off.wait_for(|is_time| *is_time) => Ending::CutOff("the worker was stopped"),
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
        let renew = async || loop {
            sleep(RENEW_EVERY).await;
            let (asked_at, until) = (Instant::now(), self.follow_ups.now() + LEASE_MICROS);
            match timeout(RENEW_EVERY, self.follow_ups.0.queue.renew(&entry.id, entry.holder, until)).await {
                Ok(Ok(is_held)) => return is_held.then_some(asked_at + HOLD),
                _ => tracing::warn!(target: "exthooks", "renewing the claim failed"),
            }
        };
        while let Ok(Some(renewed)) = timeout_at(held_until, renew()).await {
            held_until = renewed;
        }
    }

    fn report(&self, change: Option<&'static str>, ending: &Ending, duration: Duration) {
        let (outcome, cause) = match ending {
            Ending::Succeeded => (Disposition::Applied, None),
            Ending::Failed(cause) => (Disposition::Failed, Some(cause.as_str())),
            Ending::CutOff(cause) => (Disposition::Cancelled, Some(*cause)),
        };
        match cause {
            None => tracing::info!(target: "exthooks", outcome = outcome.as_str(), "succeeded"),
            Some(cause) => {
                tracing::warn!(target: "exthooks", outcome = outcome.as_str(), cause, "will run again")
            }
        }
        if let Some(observer) = &self.observer {
            observer.tell(&Observation { kind: change.map(Into::into), status: None, duration, outcome });
        }
    }

    /// Keeps trying through a short outage, since a success that is not written down is run again.
    async fn settle(&self, entry: Entry, ending: Ending) -> Result<(), BoxError> {
        let (queue, now) = (&self.follow_ups.0.queue, self.follow_ups.now());
        let is_last = entry.removed && matches!(ending, Ending::Succeeded);
        let after = entry.after(ending, now);
        let write = async || match is_last {
            true => queue.forget(&after.id, after.holder, now).await,
            false => queue.settle(&after, now).await,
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

impl Entry {
    fn after(self, ending: Ending, now: i64) -> Self {
        match ending {
            Ending::Succeeded => {
                let told = Some(self.state.clone());
                Self { told, due_at: None, attempts: 0, failing: false, last_error: None, ..self }
            }
            Ending::Failed(cause) => {
                // PostgreSQL stores no NUL.
                let cause: String = cause.replace('\0', " ").chars().take(MAX_ERROR_CHARS).collect();
                Self {
                    due_at: Some(now + retry_micros(&self)),
                    failing: true,
                    last_error: Some(cause),
                    ..self
                }
            }
            Ending::CutOff(cause) => Self { last_error: Some(cause.to_owned()), ..self },
        }
    }
}

/// Doubles with each attempt. Up to a fifth is taken off, so that entries which failed together spread out.
fn retry_micros(entry: &Entry) -> i64 {
    let doublings = entry.attempts.clamp(1, 16) - 1;
    let full = LONGEST_RETRY.min(FIRST_RETRY * (1 << doublings)).as_micros() as i64;
    full - (RandomState::new().hash_one(&entry.id) as i64).rem_euclid(full / 5)
}

/// `None` if the stored state is damaged.
fn change_of(entry: &Entry) -> Option<Change> {
    let now = read_state(&entry.id, &entry.state);
    let before = entry.told.as_deref().and_then(|told| {
        let before = read_state(&entry.id, told);
        if before.is_none() {
            tracing::warn!(target: "exthooks", instance = &*entry.id, "the state of the last follow-up is damaged, so it counts as never run");
        }
        before
    });
    match before {
        before if entry.removed => now.or(before).map(Change::Removed),
        Some(before) => Some(Change::Changed { before, now: now? }),
        None => now.map(Change::Installed),
    }
}
