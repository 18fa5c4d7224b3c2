#![cfg_attr(
    all(feature = "sqlite", feature = "testing"),
    doc = include_str!("../../../docs/follow-ups.md")
)]
#![cfg_attr(
    not(all(feature = "sqlite", feature = "testing")),
    doc = "Durable work after the reply. Start at [`FollowUps`]; `docs/follow-ups.md` has the rules."
)]

// `record` writes each change to a `queue`, which is `memory` or a table in `store::sql`. The
// `worker` finds what is due, and `run` claims one entry, calls the user's function with its
// `change` and writes back how that went. `waiting` is the operator's view.
mod change;
#[cfg(test)]
pub(crate) mod contract;
mod memory;
pub(crate) mod queue;
mod record;
mod run;
mod waiting;
mod worker;

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
};

pub use change::Change;
use chrono::Utc;
use queue::Queue;
use tokio::sync::watch;
pub use waiting::Waiting;
pub use worker::{RunningWorker, Worker};

/// The list of instances that your follow-up function has yet to hear about. Clones share it.
///
/// Pass it to [`ReceiverBuilder::follow_ups`](crate::ReceiverBuilder::follow_ups), and start a
/// [`worker`](Self::worker). In a chain of your own, it is the handler that comes after storage.
#[derive(Clone)]
pub struct FollowUps(Arc<Shared>);

struct Shared {
    queue: Box<dyn Queue>,
    /// Wakes this process's workers.
    news: watch::Sender<()>,
    skipped_micros: AtomicI64,
}

impl FollowUps {
    /// A list in memory, for tests: a restart loses it.
    pub fn in_memory() -> Self {
        Self::on(memory::MemoryQueue::default())
    }

    /// Moves the clock of this list and its clones forward, so that a test need not wait for a
    /// retry. Runs that are under way lose their claim, as if their process had died.
    #[cfg(feature = "testing")]
    pub fn skip_time(&self, duration: std::time::Duration) {
        // A century is as good as for ever, and cannot overflow.
        const CENTURY: i64 = 100 * 365 * 86_400 * 1_000_000;
        let micros = i64::try_from(duration.as_micros()).unwrap_or(CENTURY);
        self.0.skipped_micros.update(Relaxed, Relaxed, |skipped| skipped.saturating_add(micros).min(CENTURY));
        self.0.news.send_replace(());
    }

    pub(crate) fn on(queue: impl Queue) -> Self {
        Self(Arc::new(Shared {
            queue: Box::new(queue),
            news: watch::Sender::new(()),
            skipped_micros: 0.into(),
        }))
    }

    /// Microseconds since 1970.
    fn now(&self) -> i64 {
        Utc::now().timestamp_micros() + self.0.skipped_micros.load(Relaxed)
    }
}

impl fmt::Debug for FollowUps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FollowUps").finish_non_exhaustive()
    }
}
