use std::time::Duration;

use super::FollowUps;
use crate::support::BoxError;

/// What waits, in numbers. Get it from [`FollowUps::backlog`].
#[derive(Clone, Debug)]
pub struct Backlog {
    waiting: u64,
    failing: u64,
    oldest: Option<Duration>,
}

impl Backlog {
    /// How many instances have something to do, those that are running or failing included.
    ///
    /// A [repeat](super::Worker::repeat_every) counts only once it has begun.
    pub fn waiting(&self) -> u64 {
        self.waiting
    }

    /// How many of them are failing.
    pub fn failing(&self) -> u64 {
        self.failing
    }

    /// The longest time that one of them has waited for a success, or `None` if nothing waits.
    /// Retries and further changes do not start it anew.
    pub fn oldest(&self) -> Option<Duration> {
        self.oldest
    }
}

impl FollowUps {
    /// Counts what waits, for a health check or a gauge. It is one query, which reads only the entries that wait.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn backlog(&self) -> Result<Backlog, BoxError> {
        let tally = self.0.queue.tally().await?;
        let age = tally.read_at.saturating_sub(tally.oldest_since).max(0);
        Ok(Backlog {
            waiting: tally.waiting.unsigned_abs(),
            failing: tally.failing.unsigned_abs(),
            oldest: (tally.waiting > 0).then_some(Duration::from_micros(age.unsigned_abs())),
        })
    }
}
