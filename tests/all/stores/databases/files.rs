//! What happens to SQLite's files while they are in use.

use std::{fs, path::Path};

use sqlx::{
    Connection, Executor, SqliteConnection, SqlitePool,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions},
};

use super::*;

fn url_of(file: &Path) -> String {
    format!("sqlite://{}?mode=rwc", file.display())
}

fn users_pool(file: &Path, mode: SqliteJournalMode) -> SqlitePool {
    let options = SqliteConnectOptions::new().filename(file).create_if_missing(true).journal_mode(mode);
    SqlitePoolOptions::new().max_connections(1).connect_lazy_with(options)
}

async fn store_at(file: &Path, origin: Origin) -> SqlStore {
    match origin {
        Origin::Url => SqlStore::connect(&url_of(file), key(1)).await.unwrap(),
        Origin::User => SqlStore::open(users_pool(file, SqliteJournalMode::Wal), key(1)).await.unwrap(),
    }
}

/// In a process of its own, since closing a database's file drops all of a process's locks on it.
async fn shell(folder: &Path, script: &str) {
    let (code, output) = process::run(process::command("sh").args(["-c", script]).current_dir(folder)).await;
    assert_eq!(code, 0, "{output}");
}

async fn refuses_everything(store: &SqlStore, case: &str) {
    let site = Site::on(store);
    for draft in [site.signer.rotated("i"), site.signer.added("j"), site.signer.removed("i")] {
        assert_eq!(draft.send(&site.receiver).await.status(), 503, "{case}");
    }
    let error = store.ping().await.expect_err(case).to_string();
    assert!(error.contains("deleted or replaced") && error.contains("restart"), "{case}: {error}");
}

#[tokio::test]
async fn nothing_is_acknowledged_once_a_file_is_deleted_or_replaced() {
    for mishap in [
        "rm data/db*",
        "rm data/db",
        "rm data/db-wal",
        "rm data/db-shm",
        "rm data/db-wal && touch data/db-wal",
        "mv backup data/db",
        "rm data/db-* && mv backup data/db",
        "rm data/db-* && cp backup data/db",
        "cp backup data/db",
        "cp older data/db",
        "true > data/db",
        "mv data aside && cp -r aside data",
        "rm link && ln -s backup link",
    ] {
        for origin in [Origin::Url, Origin::User] {
            let folder = tempfile::tempdir().unwrap();
            let folder = folder.path();
            // `older` is in WAL mode and has had few changes of its schema, like a copy made by `.backup`.
            query(&url_of(&folder.join("older")), "PRAGMA journal_mode = WAL; CREATE TABLE t (a)").await;
            shell(folder, "mkdir data && touch data/db && ln -s data/db link").await;
            let file = folder.join("link");
            let store = store_at(&file, origin).await;
            let backup = format!("VACUUM INTO '{}'; PRAGMA wal_checkpoint", folder.join("backup").display());
            query(&url_of(&file), &backup).await;
            Site::on(&store).apply(|signer| signer.added("i")).await;

            shell(folder, mishap).await;
            refuses_everything(&store, &format!("{mishap} {origin:?}")).await;
        }
    }
}

#[tokio::test]
async fn a_file_without_a_log_is_watched_too() {
    let folder = tempfile::tempdir().unwrap();
    let pool = users_pool(&folder.path().join("db"), SqliteJournalMode::Delete);
    let store = SqlStore::open(pool, key(1)).await.unwrap();
    shell(folder.path(), "cp db backup && mv backup db").await;
    refuses_everything(&store, "no log").await;
}

#[tokio::test]
async fn a_write_that_was_under_way_is_not_acknowledged() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("db");
    let pool = users_pool(&file, SqliteJournalMode::Wal);
    let store = SqlStore::open(pool.clone(), key(1)).await.unwrap();
    let delete_the_file = move || {
        fs::remove_file(&file).ok();
        true
    };
    pool.acquire().await.unwrap().lock_handle().await.unwrap().set_commit_hook(delete_the_file);
    let claim = exthooks::replay::Claim::new("request", "subject", in_seconds(0));
    let error = store.ledger().unwrap().complete(&claim).await.unwrap_err();
    assert!(error.to_string().contains("deleted or replaced"), "{error}");
}

#[tokio::test]
async fn upkeep_is_not_mistaken_for_a_replacement() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("db");
    let pool = users_pool(&file, SqliteJournalMode::Delete);
    let store = SqlStore::open(pool.clone(), key(1)).await.unwrap();
    let still_works = async |store: &SqlStore| {
        Site::on(store).apply(|signer| signer.added(&unique())).await;
        store.ping().await.unwrap();
    };
    for mode in ["WAL", "DELETE", "WAL"] {
        pool.execute(sqlx::AssertSqlSafe(format!("PRAGMA journal_mode = {mode}"))).await.unwrap();
        still_works(&store).await;
    }
    // The last connection takes the log with it, and the next one makes another.
    pool.set_connect_options((*pool.connect_options()).clone().journal_mode(SqliteJournalMode::Wal));
    fs::hard_link(folder.path().join("db-wal"), folder.path().join("keeps the inode taken")).unwrap();
    pool.acquire().await.unwrap().close().await.unwrap();
    still_works(&store).await;

    let second = store_at(&file, Origin::Url).await;
    for upkeep in ["VACUUM", "CREATE TABLE own (a); DROP TABLE own", "ANALYZE"] {
        query(
            &url_of(&file),
            &format!("PRAGMA busy_timeout = 30000; {upkeep}; PRAGMA wal_checkpoint(TRUNCATE)"),
        )
        .await;
        shell(folder.path(), "touch db && cp db copy").await;
        still_works(&store).await;
        still_works(&second).await;
    }
}

#[tokio::test]
async fn the_log_shrinks_after_a_long_reader_has_left() {
    for origin in [Origin::Url, Origin::User] {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("db");
        let store = store_at(&file, origin).await;
        let megabytes = || fs::metadata(folder.path().join("db-wal")).unwrap().len() >> 20;
        let mut reader = SqliteConnection::connect(&url_of(&file)).await.unwrap();
        reader.execute("BEGIN; SELECT * FROM extension_instance").await.unwrap();
        query(&url_of(&file), "CREATE TABLE own AS SELECT zeroblob(20000000)").await;
        assert!(megabytes() > 16);

        reader.execute("COMMIT").await.unwrap();
        for id in ["a", "b"] {
            Site::on(&store).apply(|signer| signer.added(id)).await;
        }
        assert!(megabytes() <= 8, "{origin:?}: {} MB", megabytes());
        if let Origin::User = origin {
            let own = store.pool().sqlx::<sqlx::Sqlite>().unwrap();
            assert_eq!(own.fetch_one("PRAGMA journal_size_limit").await.unwrap().get::<i64, _>(0), -1);
        }
    }
}

#[tokio::test]
async fn a_write_transaction_of_the_programs_holds_deliveries_up_and_a_read_does_not() {
    let database = Database::new("sqlite").await;
    let store = database.store().await;
    let own = store.pool().sqlx::<sqlx::Sqlite>().unwrap();
    let mut transaction = own.begin().await.unwrap();
    transaction.execute("SELECT * FROM extension_instance").await.unwrap();
    Site::on(&store).apply(|signer| signer.added("a")).await;
    transaction.rollback().await.unwrap();

    let transaction = own.begin_with("BEGIN IMMEDIATE").await.unwrap();
    assert_eq!(Site::with_deadline(&store, Duration::from_millis(300)).burst(1).await, [503]);
    assert!(store.ping().await.is_err());
    transaction.commit().await.unwrap();
    eventually("recovery", async || Site::on(&store).burst(1).await == [200]).await;
}

#[tokio::test]
async fn a_path_needs_no_escaping() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a%41 ?mode=ro#.db");
    let store = SqlStore::open(SqlPool::connect_sqlite(&file).await.unwrap(), key(1)).await.unwrap();
    Site::on(&store).apply(|signer| signer.added("i")).await;
    assert!(file.with_extension("db-wal").exists());
    let error = SqlPool::connect_sqlite("").await.unwrap_err();
    assert!(error.to_string().contains("empty"), "{error}");
}
