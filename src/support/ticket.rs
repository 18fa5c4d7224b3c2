//! Lets the queue for a database tell a delivery that has begun from a new one.
//!
//! The ticket travels with the task, since the way from the receiver to the database leads through
//! the user's own storage and handlers.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::time::Instant;

tokio::task_local! {
    static CURRENT: Ticket;
}

/// One delivery's standing in the queues that it meets.
#[derive(Clone)]
pub(crate) struct Ticket(Arc<Stamps>);

struct Stamps {
    arrived_at: Instant,
    deadline: Duration,
    has_queued: AtomicBool,
    first_served_at: OnceLock<Instant>,
}

impl Ticket {
    pub(crate) fn new(deadline: Duration) -> Self {
        Self(Arc::new(Stamps {
            arrived_at: Instant::now(),
            deadline,
            has_queued: AtomicBool::new(false),
            first_served_at: OnceLock::new(),
        }))
    }

    /// That of the delivery whose code is running, if any.
    pub(crate) fn current() -> Option<Self> {
        CURRENT.try_with(Self::clone).ok()
    }

    /// Makes this the current ticket for all that `work` does, except in tasks that it spawns.
    pub(crate) fn carried_by<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, work)
    }
}

#[cfg_attr(
    not(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls")),
    allow(dead_code, reason = "only the SQL stores have queues")
)]
impl Ticket {
    pub(crate) fn note_queued(&self) {
        self.0.has_queued.store(true, Relaxed);
    }

    pub(crate) fn note_served(&self) {
        self.0.first_served_at.get_or_init(Instant::now);
    }

    pub(crate) fn first_served_at(&self) -> Option<Instant> {
        self.0.first_served_at.get().copied()
    }

    /// Whether it has asked for a database, and never had its turn.
    pub(crate) fn has_only_queued(&self) -> bool {
        self.0.has_queued.load(Relaxed) && self.first_served_at().is_none()
    }

    pub(crate) fn has_used_half_its_time(&self) -> bool {
        self.0.arrived_at.elapsed() >= self.0.deadline / 2
    }
}
