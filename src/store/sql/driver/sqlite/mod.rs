//! SQLite. `connect` opens the file, and `files` notices when it is no longer the one that was opened.

mod connect;
#[cfg_attr(not(unix), path = "no_files.rs")]
mod files;

use std::{
    io,
    path::{Path, PathBuf},
    sync::OnceLock,
};

use async_trait::async_trait;
pub(super) use connect::connect;
use files::Files;
use sqlx::{AssertSqlSafe, Executor, SqliteConnection, SqlitePool, sqlite::SqliteQueryResult};

use super::{
    Dialect, Params, Row, SqlPool, Statement,
    backend::{Answer, Backend, Link, Options, run_bound, warn_of_rollback},
    pool::Pool,
};

/// The log grows for as long as a reader stays, and is cut back to this afterwards. It is twice
/// the size at which SQLite starts the log over.
const LOG_LIMIT: u64 = 8 << 20;
const REPLACED: &str = "the SQLite file, or its -wal or -shm file, was deleted or replaced while in use, so writes \
    would be lost: restart the program, and always stop it before you restore a backup";
/// Selects one row each. The first reads the file, which opens its log.
const DESCRIBE: &str = "PRAGMA schema_version; PRAGMA journal_mode;
    CREATE TEMP TABLE IF NOT EXISTS exthooks_log (id INTEGER PRIMARY KEY, mark INTEGER NOT NULL);
    SELECT COALESCE(MAX(mark), 0) FROM temp.exthooks_log;
    PRAGMA journal_size_limit; SELECT file FROM pragma_database_list WHERE name = 'main'";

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
    impatient: None,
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

struct Sqlite {
    /// The file's name, as the program gave it.
    given: PathBuf,
    /// The file's absolute path, as SQLite reports it. It is empty for a database in memory.
    path: OnceLock<PathBuf>,
    files: OnceLock<Option<Files>>,
}

#[derive(Default)]
struct Memory {
    may_skip_syncs: bool,
    /// Stands for the log that the connection has open, if any.
    log_mark: Option<i32>,
}

impl Sqlite {
    fn at(file: &Path) -> Self {
        Self { given: file.to_owned(), path: OnceLock::new(), files: OnceLock::new() }
    }
}

fn replaced() -> sqlx::Error {
    io::Error::other(REPLACED).into()
}

#[async_trait]
impl Backend for Sqlite {
    type Db = sqlx::Sqlite;
    type Memory = Memory;

    const DIALECT: &'static Dialect = &DIALECT;
    const IS_EMBEDDED: bool = true;

    async fn adjust(&self, link: &mut Link<Self>) -> sqlx::Result<()> {
        // This fails if no transaction is open. sqlx has no other way to ask.
        if Self::script(link.raw(), "ROLLBACK").await.is_ok() {
            warn_of_rollback();
        }
        let rows = link.raw().fetch_all(sqlx::raw_sql(DESCRIBE)).await?;
        let [_, mode, mark, log_limit, path] = &rows[..] else { return Err(sqlx::Error::RowNotFound) };
        let path = path.text(0)?;
        let path = self.path.get_or_init(|| path.into());
        let Some(files) = self.files.get_or_init(|| Files::find(path, &self.given)) else { return Ok(()) };

        // SQLite deletes the log when the last connection closes, so a new log is a fault only for a
        // connection that had the old one open. Each keeps its log's mark, or else 0, in a
        // temporary table, which outlasts a return to the program's pool.
        let carried = mark.int(0)? as i32;
        link.memory.log_mark = match mode.text(0)? {
            "wal" if carried != 0 => Some(carried),
            "wal" => Some(files.log_mark().ok_or_else(replaced)?),
            _ => None,
        };
        let mark = link.memory.log_mark.unwrap_or(0);
        if mark != carried {
            Self::script(link.raw(), &format!("REPLACE INTO temp.exthooks_log VALUES (1, {mark})")).await?;
        }

        let has_no_limit = log_limit.int(0)? < 0;
        if has_no_limit && files.log_size() > LOG_LIMIT {
            link.undo = Some("PRAGMA journal_size_limit = -1".into());
            Self::script(link.raw(), &format!("PRAGMA journal_size_limit = {LOG_LIMIT}")).await?;
        }
        Ok(())
    }

    fn confirm(&self, link: &Link<Self>) -> sqlx::Result<()> {
        match self.files.get() {
            Some(Some(files)) if !files.are_in_place(link.memory.log_mark) => Err(replaced()),
            _ => Ok(()),
        }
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

    fn location(&self, _: &Options<Self>) -> String {
        match self.path.get().filter(|path| !path.as_os_str().is_empty()) {
            Some(path) => path.display().to_string(),
            None => "in memory".to_owned(),
        }
    }

    async fn script(connection: &mut SqliteConnection, sql: &str) -> sqlx::Result<()> {
        connection.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await.map(drop)
    }
}

/// Turns the sync at each commit on or off. The settings of the program's own pool are left alone.
async fn set_syncing(link: &mut Link<Sqlite>, is_wanted: bool) -> sqlx::Result<()> {
    let may_be_off = link.memory.may_skip_syncs;
    if !link.is_borrowed() && may_be_off == is_wanted {
        // Noted first, so that a cancellation in between cannot leave syncing off unnoticed.
        link.memory.may_skip_syncs = true;
        let level = if is_wanted { "PRAGMA synchronous = FULL" } else { "PRAGMA synchronous = NORMAL" };
        Sqlite::script(link.raw(), level).await?;
        link.memory.may_skip_syncs = !is_wanted;
    }
    Ok(())
}

impl From<SqlitePool> for SqlPool {
    fn from(pool: SqlitePool) -> Self {
        let backend = Sqlite::at(pool.connect_options().get_filename());
        Self::new(Pool::borrowing(backend, pool))
    }
}
