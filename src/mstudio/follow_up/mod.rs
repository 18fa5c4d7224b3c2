//! Work that runs after the reply to a delivery, until it succeeds.
//!
//! [`FollowUps`] keeps what is left to do, and a [`Worker`] calls your function with each [`Change`].
//! The [manual](crate::manual::follow_ups) covers retries, repeats and testing.

// `record` writes each change to an `entry` in a `queue`, which is `memory` or a table in
// `store::sql`. The `worker` has `runs` find what is due. `run` claims one entry, calls the user's
// function with its `change`, and writes back what follows from its `ending`, whose error may
// name a `retry_after`. `owner` keeps extensions apart, and `presence` asks the storage before a repeat.
// `waiting` and `backlog` are the operator's view.
mod backlog;
mod change;
#[cfg(test)]
pub(crate) mod contract;
mod ending;
pub(crate) mod entry;
mod memory;
pub(crate) mod owner;
mod presence;
pub(crate) mod queue;
mod record;
mod retry_after;
mod run;
mod runs;
#[cfg(test)]
mod simulation;
mod waiting;
mod worker;

use std::{fmt, sync::Arc};

use async_trait::async_trait;
pub use backlog::Backlog;
pub use change::Change;
use presence::Presence;
use queue::Queue;
pub use retry_after::RetryAfter;
use tokio::sync::watch;
pub use waiting::Waiting;
pub use worker::{RunningWorker, Worker};

use crate::support::{BoxError, Dependency};

/// The list of instances that your follow-up function has yet to hear about. Clones share it.
///
/// Pass it to [`ReceiverBuilder::follow_ups`](crate::ReceiverBuilder::follow_ups), and start a
/// [`worker`](Self::worker), which may run in another process. An `Extension` does both for you. In a chain
/// of your own, the list is the handler that comes after storage.
///
/// ```
/// use exthooks::follow_up::{Change, RunningWorker};
/// use exthooks::{BoxError, ExtensionStorage, Receiver};
///
/// async fn follow_up(_state: (), change: Change) -> Result<(), BoxError> {
///     println!("{} {}", change.name(), change.instance().id());
///     Ok(())
/// }
///
/// async fn set_up(store: impl ExtensionStorage, id: &str) -> Result<(Receiver, RunningWorker), BoxError> {
///     let follow_ups = store.open_follow_ups().await?.for_extension(id).await?;
///     let receiver = Receiver::builder(store, id).follow_ups(&follow_ups).build()?;
///     Ok((receiver, follow_ups.worker((), follow_up).start()?))
/// }
/// ```
///
/// An entry has its own copy of the instance's state, and no secret. Once a removal's run has succeeded, the
/// entry is deleted. Only the instance's ID is kept, for a day, so that a second copy of that delivery causes
/// no run.
#[derive(Clone)]
pub struct FollowUps(Arc<Shared>);

struct Shared {
    queue: Arc<dyn Queue>,
    /// Wakes this process's workers.
    news: watch::Sender<()>,
    /// Only for a list that a store or an `Extension` has opened.
    presence: Option<Arc<Presence>>,
}

impl FollowUps {
    /// A list in memory, for tests: a restart loses it.
    pub fn in_memory() -> Self {
        Self::on(memory::MemoryQueue::default())
    }

    /// Moves the clock of this list and its clones forward, so that a test need not wait for a
    /// retry or a repeat. Runs that are under way lose their claim, as if their process had died.
    #[cfg(feature = "testing")]
    pub fn skip_time(&self, duration: std::time::Duration) {
        self.0.queue.skipped().add(entry::micros(duration));
        self.wake_workers();
    }

    pub(crate) fn on(queue: impl Queue) -> Self {
        Self(Arc::new(Shared { queue: Arc::new(queue), news: watch::Sender::new(()), presence: None }))
    }

    fn wake_workers(&self) {
        self.0.news.send_replace(());
    }
}

#[async_trait]
impl Dependency for FollowUps {
    fn name(&self) -> &'static str {
        "the follow-ups' table"
    }

    async fn health(&self) -> Result<(), BoxError> {
        self.0.queue.health().await
    }

    async fn flush(&self) -> Result<(), BoxError> {
        self.0.queue.flush().await
    }
}

impl fmt::Debug for FollowUps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FollowUps").finish_non_exhaustive()
    }
}
