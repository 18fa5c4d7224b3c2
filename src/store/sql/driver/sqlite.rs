use std::{ops::DerefMut, time::Duration};

use sqlx::{
    Sqlite, SqliteConnection,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};

use super::{Dialect, SqlPool, has_code, malformed_url, own_pool::OwnPool, session::driver};
use crate::{store::StoreError, support::ConfigError};

const BUSY: &[&str] = &["5", "261"];

static DIALECT: Dialect = Dialect {
    name: "SQLite",
    // There is one writer at a time, and a queue for one connection is fairer than the busy handler.
    connections: 1,
    numbers_parameters: false,
    name_quote: "\"",
    fragments: &[
        ("{greatest}", "max"),
        ("{now}", "CURRENT_TIMESTAMP"),
        ("{scopes_in}", ":scopes"),
        ("{scopes_out}", "consented_scopes"),
    ],
    on_connect: None,
    begin: "BEGIN IMMEDIATE",
    has_conditional_upsert: true,
    has_writing_with: false,
    exclusive: ("BEGIN IMMEDIATE", "COMMIT"),
    columns: "SELECT name, type, 0 FROM pragma_table_info(:table)",
    exact_collation: None,
    ledger_migrations: &[include_str!("../schema/sqlite/ledger_1.sql")],
    store_migrations: &[include_str!("../schema/sqlite/store_1.sql")],
    create_instance_table: include_str!("../schema/sqlite/extension_instance.sql"),
};

driver!(Sqlite, sqlx::sqlite::SqliteRow, DIALECT, roll_back);

pub(super) async fn connect(url: &str) -> Result<SqlPool, StoreError> {
    let options = url
        .parse::<SqliteConnectOptions>()
        .map_err(malformed_url)?
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full);
    // SQLite would open a temporary database, and acknowledged secrets would be gone at exit.
    if options.get_filename().as_os_str().is_empty() {
        return Err(ConfigError::new("url", "names no file: write sqlite://PATH").into());
    }
    if url.contains(":memory:") || url.contains("mode=memory") {
        tracing::warn!(target: "exthooks", "the database lives in memory: a restart loses every secret");
    }
    // Switching a new file to WAL does not wait for others who do the same.
    for _ in 0..50 {
        match OwnPool::<Sqlite>::open(options.clone(), &DIALECT, roll_back).await {
            Err(StoreError::Database(error))
                if error.downcast_ref().is_some_and(|error| has_code(error, BUSY)) =>
            {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            result => return result,
        }
    }
    Err(StoreError::database("another process keeps the file locked"))
}

/// Keeps the connection, because closing it would erase a database that lives in memory.
fn roll_back(mut connection: impl DerefMut<Target = SqliteConnection> + Send + 'static) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        // Fails, harmlessly, if no transaction was open.
        runtime.spawn(async move { sqlx::raw_sql("ROLLBACK").execute(&mut *connection).await });
    }
}
