//! Takes the key service's words about an unknown serial to the request's own log line.
//!
//! A provider can only answer `None`, and a user's provider may be wrapped around ours. So the words
//! travel beside the call, in its task.

use std::cell::Cell;

tokio::task_local! {
    static DENIAL: Cell<Option<String>>;
}

/// Runs a provider's `call`, and also gives what was noted during it.
pub(super) async fn listening<T>(call: impl Future<Output = T>) -> (T, Option<String>) {
    DENIAL.scope(Cell::default(), async { (call.await, DENIAL.with(Cell::take)) }).await
}

/// If nobody is listening, it gets a line of its own.
#[cfg(feature = "https")]
pub(super) fn note(cause: &str) {
    if DENIAL.try_with(|noted| noted.set(Some(cause.to_owned()))).is_err() {
        tracing::warn!(target: "exthooks", cause, "mStudio has no such key");
    }
}
