//! A queue whose clock jumps and whose renewals arrive late.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use chrono::Utc;
use fastrand::Rng;
use tokio::time::{Instant, sleep};

use crate::{
    mstudio::follow_up::{
        entry::{Entry, SECOND, Standing},
        memory::MemoryQueue,
        owner::Owner,
        queue::{Queue, Search, Skipped, Tally, Update, Verdict},
    },
    support::{BoxError, lock},
};

#[derive(Clone)]
pub(super) struct Flaky {
    queue: MemoryQueue,
    began: Instant,
    pub(super) faults: Arc<Mutex<Faults>>,
}

pub(super) struct Faults {
    rng: Rng,
    pub(super) clock_error: i64,
    pub(super) has_late_renewals: bool,
}

impl Flaky {
    pub(super) fn new(rng: Rng) -> Self {
        let faults = Faults { rng, clock_error: 0, has_late_renewals: true };
        Self { queue: MemoryQueue::default(), began: Instant::now(), faults: Arc::new(Mutex::new(faults)) }
    }

    /// Follows Tokio's paused clock.
    fn time(&self) -> i64 {
        1_700_000_000 * SECOND + self.began.elapsed().as_micros() as i64 + lock(&self.faults).clock_error
    }

    fn at(&self, time: i64) -> &MemoryQueue {
        let skipped = self.queue.skipped();
        skipped.add(time - Utc::now().timestamp_micros() - skipped.micros());
        &self.queue
    }

    fn now(&self) -> &MemoryQueue {
        self.at(self.time())
    }
}

#[async_trait]
impl Queue for Flaky {
    /// It lands even if its sender has given up, and with the time at which it was sent, as a
    /// statement does that has waited for a lock.
    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError> {
        let (flaky, id, sent_at) = (self.clone(), id.to_owned(), self.time());
        let delay = {
            let faults = &mut *lock(&self.faults);
            let is_late = faults.has_late_renewals && faults.rng.bool();
            if is_late { faults.rng.u64(..40) } else { 0 }
        };
        let landing = tokio::spawn(async move {
            sleep(Duration::from_secs(delay)).await;
            flaky.at(sent_at).renew(&id, holder).await
        });
        landing.await?
    }

    fn skipped(&self) -> &Skipped {
        self.queue.skipped()
    }

    fn view_for(&self, owner: Owner) -> Box<dyn Queue> {
        Box::new(Self { queue: self.queue.seen_by(owner), ..self.clone() })
    }

    async fn other_owners(&self, limit: usize) -> Result<Vec<String>, BoxError> {
        self.now().other_owners(limit).await
    }

    async fn record(&self, owner: &Owner, update: Update<'_>) -> Result<(), BoxError> {
        self.now().record(owner, update).await
    }

    async fn request(&self, update: Update<'_>) -> Result<(), BoxError> {
        self.now().request(update).await
    }

    async fn end_wait(&self, id: &str) -> Result<(), BoxError> {
        self.now().end_wait(id).await
    }

    async fn hurry(&self, id: &str) -> Result<bool, BoxError> {
        self.now().hurry(id).await
    }

    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError> {
        self.now().upcoming(search).await
    }

    async fn claim(&self, seen: &Entry, attempts: i64, standing: &Standing) -> Result<Option<i64>, BoxError> {
        self.now().claim(seen, attempts, standing).await
    }

    async fn cut_lease(&self, seen: &Entry) -> Result<(), BoxError> {
        self.now().cut_lease(seen).await
    }

    async fn restart_period(&self, seen: &Entry) -> Result<(), BoxError> {
        self.now().restart_period(seen).await
    }

    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError> {
        self.now().settle(claimed, verdict).await
    }

    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError> {
        self.now().forget(id, holder).await
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        self.now().waiting(after, limit).await
    }

    async fn tally(&self) -> Result<Tally, BoxError> {
        self.now().tally().await
    }

    async fn retry(&self, id: &str) -> Result<bool, BoxError> {
        self.now().retry(id).await
    }

    async fn discard(&self, id: &str) -> Result<bool, BoxError> {
        self.now().discard(id).await
    }
}
