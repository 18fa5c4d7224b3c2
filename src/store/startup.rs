//! A server may come up a little after the program that needs it.

use std::{fmt::Display, mem::take, time::Duration};

use tokio::time::{Instant, sleep};

const LIMIT: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(200);

/// Repeats `connect` for up to 10 seconds, while its error shows that the `server` may be starting.
pub(super) async fn wait_for<T, E: Display, F: Future<Output = Result<T, E>>>(
    server: &str,
    connect: impl Fn() -> F,
    may_be_starting: impl Fn(&E) -> bool,
) -> Result<T, E> {
    let due = Instant::now() + LIMIT;
    let mut is_first_try = true;
    loop {
        match connect().await {
            Err(error) if may_be_starting(&error) && Instant::now() + PAUSE <= due => {
                if take(&mut is_first_try) {
                    tracing::info!(target: "exthooks", cause = error.to_string(), "waiting up to 10 seconds for {server}");
                }
            }
            result => return result,
        }
        sleep(PAUSE).await;
    }
}
