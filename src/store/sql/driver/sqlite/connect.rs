use std::{path::Path, time::Duration};

use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};

use super::{LOG_LIMIT, Sqlite};
use crate::{
    store::{
        StoreError,
        sql::driver::{SqlPool, has_code, pool::Pool, source::Source, with_remedy},
    },
    support::ConfigError,
};

const BUSY: &[&str] = &["5", "261"];

impl SqlPool {
    /// Like [`connect`](Self::connect), for a SQLite file's path as it is: nothing in it needs escaping.
    ///
    /// # Errors
    /// If the path is empty, its folder does not exist, or the file cannot be opened or created.
    pub async fn connect_sqlite(path: impl AsRef<Path>) -> Result<Self, StoreError> {
        // SQLite gives a meaning of their own to relative names such as `:memory:` and `file:…`.
        let path = std::path::absolute(path).map_err(|error| ConfigError::new("path", error.to_string()))?;
        open(SqliteConnectOptions::new().filename(path)).await
    }
}

pub(in crate::store::sql::driver) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    let problem = "is malformed, or has an option other than mode, cache, immutable and vfs";
    let options: SqliteConnectOptions = url.parse().map_err(|_| ConfigError::new("url", problem))?;
    // SQLite would open a temporary database, and acknowledged secrets would be gone at exit.
    if options.get_filename().as_os_str().is_empty() {
        return Err(ConfigError::new("url", "names no file: write sqlite://PATH").into());
    }
    open(options).await
}

async fn open(options: SqliteConnectOptions) -> Result<SqlPool, StoreError> {
    let options = options
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .pragma("journal_size_limit", LOG_LIMIT.to_string());
    let file = options.get_filename().to_owned();
    // There is one writer at a time, and a queue for one connection is fairer than SQLite's busy handler.
    let pool = SqlPool::new(Pool::new(Sqlite::at(&file), Source::url(options), 1));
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
