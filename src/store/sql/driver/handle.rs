use std::{
    fmt,
    sync::{Arc, Once},
    time::Duration,
};

use tokio::time::timeout;

use super::{
    Dialect, Params, Row, Session, Statement,
    any_pool::{self, AnyPool, TRUSTED_FOR},
    backend::Backend,
    checkpoint::checkpoint,
    group::Group,
    health::Health,
    pool::Pool,
    retry::retrying,
    with_remedy,
};
use crate::{store::StoreError, support::ConfigError};

const CHECKPOINT_TIMEOUT: Duration = Duration::from_secs(1);
const LOCK_TIMEOUT: Duration = Duration::from_secs(60);

/// Connections to a SQL database. Clones share them.
///
/// Make one with [`connect`](Self::connect), or from your own `sqlx::Pool` with `From`. Either
/// works behind a pooler such as PgBouncer; for your own, set `extra_float_digits(None)`.
///
/// # A pool of your own
///
/// Your own sqlx 0.9 pool is slower, since each use costs several more round trips.
///
/// The pool stays yours. The crate commits only what it has begun. Even if a call is cancelled, its
/// connection goes back in no transaction and with the settings that it had, or is closed.
///
/// If the crate borrows a connection on which your program has left a transaction open, it rolls that
/// transaction back and logs a warning. Committing it would finish half of your work. Use sqlx's `begin` in place
/// of a hand-written `BEGIN`, and this cannot happen. On MySQL, leave `autocommit` on, as it is in the pool
/// from [`sqlx`](Self::sqlx).
///
/// The crate leaves two things on a connection: session variables named `@exthooks_*` on MySQL, and the
/// temporary table `exthooks_log` on SQLite.
///
/// # TLS
///
/// The features `postgres` and `mysql` choose the TLS for all of sqlx in your program: rustls with *ring*
/// and the system's certificates. To choose yourself, use `postgres-own-tls` or `mysql-own-tls`, and one of
/// sqlx's `tls-…` features.
///
/// # SQLite's files
///
/// The `-wal` file grows for as long as any reader stays open. The next writes then cut it back to 8 MB.
///
/// If a file is deleted or replaced while in use, every call fails until a restart. Copying over the file in
/// place is noticed only sometimes: always if the copy came from `VACUUM INTO`, and mostly if it came from
/// `.backup`. It is not noticed for a plain copy of the same database, for a file that SQLCipher has
/// encrypted, or on Windows. For this check, the process keeps each database file open until it is deleted.
#[derive(Clone)]
pub struct SqlPool {
    pool: Arc<dyn AnyPool>,
    /// Only for SQLite. The servers share commits by themselves.
    group: Option<Arc<Group>>,
    health: Arc<Health>,
    location_logged: Arc<Once>,
}

impl SqlPool {
    /// Checks that the database would take a delivery, for a health check.
    ///
    /// It tries every table that was opened on this pool or a clone, and commits one real write that
    /// leaves nothing behind. Before any table is opened, it asks whether the database is read-only.
    /// A call joins the check that is under way, if any. That goes on even if its callers give up.
    ///
    /// # Errors
    /// If the database takes no writes, a table or right is missing, SQLite's file was replaced, or the
    /// check takes over 3 seconds, the wait for a free connection included.
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.health.clone().check(self.pool.clone()).await.map_err(StoreError::Database)
    }

    /// A sqlx pool on the same database, for tables of your own: `pool.sqlx::<sqlx::Sqlite>()?`.
    ///
    /// If this was made from your own pool, you get that back. Otherwise it has the same address,
    /// TLS, schema and size, and connections of its own, so that no delivery waits for one of those.
    ///
    /// sqlx's migrations work beside the crate's own:
    ///
    /// ```
    /// # #[cfg(feature = "sqlite")]
    /// # mod example {
    /// use exthooks::{BoxError, store::SqlStore};
    /// use sqlx::{SqlitePool, migrate::Migrator};
    ///
    /// async fn own_tables(store: &SqlStore) -> Result<SqlitePool, BoxError> {
    ///     let pool: SqlitePool = store.pool().sqlx()?;
    ///     // A folder of files such as `1_alerts.sql`. `sqlx::migrate!()` would build them into the program.
    ///     Migrator::new(std::path::Path::new("migrations")).await?.run(&pool).await?;
    ///     Ok(pool)
    /// }
    /// # }
    /// ```
    ///
    /// **SQLite has one writer at a time.** Every delivery waits while a write transaction of yours is
    /// open, and is refused after 5 seconds. Keep them short, and call no other service inside one.
    ///
    /// **Behind a PostgreSQL pooler in transaction mode, one query can run in place of another**, since
    /// sqlx prepares and executes in two steps. PgBouncer 1.21 and later prevents that if
    /// `max_prepared_statements` is above 0, except for queries with `persistent(false)`. Behind any
    /// other, add `pgbouncer=true` to the URL and run each query in a transaction; a warning in the log
    /// says so. Without the option, that warning comes only once the crate has noticed the pooler. On a pool
    /// that you made yourself, set `statement_cache_capacity(0)` in place of the option; nothing warns you there.
    ///
    /// `schema` needs a pooler that passes the start-up parameter `options` on.
    ///
    /// # Errors
    /// If the database is not of the kind `DB`.
    ///
    /// # Panics
    /// Outside a Tokio runtime, as sqlx does.
    pub fn sqlx<DB: sqlx::Database>(&self) -> Result<sqlx::Pool<DB>, ConfigError> {
        let problem = || format!("leads to {}, and the program expects {}", self.dialect().name, DB::NAME);
        let pool: Option<&sqlx::Pool<DB>> = self.pool.for_program().downcast_ref();
        pool.cloned().ok_or_else(|| ConfigError::new("url", problem()))
    }

    /// Closes the connections. Later calls fail.
    ///
    /// SQLite's one file then holds everything, or a warning says why not.
    pub async fn close(&self) {
        if let Err(error) = self.checkpoint().await {
            tracing::warn!(target: "exthooks", cause = error.to_string(), "the SQLite file may lack the latest writes");
        }
        self.pool.close().await;
    }

    /// Moves the commits in SQLite's `-wal` file into its one file. A server needs nothing.
    pub(in crate::store::sql) async fn checkpoint(&self) -> Result<(), StoreError> {
        let is_sqlite = self.group.is_some();
        if !is_sqlite {
            return Ok(());
        }
        match timeout(CHECKPOINT_TIMEOUT, checkpoint(&self.pool)).await {
            Ok(Ok(()) | Err(sqlx::Error::PoolClosed)) => Ok(()),
            Ok(Err(error)) => Err(with_remedy(error)),
            Err(_) => Err(StoreError::database(
                "the latest writes may still be in SQLite's -wal file, since the database stayed in use \
                 for a second: keep that file with the database",
            )),
        }
    }

    /// Says which database is used, once for this pool and its clones.
    pub(in crate::store::sql) fn log_location(&self) {
        self.location_logged.call_once(|| {
            tracing::info!(target: "exthooks", location = self.pool.location(), "using {}", self.dialect().name);
        });
    }

    pub(super) fn new<B: Backend>(pool: Pool<B>) -> Self {
        Self {
            pool: Arc::new(pool),
            group: B::IS_EMBEDDED.then(Arc::default),
            health: Arc::default(),
            location_logged: Arc::new(Once::new()),
        }
    }

    pub(in crate::store::sql) fn dialect(&self) -> &'static Dialect {
        self.pool.dialect()
    }

    /// Has [`ping`](Self::ping) run these templates, all in one transaction. They take no parameters,
    /// but `{unique}` stands for a number that no other check uses.
    pub(in crate::store::sql) fn add_health_checks(&self, templates: &[String]) {
        let statements = templates.iter().map(|template| self.dialect().statement(template));
        self.health.add(statements.map(|statement| statement.sql.to_string()));
    }

    pub(in crate::store::sql) async fn session(&self) -> sqlx::Result<Box<dyn Session>> {
        self.pool.clone().session(TRUSTED_FOR).await
    }

    /// A session that no other replica's overlaps, to be ended as the dialect's `exclusive` says.
    pub(in crate::store::sql) async fn exclusive(&self) -> Result<Box<dyn Session>, StoreError> {
        let mut session = self.session().await.map_err(with_remedy)?;
        timeout(LOCK_TIMEOUT, session.begin(self.dialect().exclusive.0))
            .await
            .map_err(|_| StoreError::database("another process has held the migration lock for a minute"))?
            .map_err(with_remedy)?;
        Ok(session)
    }

    /// A session in a transaction, to be ended with `COMMIT`.
    pub(in crate::store::sql) async fn transaction(&self) -> sqlx::Result<Box<dyn Session>> {
        any_pool::transaction(&self.pool).await
    }

    pub(in crate::store::sql) async fn fetch(
        &self,
        statement: &Statement,
        params: Params<'_>,
    ) -> sqlx::Result<Vec<Box<dyn Row>>> {
        any_pool::fetch(&self.pool, TRUSTED_FOR, statement, params).await
    }

    /// [`fetch`](Self::fetch) for a caller that comes back every second, and so is its own ping.
    pub(in crate::store::sql) async fn poll(
        &self,
        statement: &Statement,
        params: Params<'_>,
    ) -> sqlx::Result<Vec<Box<dyn Row>>> {
        any_pool::fetch(&self.pool, 3 * TRUSTED_FOR, statement, params).await
    }

    /// Runs the statements as one transaction, and returns how many rows the last one matched.
    pub(in crate::store::sql) async fn execute(
        &self,
        statements: &[Statement],
        params: Params<'_>,
    ) -> sqlx::Result<u64> {
        match &self.group {
            Some(group) => group.execute(&self.pool, statements, params).await,
            None => any_pool::execute(&self.pool, statements, params).await,
        }
    }

    /// Repeats a transaction that the database has aborted in favour of another, or whose connection
    /// was stale. One that was committed just before its connection broke runs twice.
    pub(in crate::store::sql) async fn retrying<T, F: Future<Output = sqlx::Result<T>>>(
        transaction: impl Fn() -> F,
    ) -> sqlx::Result<T> {
        retrying(transaction).await
    }
}

impl From<&SqlPool> for SqlPool {
    fn from(pool: &SqlPool) -> Self {
        pool.clone()
    }
}

impl fmt::Debug for SqlPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlPool").field(&self.dialect().name).finish()
    }
}
