//! Reads the instances that have a write in doubt.
//!
//! A late write stays hidden beyond its day only if a read has seen it, and the program may make none.

use std::{sync::Weak, time::Duration};

use tokio::{
    sync::watch::Receiver,
    time::{sleep, timeout},
};

use super::{ProtectedStorage, Shared};
use crate::mstudio::limited_read::read_within;

const INTERVAL: Duration = Duration::from_secs(15 * 60);
/// For doubts that another process has left. It is long so that a database which is billed while awake can sleep.
const IDLE_INTERVAL: Duration = Duration::from_secs(6 * 3600);
const READ_LIMIT: Duration = Duration::from_secs(30);

/// Looks at once, for the sake of writes that landed while no process ran. Ends with the storage.
pub(super) async fn watch(storage: Weak<Shared>, mut new_doubts: Receiver<()>) {
    loop {
        new_doubts.mark_unchanged();
        let Some(storage) = storage.upgrade() else { return };
        let must_look_again = match look_at_all(ProtectedStorage(storage)).await {
            Ok(has_doubts) => has_doubts,
            Err(sqlx::Error::PoolClosed) => return,
            Err(error) => {
                tracing::warn!(target: "exthooks", cause = error.to_string(), "could not look for late writes");
                true
            }
        };
        if !must_look_again && let Ok(Err(_)) = timeout(IDLE_INTERVAL, new_doubts.changed()).await {
            return;
        }
        sleep(INTERVAL).await;
    }
}

/// Returns whether any instance has a write in doubt.
async fn look_at_all(storage: ProtectedStorage) -> sqlx::Result<bool> {
    let mut last: Option<String> = None;
    loop {
        let ids = storage.0.records.in_doubt(last.as_deref().unwrap_or_default()).await?;
        if ids.is_empty() {
            return Ok(last.is_some());
        }
        for id in ids {
            if let Err(cause) = read_within(READ_LIMIT, &storage, &id).await {
                tracing::warn!(target: "exthooks", instance = id, cause, "could not look for a late write");
            }
            last = Some(id);
        }
    }
}
