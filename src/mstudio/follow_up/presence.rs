//! Keeps an instance from repeating for ever when its removal never reached the follow-ups.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
    time::Duration,
};

use super::{FollowUps, Shared};
use crate::{
    mstudio::{InstanceReader, event::Id, limited_read::read_within},
    support::lock,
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
        match read_within(READ_LIMIT, &*self.storage, id).await {
            Ok(Some(_)) => {
                lock(&self.warned_of).remove(id);
                false
            }
            Ok(None) => {
                if lock(&self.warned_of).insert(id.clone()) {
                    tracing::warn!(target: "exthooks", instance = &**id, "this instance is not repeated, since the storage no longer has it; your function has not been told of a removal, so clean up after it yourself if it is gone");
                }
                true
            }
            Err(cause) => {
                tracing::warn!(target: "exthooks", instance = &**id, cause, "repeating an instance that could not be read from the storage");
                false
            }
        }
    }
}
