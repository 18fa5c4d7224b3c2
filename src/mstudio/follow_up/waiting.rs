use chrono::{DateTime, Utc};

use super::{
    FollowUps,
    entry::{Entry, Phase},
    queue::Update,
};
use crate::{
    mstudio::{Instance, event::Id, state_json},
    support::BoxError,
};

const MAX_PAGE: usize = 1000;

/// An instance whose follow-up has not succeeded yet. [`FollowUps::waiting`] lists them.
#[derive(Clone, Debug)]
pub struct Waiting {
    instance_id: Id,
    attempts: u64,
    last_error: Option<String>,
    due_at: Option<DateTime<Utc>>,
}

impl Waiting {
    /// The instance.
    pub fn instance_id(&self) -> &Id {
        &self.instance_id
    }

    /// How many runs have begun since the last success. A [request](FollowUps::request) to repeat a
    /// success counts as one here, though not in the log.
    pub fn attempts(&self) -> u64 {
        self.attempts
    }

    /// Why the last run that ended did not succeed, in up to 1,000 characters. A graceful stop
    /// does not hide an earlier failure.
    pub fn last_error(&self) -> Option<&str> {
        self.last_error.as_deref()
    }

    /// When the next run is due by the database's clock, or `None` while one is under way.
    pub fn due_at(&self) -> Option<DateTime<Utc>> {
        self.due_at
    }

    fn of(entry: Entry) -> Self {
        let due_at = match entry.phase {
            Phase::Running { until } if until > entry.read_at => None,
            phase => phase.due_at(),
        };
        Self {
            attempts: entry.attempts_and_requests().unsigned_abs(),
            instance_id: entry.id,
            last_error: entry.standing.last_error().map(str::to_owned),
            due_at: due_at.and_then(DateTime::from_timestamp_micros),
        }
    }
}

/// Looking after what waits.
impl FollowUps {
    /// Up to `limit` entries (1000 at most) by instance ID, starting after the last ID of the previous page.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn waiting(&self, after: Option<&str>, limit: usize) -> Result<Vec<Waiting>, BoxError> {
        let entries = self.0.queue.waiting(after.unwrap_or_default(), limit.min(MAX_PAGE)).await?;
        Ok(entries.into_iter().map(Waiting::of).collect())
    }

    /// Asks for a run for an instance that no delivery has changed: one from before follow-ups were
    /// turned on, say, or after a change to your function. A run that is under way does not count.
    ///
    /// Your function gets `Installed` if it has never succeeded for the instance, and `Changed`
    /// otherwise. `instance` is used only if no delivery was ever recorded for it, so an outdated
    /// copy overwrites nothing. For an instance that was removed within the last day, nothing happens.
    /// For the same reason, this cannot catch up on a change that arrived while follow-ups were turned off.
    ///
    /// Real changes go first. If the instance waits for a retry, that retry is the run, and comes no sooner.
    /// For a run that a user is waiting for, call [`run_now`](Self::run_now).
    ///
    /// On the list [of one extension](Self::for_extension), this makes an instance without an owner that
    /// extension's. It does nothing for an instance that another extension owns.
    ///
    /// ```
    /// # #[cfg(feature = "sqlite")]
    /// # mod example {
    /// use exthooks::{BoxError, follow_up::FollowUps, store::SqlStore};
    ///
    /// async fn tell_all(store: &SqlStore, follow_ups: &FollowUps) -> Result<(), BoxError> {
    ///     let mut instances = store.all();
    ///     while let Some(instance) = instances.next_item().await? {
    ///         follow_ups.request(&instance).await?;
    ///     }
    ///     Ok(())
    /// }
    /// # }
    /// ```
    ///
    /// # Errors
    /// If the database fails.
    pub async fn request(&self, instance: &Instance) -> Result<(), BoxError> {
        self.store_request(instance).await?;
        self.wake_workers();
        Ok(())
    }

    /// Has your function run for the instance at once: after a user has saved its settings, say. It
    /// returns when that is recorded, and does not wait for the run.
    ///
    /// This is a [`request`](Self::request) that counts as a real change. So it ends the wait for a retry,
    /// and goes before repeats. If a run is under way, another follows without a wait, however that ends.
    /// If it succeeds, the other takes its turn behind the repeats and requests that are due.
    ///
    /// Returns false if there will be no run, because the instance was removed or is another extension's.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn run_now(&self, instance: &Instance) -> Result<bool, BoxError> {
        self.store_request(instance).await?;
        let will_run = self.0.queue.hurry(instance.id()).await?;
        self.wake_workers();
        Ok(will_run)
    }

    async fn store_request(&self, instance: &Instance) -> Result<(), BoxError> {
        let state = state_json::encode(instance).to_string();
        // Any delivery is newer than this.
        let update = Update { id: instance.id(), state: &state, state_at: i64::MIN, removed: false };
        self.0.queue.request(update).await
    }

    /// Ends an entry's wait. Returns false if nothing waits for this instance, or it is running.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn retry(&self, instance_id: &str) -> Result<bool, BoxError> {
        let is_due = self.0.queue.retry(instance_id).await?;
        self.wake_workers();
        Ok(is_due)
    }

    /// Gives an entry up. Returns false if nothing waits for this instance, or it is running.
    ///
    /// The instance's next change runs as usual, compared with the last success. So does its next
    /// repeat, a period from now, if your function has ever succeeded for it. A removal that is given up
    /// is never cleaned up after.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn discard(&self, instance_id: &str) -> Result<bool, BoxError> {
        let is_discarded = self.0.queue.discard(instance_id).await?;
        if is_discarded {
            tracing::warn!(target: "exthooks", instance = instance_id, "a follow-up was discarded");
        }
        Ok(is_discarded)
    }
}
