//! What follow-ups need of the place where they are kept. Each method is one atomic step.
//! Times are microseconds since 1970.

use async_trait::async_trait;

use crate::{mstudio::event::Id, support::BoxError};

/// What a delivery says about an instance.
pub(crate) struct Update<'a> {
    pub(crate) id: &'a Id,
    pub(crate) state: &'a str,
    /// When the sender made the delivery.
    pub(crate) state_at: i64,
    pub(crate) removed: bool,
}

/// An instance's one row.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) id: Id,
    /// The newest state, as JSON.
    pub(crate) state: String,
    pub(crate) removed: bool,
    /// The state at the last success.
    pub(crate) told: Option<String>,
    /// When a worker may next claim it: during a run, the end of the lease. `None` if there is nothing to do.
    pub(crate) due_at: Option<i64>,
    /// Names the latest claim, and stays after it has ended.
    pub(crate) holder: i64,
    pub(crate) running: bool,
    /// Runs begun since the last success. Each may have left work half done.
    pub(crate) attempts: i64,
    /// Whether the last run failed, which puts the entry in the line for retries.
    pub(crate) failing: bool,
    pub(crate) last_error: Option<String>,
}

#[async_trait]
pub(crate) trait Queue: Send + Sync + 'static {
    /// Merges the update into the instance's entry, unless it is older or the instance was removed.
    /// A removal keeps the state that is there. If anything changed, the entry is due now, or after its run.
    async fn record(&self, update: Update<'_>, now: i64) -> Result<(), BoxError>;

    /// Of the entries that are due, the oldest `limit` that are failing and the oldest `limit` that are not.
    async fn due(&self, now: i64, limit: usize) -> Result<Vec<Entry>, BoxError>;

    /// Leases the entry and counts an attempt, if its holder, due time, state and removal are still as seen.
    async fn claim(&self, seen: &Entry, holder: i64, until: i64) -> Result<bool, BoxError>;

    /// Extends the lease, if `holder` still has it.
    async fn renew(&self, id: &str, holder: i64, until: i64) -> Result<bool, BoxError>;

    /// Ends the run of `after.holder`, if that still has the lease, and stores how it went. If the
    /// state or removal is no longer that of `after`, the entry is due now.
    async fn settle(&self, after: &Entry, now: i64) -> Result<(), BoxError>;

    /// Deletes a removed instance's entry, if `holder` was the last to claim it.
    async fn forget(&self, id: &str, holder: i64, now: i64) -> Result<(), BoxError>;

    /// The entries with something to do, by ID.
    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError>;

    /// Makes a waiting entry that is not running due now.
    async fn retry(&self, id: &str, now: i64) -> Result<bool, BoxError>;

    /// Leaves nothing to do for a waiting entry that has no live lease. A removed instance's is deleted.
    async fn discard(&self, id: &str, now: i64) -> Result<bool, BoxError>;
}
