use std::{panic::AssertUnwindSafe, time::Duration};

use futures_util::FutureExt;
use tokio::time::timeout;

use super::{Instance, InstanceReader};
use crate::{chain::panic_message, support::describe};

/// Reads an instance for work that must go on if the user's storage hangs or panics.
/// The error is the cause, for the log.
pub(crate) async fn read_within(
    limit: Duration,
    storage: &dyn InstanceReader,
    id: &str,
) -> Result<Option<Instance>, String> {
    let read = AssertUnwindSafe(async { storage.read_instance(id).await }).catch_unwind();
    match timeout(limit, read).await {
        Ok(Ok(result)) => result.map_err(|error| describe(&*error)),
        Ok(Err(panic)) => Err(panic_message(&*panic)),
        Err(_) => Err(format!("no answer within {} seconds", limit.as_secs())),
    }
}
