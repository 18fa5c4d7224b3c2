//! What follow-ups need of the place where they are kept. Each method is one atomic step.
//!
//! Times are microseconds since 1970 on the queue's own clock, which it reads as it takes the step.
//! So replicas agree on the time, and a write that was long on its way carries no old time with it.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use async_trait::async_trait;

use super::{
    entry::{Entry, Standing},
    owner::Owner,
};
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
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Search {
    pub(crate) limit: usize,
    pub(crate) with_suspects: bool,
    /// Whether to look at the far end of each line too.
    pub(crate) with_stranded: bool,
    /// The period of repeats, if the worker has one.
    pub(crate) period: Option<i64>,
}

/// What follows from a run.
#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    /// The function has succeeded for the state that was claimed.
    Told,
    /// The state that was claimed needed no run, so the period goes on.
    Unchanged,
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
    /// The earliest `waiting_since`, if there is any entry.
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

/// All entries, or one extension's view of them. That shows its own entries and those without an owner.
#[async_trait]
pub(crate) trait Queue: Send + Sync + 'static {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped;

    /// This extension's view, on the same entries and the same clock.
    fn view_for(&self, owner: Owner) -> Box<dyn Queue>;

    /// Up to `limit` owners, by name, of entries that this view does not show.
    async fn other_owners(&self, limit: usize) -> Result<Vec<String>, BoxError>;

    /// Fails if a delivery could not be recorded, for a lasting reason.
    async fn health(&self) -> Result<(), BoxError> {
        Ok(())
    }

    /// Leaves what was written in its final place, before the program ends.
    async fn flush(&self) -> Result<(), BoxError> {
        Ok(())
    }

    /// Gives the instance's entry to `owner`, whatever the view. Merges the update into it, unless the
    /// update is older or the instance was removed. A removal keeps the state that is there.
    /// If anything changed, the entry no longer yields, and is due now or after its run. Its standing is
    /// then the one [after a real change](Standing::after_real_change).
    async fn record(&self, owner: &Owner, update: Update<'_>) -> Result<(), BoxError>;

    /// Sees to it that a run begins after this call. An entry that was done yields, and one that waits
    /// keeps its time. `update` is used only if there is no entry and no removal. An entry without an
    /// owner gets this view's.
    async fn request(&self, update: Update<'_>) -> Result<(), BoxError>;

    /// Makes an entry that waits due now, or after its run, unless its instance was removed.
    async fn end_wait(&self, id: &str) -> Result<(), BoxError>;

    /// [`end_wait`](Self::end_wait) for an entry that this view shows, whose work then counts as a real change.
    /// Returns false if the instance was removed, or the view does not show it.
    async fn hurry(&self, id: &str) -> Result<bool, BoxError>;

    /// At least the first `limit` entries of each line, due or not. Entries that have something to do
    /// stand in four lines, by whether they fail and whether they yield. With a period, those that are
    /// done form a fifth. `with_stranded` adds entries from beyond the horizons, which may repeat some.
    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError>;

    /// Leases the entry, if nothing has happened to it since it was seen, and returns the new holder.
    /// It then has these attempts and this standing.
    async fn claim(&self, seen: &Entry, attempts: i64, standing: &Standing) -> Result<Option<i64>, BoxError>;

    /// Extends the lease, if `holder` still has it. It never gets shorter.
    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError>;

    /// Gives a lease the usual length from now, if it is still as seen.
    async fn cut_lease(&self, seen: &Entry) -> Result<(), BoxError>;

    /// Starts the period anew without a run, if the entry is still as seen.
    async fn restart_period(&self, seen: &Entry) -> Result<(), BoxError>;

    /// Ends the run of `claimed.holder`, if that still has the lease, and stores the verdict.
    ///
    /// The entry is due now if a change came during the run, or a request during one that succeeded,
    /// or the end of its wait during one that did not. The first and the last count as a real change.
    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError>;

    /// Deletes a removed instance's entry, if `holder` was the last to claim it.
    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError>;

    /// The entries with something to do, by ID.
    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError>;

    async fn tally(&self) -> Result<Tally, BoxError>;

    /// Makes a waiting entry that is not running due now.
    async fn retry(&self, id: &str) -> Result<bool, BoxError>;

    /// Leaves nothing to do for a waiting entry that has no live lease, and starts its period anew.
    /// A removed instance's is deleted.
    async fn discard(&self, id: &str) -> Result<bool, BoxError>;
}
