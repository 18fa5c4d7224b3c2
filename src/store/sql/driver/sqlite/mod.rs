use std::{path::Path, time::Duration};

use async_trait::async_trait;
use sqlx::{
    AssertSqlSafe, Executor, SqliteConnection, SqlitePool,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteQueryResult, SqliteSynchronous},
};

use super::{
    Dialect, Params, SqlPool, Statement,
    backend::{Answer, Backend, Link, run_bound},
    has_code,
    pool::Pool,
    source::Source,
    with_remedy,
};
use crate::{store::StoreError, support::ConfigError};

const BUSY: &[&str] = &["5", "261"];
/// One that a borrowed connection's last user left open would swallow the writes.
const END_ANY_TRANSACTION: &str = "SAVEPOINT exthooks; COMMIT";

static DIALECT: Dialect = Dialect {
    name: "SQLite",
    name_quote: "\"",
    fragments: &[
        ("{by_due_time}", ""),
        ("{greatest}", "max"),
        ("{lenient_insert}", "INSERT"),
        ("{now}", "CURRENT_TIMESTAMP"),
        ("{only_its_own_row}", ""),
        ("{scopes_in}", ":scopes"),
        ("{scopes_out}", "consented_scopes"),
    ],
    begin: "BEGIN IMMEDIATE",
    has_conditional_upsert: true,
    casts_to_enums: false,
    exclusive: ("BEGIN IMMEDIATE", "COMMIT"),
    columns: "SELECT name, type, 0 FROM pragma_table_info(:table)",
    lacks_unique_id: None,
    hides_conflicts: Some(
        "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name LIKE 'extension_instance'
         AND (sql LIKE '%ON%CONFLICT%IGNORE%' OR sql LIKE '%ON%CONFLICT%REPLACE%')",
    ),
    exact_collation: None,
    read_only: "BEGIN IMMEDIATE; CREATE TABLE exthooks_probe (a); ROLLBACK",
    durability_warnings: "SELECT 'it lives in memory, so use a file' FROM pragma_database_list WHERE name = 'main' AND file = ''
         UNION ALL SELECT 'set synchronous to FULL' FROM pragma_synchronous WHERE synchronous < 2
         UNION ALL SELECT 'set journal_mode to WAL' FROM pragma_journal_mode, pragma_database_list
                   WHERE journal_mode IN ('off', 'memory') AND name = 'main' AND file <> ''",
    pick: |sql| sql.sqlite,
};

struct Sqlite;

#[async_trait]
impl Backend for Sqlite {
    type Db = sqlx::Sqlite;
    /// Whether syncing may be off.
    type Memory = bool;

    const DIALECT: &'static Dialect = &DIALECT;
    const IS_EMBEDDED: bool = true;

    async fn adjust(&self, link: &mut Link<Self>) -> sqlx::Result<()> {
        Self::script(link.raw(), END_ANY_TRANSACTION).await
    }

    async fn run(
        &self,
        link: &mut Link<Self>,
        statements: &[Statement],
        params: Params<'_>,
        in_transaction: bool,
    ) -> sqlx::Result<Answer> {
        if !in_transaction {
            set_syncing(link, !matches!(statements, [only] if only.is_fleeting)).await?;
        }
        run_bound::<Self::Db>(link.raw(), statements, params, SqliteQueryResult::rows_affected).await
    }

    async fn begin(&self, link: &mut Link<Self>, sql: &str) -> sqlx::Result<()> {
        set_syncing(link, true).await?;
        Self::script(link.raw(), sql).await
    }

    async fn script(connection: &mut SqliteConnection, sql: &str) -> sqlx::Result<()> {
        connection.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await.map(drop)
    }
}

/// Turns the sync at each commit on or off. The settings of the program's own pool are left alone.
async fn set_syncing(link: &mut Link<Sqlite>, is_wanted: bool) -> sqlx::Result<()> {
    let may_be_off = link.memory;
    if !link.is_borrowed() && may_be_off == is_wanted {
        // Noted first, so that a cancellation in between cannot leave syncing off unnoticed.
        link.memory = true;
        let level = if is_wanted { "PRAGMA synchronous = FULL" } else { "PRAGMA synchronous = NORMAL" };
        Sqlite::script(link.raw(), level).await?;
        link.memory = !is_wanted;
    }
    Ok(())
}

impl From<SqlitePool> for SqlPool {
    fn from(pool: SqlitePool) -> Self {
        Self::new(Pool::borrowing(Sqlite, pool))
    }
}

pub(super) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    let options = url
        .parse::<SqliteConnectOptions>()
        .map_err(|_| {
            ConfigError::new(
                "url",
                "is malformed, or has an option other than mode, cache, immutable and vfs",
            )
        })?
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full);
    let file = options.get_filename().to_owned();
    // SQLite would open a temporary database, and acknowledged secrets would be gone at exit.
    if file.as_os_str().is_empty() {
        return Err(ConfigError::new("url", "names no file: write sqlite://PATH").into());
    }
    // There is one writer at a time, and a queue for one connection is fairer than SQLite's busy handler.
    let pool = SqlPool::new(Pool::new(Sqlite, Source::url(options), 1));
    // When two processes switch a new file to WAL at once, one fails without waiting, so it tries again.
    for _ in 0..50 {
        match pool.session().await {
            Ok(_) => return Ok(pool),
            Err(error) if has_code(&error, BUSY) => tokio::time::sleep(Duration::from_millis(20)).await,
            Err(error) => return Err(missing_folder(&file).unwrap_or_else(|| with_remedy(error))),
        }
    }
    Err(StoreError::database("another process keeps the file locked"))
}

fn missing_folder(file: &Path) -> Option<StoreError> {
    let folder = std::path::absolute(file).ok()?.parent().filter(|folder| !folder.is_dir())?.to_owned();
    Some(StoreError::database(format!("the folder {folder:?} does not exist: create it")))
}
