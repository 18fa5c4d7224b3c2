//! What is known about a pooler between this process and the server.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use sqlx::{Connection, Executor, PgConnection};
use tokio::sync::OnceCell;

/// What sqlx's names for prepared statements begin with.
const SQLX_PREFIX: &str = "sqlx_s_";

pub(super) struct Pooler {
    /// Set by the URL, or when the server's prepared statements turn out not to be this connection's.
    is_there: AtomicBool,
    /// Whether it keeps each client's named statements apart, as PgBouncer can from 1.21.
    tracks_statements: OnceCell<bool>,
    /// Whether the program has a pool that was made before the pooler showed.
    has_unwary_pool: AtomicBool,
}

impl Pooler {
    pub(super) fn new(is_announced: bool) -> Self {
        Self {
            is_there: is_announced.into(),
            tracks_statements: OnceCell::new(),
            has_unwary_pool: false.into(),
        }
    }

    pub(super) fn is_there(&self) -> bool {
        self.is_there.load(SeqCst)
    }

    /// Does its work on the first connection only.
    pub(super) async fn examine(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        self.tracks_statements.get_or_try_init(|| renames_statements(connection)).await.map(drop)
    }

    pub(super) fn has_shown(&self) {
        if self.is_there.swap(true, SeqCst) {
            return;
        }
        tracing::info!(target: "exthooks", "a pooler is in between, so no statements are prepared from now on; `pgbouncer=true` in the URL says so from the start");
        if self.has_unwary_pool.load(SeqCst) {
            tracing::warn!(
                target: "exthooks",
                "behind this pooler, one query on the pool from `SqlPool::sqlx` can run in place of another: \
                 add `pgbouncer=true` to the URL and run each query in a transaction, or use PgBouncer 1.21 \
                 or later with max_prepared_statements above 0"
            );
        }
    }

    /// Whether the program's pool may name its statements. Warns where no choice makes it safe.
    ///
    /// sqlx prepares and executes in two steps. A pooler that tracks names makes that safe for named
    /// statements only. Behind any other, only an unnamed one within a transaction is safe.
    pub(super) fn allows_named_statements(&self) -> bool {
        if self.tracks_statements.get() == Some(&true) {
            return true;
        }
        self.has_unwary_pool.store(true, SeqCst);
        if !self.is_there() {
            return true;
        }
        tracing::warn!(
            target: "exthooks",
            "behind this pooler, one query on the pool from `SqlPool::sqlx` can run in place of another: \
             run each query in a transaction, or use PgBouncer 1.21 or later with max_prepared_statements above 0"
        );
        false
    }
}

/// A pooler that tracks statements gives them names of its own on the server.
async fn renames_statements(connection: &mut PgConnection) -> sqlx::Result<bool> {
    // The transaction keeps one server connection until the statement is gone again.
    connection.execute("BEGIN").await?;
    let own_name =
        sqlx::query_scalar("SELECT name FROM pg_prepared_statements WHERE statement = current_query()");
    let names: Vec<String> = match own_name.fetch_all(&mut *connection).await {
        Ok(names) => names,
        // Most likely another client's statement has the same name, so nothing tracks them.
        Err(sqlx::Error::Database(_)) => Vec::new(),
        Err(error) => return Err(error),
    };
    connection.clear_cached_statements().await?;
    connection.execute("ROLLBACK").await?;
    Ok(names.iter().any(|name| !name.starts_with(SQLX_PREFIX)))
}
