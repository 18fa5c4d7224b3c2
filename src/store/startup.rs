//! What a start waits for: a server that comes up a little later, or a table that is in use.

use std::{fmt::Display, mem::take, time::Duration};

use tokio::time::{Instant, sleep};

#[derive(Clone, Copy)]
pub(super) struct Patience {
    pub(super) limit: Duration,
    pub(super) pause: Duration,
}

impl Patience {
    pub(super) const WITH_A_SERVER: Self =
        Self { limit: Duration::from_secs(10), pause: Duration::from_millis(200) };
}

/// Repeats `attempt` within the limit, while its error shows that `awaited` may yet come.
pub(super) async fn wait_for<T, E: Display, F: Future<Output = Result<T, E>>>(
    awaited: &str,
    Patience { limit, pause }: Patience,
    attempt: impl Fn() -> F,
    may_pass: impl Fn(&E) -> bool,
) -> Result<T, E> {
    let due = Instant::now() + limit;
    let mut is_first_try = true;
    loop {
        match attempt().await {
            Err(error) if may_pass(&error) && Instant::now() + pause <= due => {
                if take(&mut is_first_try) {
                    tracing::info!(target: "exthooks", cause = error.to_string(), "waiting up to {} seconds for {awaited}", limit.as_secs());
                }
            }
            result => return result,
        }
        sleep(pause).await;
    }
}
