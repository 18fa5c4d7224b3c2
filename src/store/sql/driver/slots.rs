//! A semaphore whose waiters stand in a [`Line`].

use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use super::line::Line;
use crate::support::{Ticket, lock};

pub(super) struct Slots {
    /// `None` once closed. Nobody waits while one is free, so this is locked to join or serve the line.
    free: Mutex<Option<usize>>,
    line: Line<oneshot::Sender<Slot>>,
}

/// Dropping it hands it on.
pub(super) struct Slot(Arc<Slots>);

impl Slots {
    pub(super) fn new(count: usize) -> Arc<Self> {
        Arc::new(Self { free: Mutex::new(Some(count)), line: Line::default() })
    }

    /// `None` once closed.
    pub(super) async fn take(self: &Arc<Self>) -> Option<Slot> {
        let (_place, handed) = {
            let mut free = lock(&self.free);
            if let Some(left) = (*free)?.checked_sub(1) {
                *free = Some(left);
                Ticket::current().inspect(Ticket::note_served);
                return Some(Slot(self.clone()));
            }
            let (waiter, handed) = oneshot::channel();
            (self.line.join(waiter), handed)
        };
        handed.await.ok()
    }

    pub(super) fn close(&self) {
        *lock(&self.free) = None;
        self.line.clear();
    }

    pub(super) fn are_closed(&self) -> bool {
        lock(&self.free).is_none()
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut free = lock(&self.0.free);
        let Some(waiter) = self.0.line.next() else { return *free = free.map(|free| free + 1) };
        drop(free);
        // If the waiter has just given up, the new slot is dropped in turn.
        waiter.send(Slot(self.0.clone())).ok();
    }
}
