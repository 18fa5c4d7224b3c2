//! Moves the commits in SQLite's log into the database's one file.
//!
//! SQLite does that by itself only when the log is large, or when the last connection closes.

use std::{sync::Arc, time::Duration};

use tokio::time::sleep;

use super::{
    Session, Statement,
    any_pool::{AnyPool, TRUSTED_FOR},
};

const PAUSE: Duration = Duration::from_millis(20);

/// Does not end while another connection reads an older state, so the caller sets a time limit.
pub(super) async fn checkpoint(pool: &Arc<dyn AnyPool>) -> sqlx::Result<()> {
    let mut session = pool.clone().session(TRUSTED_FOR).await?;
    // This kind waits for no lock, so it can be cancelled at once.
    let passive = pool.dialect().statement("PRAGMA wal_checkpoint(PASSIVE)");
    loop {
        let rows = session.fetch(&passive, &[]).await?;
        let row = rows.first().ok_or(sqlx::Error::RowNotFound)?;
        let (is_busy, pages_in_log, pages_moved) = (row.flag(0)?, row.int(1)?, row.int(2)?);
        if !is_busy && pages_moved == pages_in_log {
            break;
        }
        sleep(PAUSE).await;
    }
    // The file is whole now. But a log that stays behind could later be applied to a newer file.
    // A task of its own cannot be cancelled while a setting of the connection is changed.
    tokio::spawn(truncate_unless_in_use(session)).await.map_err(|_| sqlx::Error::WorkerCrashed)?
}

/// Waiting for another connection's reader would keep this connection busy for seconds.
async fn truncate_unless_in_use(mut session: Box<dyn Session>) -> sqlx::Result<()> {
    let rows = session.fetch(&Statement::new("PRAGMA busy_timeout"), &[]).await?;
    let patience = rows.first().ok_or(sqlx::Error::RowNotFound)?.int(0)?;
    let truncated = session.script("PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)").await;
    session.script(&format!("PRAGMA busy_timeout = {patience}")).await?;
    truncated
}
