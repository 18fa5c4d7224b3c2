use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use super::driver::{SqlPool, Statement, Value::Int};

const INTERVAL_MICROS: u64 = 60_000_000;
/// Small enough that deliveries hardly wait for one batch.
const BATCH: u64 = 500;
const BATCH_TIMEOUT: Duration = Duration::from_secs(30);

/// Deletes expired rows in the background, at most once a minute, while there is traffic.
pub(super) struct Pruner {
    pool: SqlPool,
    deletions: Arc<[Statement]>,
    last_run: AtomicI64,
}

impl Pruner {
    /// `deletions` may use `:now`. One is repeated for as long as it deletes a full batch.
    pub(super) fn new(pool: &SqlPool, deletions: &[&str]) -> Self {
        let deletions = deletions.iter().map(|deletion| pool.dialect().statement(deletion)).collect();
        Self { pool: pool.clone(), deletions, last_run: AtomicI64::new(0) }
    }

    pub(super) fn run_if_due(&self, now: i64) {
        let due = |last_run: i64| (now.abs_diff(last_run) >= INTERVAL_MICROS).then_some(now);
        if self.last_run.fetch_update(Ordering::Relaxed, Ordering::Relaxed, due).is_ok() {
            let pool = self.pool.clone();
            let deletions = self.deletions.clone();
            tokio::spawn(async move {
                for deletion in deletions.chunks(1) {
                    prune(&pool, deletion, now).await;
                }
            });
        }
    }
}

/// The deletion of one batch of a table's expired rows.
pub(super) fn expired(table: &str, key: &str) -> String {
    // The outer condition spares a row that was renewed in between. MySQL needs the extra nesting.
    format!(
        "DELETE FROM {table} WHERE expires_at < :now AND {key} IN
         (SELECT {key} FROM (SELECT {key} FROM {table} WHERE expires_at < :now ORDER BY expires_at LIMIT {BATCH}) AS expired)"
    )
}

async fn prune(pool: &SqlPool, deletion: &[Statement], now: i64) {
    loop {
        match tokio::time::timeout(BATCH_TIMEOUT, pool.execute(deletion, &[("now", Int(now))])).await {
            Ok(Ok(BATCH)) => {}
            Ok(Ok(_) | Err(sqlx::Error::PoolClosed)) => return,
            Ok(Err(error)) => {
                return tracing::warn!(target: "exthooks", error = error.to_string(), "pruning failed");
            }
            Err(_) => return tracing::warn!(target: "exthooks", "pruning timed out"),
        }
    }
}
