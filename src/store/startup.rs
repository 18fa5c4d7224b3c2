//! What a start waits for: a server that comes up a little later, or a table that is in use.

use std::{fmt::Display, mem::take, time::Duration};

use tokio::time::{Instant, sleep};

#[cfg(any(feature = "postgres-own-tls", feature = "mysql-own-tls", feature = "redis"))]
pub(super) const FOR_A_SERVER: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(200);

/// Repeats `attempt` within the `limit`, while its error shows that what is `awaited` may yet come.
pub(super) async fn wait_for<T, E: Display, F: Future<Output = Result<T, E>>>(
    awaited: &str,
    limit: Duration,
    attempt: impl Fn() -> F,
    may_pass: impl Fn(&E) -> bool,
) -> Result<T, E> {
    let due = Instant::now() + limit;
    let mut is_first_try = true;
    loop {
        match attempt().await {
            Err(error) if may_pass(&error) && Instant::now() + PAUSE <= due => {
                if take(&mut is_first_try) {
                    tracing::info!(target: "exthooks", cause = error.to_string(), "waiting up to {} seconds for {awaited}", limit.as_secs());
                }
            }
            result => return result,
        }
        sleep(PAUSE).await;
    }
}
