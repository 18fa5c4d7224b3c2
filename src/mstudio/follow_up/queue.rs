//! What follow-ups need of the place where they are kept. Each method is one atomic step.
//!
//! Times are microseconds since 1970 on the queue's own clock, which it reads as it takes the step.
//! So replicas agree on the time, and a write that was long on its way carries no old time with it.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use async_trait::async_trait;

use super::entry::{Entry, Standing};
use crate::{mstudio::event::Id, support::BoxError};

/// What a delivery says about an instance.
pub(crate) struct Update<'a> {
    pub(crate) id: &'a Id,
    pub(crate) state: &'a str,
    /// When the sender made the delivery.
    pub(crate) state_at: i64,
    pub(crate) removed: bool,
}

/// What a worker looks for.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub(crate) limit: usize,
    pub(crate) with_suspects: bool,
    /// Whether to look at the far end of each line too.
    pub(crate) with_stranded: bool,
}

/// What follows from a run.
#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// The function has succeeded for the state that was claimed.
    Told,
    Again(Due, Standing),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Due {
    At(i64),
    In(i64),
}

/// The entries with something to do, in numbers.
pub(crate) struct Tally {
    pub(crate) waiting: i64,
    pub(crate) failing: i64,
    /// The earliest [`Entry::waiting_since`], if there is any entry.
    pub(crate) oldest_since: i64,
    pub(crate) read_at: i64,
}

/// How far tests have moved a queue's clock.
#[derive(Default)]
pub(crate) struct Skipped(AtomicI64);

impl Skipped {
    #[cfg(any(test, feature = "testing"))]
    pub(super) fn add(&self, micros: i64) {
        // A century is as good as for ever, and cannot overflow.
        const CENTURY: i64 = 100 * 365 * 86_400 * 1_000_000;
        self.0.update(Relaxed, Relaxed, |skipped| skipped.saturating_add(micros).min(CENTURY));
    }

    pub(crate) fn micros(&self) -> i64 {
        self.0.load(Relaxed)
    }
}

#[async_trait]
pub(crate) trait Queue: Send + Sync + 'static {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped;

    /// Merges the update into the instance's entry, unless it is older or the instance was removed.
    /// A removal keeps the state that is there. If anything changed, the entry is due now, or after its run.
    async fn record(&self, update: Update<'_>) -> Result<(), BoxError>;

    /// Makes the instance's entry due now or after its run, in a way that a run follows though nothing
    /// has changed: by counting an attempt. `update` is used only if there is no entry and no removal.
    async fn request(&self, update: Update<'_>) -> Result<(), BoxError>;

    /// Makes an entry that waits due now, or after its run, unless its instance was removed.
    async fn end_wait(&self, id: &str) -> Result<(), BoxError>;

    /// The first `limit` entries by due time, due or not, of the line that is failing and of the one
    /// that is not. With `with_stranded` also up to `limit` beyond each line's horizon, which may repeat some.
    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError>;

    /// Leases the entry with the holder, attempts and standing of `claimed`, if its holder, due time,
    /// attempts, state and removal are still as seen.
    async fn claim(&self, seen: &Entry, claimed: &Entry) -> Result<bool, BoxError>;

    /// Extends the lease, if `holder` still has it. It never gets shorter.
    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError>;

    /// Ends the run of `claimed.holder`, if that still has the lease, and stores the verdict. If the
    /// state, removal or attempts are no longer those of `claimed`, the entry is due now.
    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError>;

    /// Deletes a removed instance's entry, if `holder` was the last to claim it.
    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError>;

    /// The entries with something to do, by ID.
    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError>;

    async fn tally(&self) -> Result<Tally, BoxError>;

    /// Makes a waiting entry that is not running due now.
    async fn retry(&self, id: &str) -> Result<bool, BoxError>;

    /// Leaves nothing to do for a waiting entry that has no live lease. A removed instance's is deleted.
    async fn discard(&self, id: &str) -> Result<bool, BoxError>;
}
