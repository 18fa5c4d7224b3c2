//! The one pool, whatever the source of its connections.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::Semaphore,
    time::{Instant, sleep},
};

use super::{
    backend::{Backend, Link},
    lookout::Lookout,
    slots::{Slot, Slots},
    source::Source,
};

/// How long the pool stays smaller after the server has refused a connection.
const SHRINK_FOR: Duration = Duration::from_secs(5);
const RETRY_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Pool<B: Backend> {
    pub(super) backend: B,
    pub(super) source: Source<B>,
    pub(super) size: u32,
    /// A slot is held from before its connection is opened until the server has finished with it.
    slots: Arc<Slots>,
    /// How many slots may be taken out of use: all but one.
    spare: Arc<Semaphore>,
    lookout: Lookout,
}

impl<B: Backend> Pool<B> {
    pub(super) fn new(backend: B, source: Source<B>, size: u32) -> Self {
        let slots = (size as usize).clamp(1, Semaphore::MAX_PERMITS);
        Self {
            backend,
            source,
            size,
            slots: Slots::new(slots),
            spare: Arc::new(Semaphore::new(slots - 1)),
            lookout: Lookout::default(),
        }
    }

    pub(super) fn borrowing(backend: B, pool: sqlx::Pool<B::Db>) -> Self {
        let size = pool.options().get_max_connections();
        Self::new(backend, Source::Program(pool), size)
    }

    /// Queues for a connection. One that has been idle for `trusted_for` or longer is pinged first.
    pub(super) async fn take(&self, trusted_for: Duration) -> sqlx::Result<(Link<B>, Slot)> {
        let began = Instant::now();
        let mut attempt = 0;
        loop {
            let slot = self.slots.take().await.ok_or(sqlx::Error::PoolClosed)?;
            let error = match self.source.take(&self.backend, trusted_for, attempt).await {
                Ok(link) => return Ok((link, slot)),
                Err(error) => error,
            };
            let may_pass = B::is_full(&error) || matches!(error, sqlx::Error::PoolTimedOut);
            if !may_pass || began.elapsed() >= self.source.patience() {
                return Err(error);
            }
            self.shrink(slot, &error).await;
            attempt += 1;
        }
    }

    pub(super) async fn close(&self) {
        self.slots.close();
        self.source.close().await;
    }

    pub(super) fn put_back(&self, link: Link<B>) {
        if !self.slots.are_closed() {
            self.source.put_back(link);
        }
    }

    /// Whether a connection whose answer is overdue is likely still at work on the server.
    pub(super) async fn is_worth_waiting(&self) -> bool {
        match self.source.options() {
            Some(options) if !self.slots.are_closed() => self.lookout.sees_held_commits::<B>(options).await,
            _ => false,
        }
    }

    /// Takes a slot for which there was no connection out of use, so that callers queue for the others.
    async fn shrink(&self, slot: Slot, refusal: &sqlx::Error) {
        let is_first = self.spare.available_permits() + 1 == self.size as usize;
        let Ok(spare) = self.spare.clone().try_acquire_owned() else {
            return sleep(RETRY_PAUSE).await;
        };
        if is_first {
            tracing::warn!(target: "exthooks", cause = refusal.to_string(), "no further database connection: queueing for those that are open");
        }
        tokio::spawn(async move {
            sleep(SHRINK_FOR).await;
            drop((slot, spare));
        });
    }
}
