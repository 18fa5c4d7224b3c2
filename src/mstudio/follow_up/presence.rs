//! Keeps an instance from repeating for ever when its removal never reached the follow-ups.

use std::{
    collections::HashSet,
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex},
    time::Duration,
};

use futures_util::FutureExt;
use tokio::time::timeout;

use super::{FollowUps, Shared};
use crate::{
    chain::panic_message,
    mstudio::{InstanceReader, event::Id},
    support::{describe, lock},
};

const READ_LIMIT: Duration = Duration::from_secs(5);

/// Asks the storage whether it still has an instance.
pub(super) struct Presence {
    storage: Arc<dyn InstanceReader>,
    warned_of: Mutex<HashSet<Id>>,
}

impl FollowUps {
    /// The same list, whose workers begin a repeat only for an instance that `storage` has.
    pub(crate) fn beside(self, storage: Arc<dyn InstanceReader>) -> Self {
        let presence = Some(Arc::new(Presence { storage, warned_of: Mutex::default() }));
        Self(Arc::new(Shared { queue: self.0.queue.clone(), news: self.0.news.clone(), presence }))
    }
}

impl Presence {
    /// A read that fails shows no absence.
    pub(super) async fn is_absent(&self, id: &Id) -> bool {
        let read = AssertUnwindSafe(async { self.storage.read_instance(id).await }).catch_unwind();
        let cause = match timeout(READ_LIMIT, read).await {
            Ok(Ok(Ok(Some(_)))) => {
                lock(&self.warned_of).remove(id);
                return false;
            }
            Ok(Ok(Ok(None))) => {
                if lock(&self.warned_of).insert(id.clone()) {
                    tracing::warn!(target: "exthooks", instance = &**id, "this instance is not repeated, since the storage no longer has it; your function has not been told of a removal, so clean up after it yourself if it is gone");
                }
                return true;
            }
            Ok(Ok(Err(error))) => describe(&*error),
            Ok(Err(panic)) => panic_message(&*panic),
            Err(_) => "no answer within 5 seconds".to_owned(),
        };
        tracing::warn!(target: "exthooks", instance = &**id, cause, "repeating an instance that could not be read from the storage");
        false
    }
}
