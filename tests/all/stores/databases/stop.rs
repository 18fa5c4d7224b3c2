//! After a stop, SQLite's one file holds everything.

use std::sync::mpsc;

use exthooks::{
    replay::Ledger,
    store::{MemoryStore, ProtectedStorage, SqlLedger},
};
use sqlx::{Connection, Executor, SqliteConnection};
use tokio::{runtime::Builder, task::spawn_blocking};

use super::*;

/// A store with one instance, and another program's connection, which keeps SQLite from tidying up by itself.
async fn store_and_bystander(database: &Database, origin: Origin) -> (SqlStore, SqliteConnection) {
    database.query("PRAGMA journal_mode = WAL").await;
    let store = SqlStore::open(origin.pool(&database.url, 1).await, key(1)).await.unwrap();
    let mut bystander = SqliteConnection::connect(&database.url).await.unwrap();
    bystander.execute("SELECT * FROM extension_instance").await.unwrap();
    Site::on(&store).apply(|signer| signer.added("i")).await;
    (store, bystander)
}

/// The first column of what `select` finds in a copy of the file without its log.
async fn in_the_one_file(database: &Database, select: &str) -> Vec<String> {
    let (folder, copy) = (database.folder.path(), unique());
    // In a process of its own, since closing a database's file drops all of a process's locks on it.
    let (code, output) =
        process::run(process::command("cp").args(["test.db", &copy]).current_dir(folder)).await;
    assert_eq!(code, 0, "{output}");
    query(&format!("sqlite://{}/{copy}", folder.display()), select).await
}

/// Until the result is dropped, time passes only by `advance`. A clock that is merely paused would jump to the
/// next time limit whenever SQLite's thread is at work, but it does not while a blocking task runs.
fn stop_the_clock() -> mpsc::Sender<()> {
    let (stopped, released) = mpsc::channel();
    spawn_blocking(move || released.recv());
    tokio::time::pause();
    stopped
}

async fn on_a_running_clock<F: Future<Output = ()>>(wait: impl FnOnce() -> F + Send + 'static) {
    let runtime = || Builder::new_current_thread().enable_time().build().unwrap();
    spawn_blocking(move || runtime().block_on(async { wait().await })).await.unwrap();
}

const INSTANCES: &str = "SELECT id FROM extension_instance";

#[tokio::test]
async fn closing_the_pool_empties_the_log_beside_an_idle_connection() {
    for origin in [Origin::Url, Origin::User] {
        let database = Database::new("sqlite").await;
        let (store, _bystander) = store_and_bystander(&database, origin).await;
        store.pool().close().await;
        assert_eq!(in_the_one_file(&database, INSTANCES).await, ["i"], "{origin:?}");
        assert_eq!(database.folder.path().join("test.db-wal").metadata().unwrap().len(), 0, "{origin:?}");
    }
}

#[tokio::test]
async fn a_store_a_protection_and_a_ledger_each_flush_and_stay_usable() {
    for part in ["store", "protection", "ledger"] {
        let database = Database::new("sqlite").await;
        let (store, _bystander) = store_and_bystander(&database, Origin::Url).await;
        let protection = ProtectedStorage::open(MemoryStore::new(), store.pool(), key(1)).await.unwrap();
        let ledger = SqlLedger::open(store.pool()).await.unwrap();
        let flushed = match part {
            "store" => store.flush_storage(),
            "protection" => protection.flush_storage(),
            _ => ledger.flush_ledger(),
        };
        flushed.await.unwrap();
        assert_eq!(in_the_one_file(&database, INSTANCES).await, ["i"], "{part}");
        Site::on(&store).apply(|signer| signer.added("j")).await;
    }
}

#[tokio::test]
async fn a_protection_flushes_the_storage_inside_it() {
    let (inner, outer) = (Database::new("sqlite").await, Database::new("sqlite").await);
    let (store, _bystander) = store_and_bystander(&inner, Origin::Url).await;
    let protection =
        ProtectedStorage::open(store, SqlPool::connect(&outer.url).await.unwrap(), key(1)).await.unwrap();
    protection.flush_storage().await.unwrap();
    assert_eq!(in_the_one_file(&inner, INSTANCES).await, ["i"]);
}

#[tokio::test]
async fn a_reader_of_an_older_state_is_waited_for() {
    let database = Database::new("sqlite").await;
    let (store, mut reader) = store_and_bystander(&database, Origin::Url).await;
    reader.execute("BEGIN; SELECT * FROM extension_instance").await.unwrap();
    Site::on(&store).apply(|signer| signer.added("j")).await;
    let file = database.folder.path().join("test.db");
    let size_before = file.metadata().unwrap().len();

    let _stopped = stop_the_clock();
    let leave = async {
        // The file grows at the first attempt, by the pages that the reader does not hold back.
        on_a_running_clock(move || {
            eventually("an attempt", async move || file.metadata().unwrap().len() > size_before)
        })
        .await;
        reader.execute("COMMIT").await.unwrap();
        // Only the pause before the next attempt has to pass, so the clock merely creeps.
        loop {
            tokio::time::advance(Duration::from_millis(1)).await;
            on_a_running_clock(|| tokio::time::sleep(Duration::from_millis(50))).await;
        }
    };
    tokio::select! {
        () = store.pool().close() => {}
        () = leave => {}
    }
    assert_eq!(in_the_one_file(&database, INSTANCES).await, ["i", "j"]);
}

#[tokio::test]
async fn a_reader_of_the_newest_state_is_no_obstacle() {
    let database = Database::new("sqlite").await;
    let (store, mut reader) = store_and_bystander(&database, Origin::User).await;
    reader.execute("BEGIN; SELECT * FROM extension_instance").await.unwrap();
    for _ in 0..2 {
        store.flush_storage().await.unwrap();
    }
    assert_eq!(in_the_one_file(&database, INSTANCES).await, ["i"]);
    let own = store.pool().sqlx::<sqlx::Sqlite>().unwrap();
    assert_eq!(own.fetch_one("PRAGMA busy_timeout").await.unwrap().get::<i64, _>(0), 5000);
}

#[tokio::test]
async fn a_reader_that_stays_gets_a_warning() {
    let database = Database::new("sqlite").await;
    let (store, mut reader) = store_and_bystander(&database, Origin::Url).await;
    reader.execute("BEGIN; SELECT * FROM extension_instance").await.unwrap();
    Site::on(&store).apply(|signer| signer.added("j")).await;
    logs::start();
    store.pool().close().await;
    let log = logs::take();
    assert!(log.contains("WARN") && log.contains("keep that file with the database"), "{log}");
}
