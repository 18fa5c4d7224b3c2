//! Tells a server that holds commits back from a network that has died.
//!
//! No time limit ends a commit's wait for a synchronous standby or a disk, and the server does not notice
//! a closed socket meanwhile. To the waiting connection both look alike, so another one has to ask.

use std::time::Duration;

use sqlx::ConnectOptions;
use tokio::{
    sync::Mutex,
    time::{Instant, timeout},
};

use super::{
    backend::{Backend, Options},
    idle::close,
};

/// How long an answer holds.
pub(super) const INTERVAL: Duration = Duration::from_secs(5);
const TIMEOUT: Duration = Duration::from_secs(2);

/// The last answer and its time. The lock keeps this to one connection beyond the pool's size.
#[derive(Default)]
pub(super) struct Lookout(Mutex<Option<(bool, Instant)>>);

impl Lookout {
    pub(super) async fn sees_held_commits<B: Backend>(&self, options: Options<B>) -> bool {
        let mut last = self.0.lock().await;
        if let Some((are_held, asked_at)) = *last
            && asked_at.elapsed() < INTERVAL
        {
            return are_held;
        }
        let are_held = match timeout(TIMEOUT, ask::<B>(options)).await {
            Ok(Ok(true)) => {
                tracing::warn!(target: "exthooks", "the database holds commits back: is a synchronous standby down, or the disk stuck?");
                true
            }
            // A full server would take no replacement for the waiting connection either.
            Ok(Err(error)) => B::is_full(&error),
            Ok(Ok(false)) | Err(_) => false,
        };
        *last = Some((are_held, Instant::now()));
        are_held
    }
}

async fn ask<B: Backend>(options: Options<B>) -> sqlx::Result<bool> {
    let mut connection = options.disable_statement_logging().connect().await?;
    let are_held = B::holds_commits_back(&mut connection).await?;
    close(connection).await;
    Ok(are_held)
}
