//! What can never work stops the start, with cause and remedy; what is risky gets a warning.

use exthooks::store::SqlLedger;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};

use super::*;

on_every_database!(a_database_that_cannot_be_written_is_refused);

async fn a_database_that_cannot_be_written_is_refused(database: &Database) {
    database.store().await;
    let mut cases = vec![match database.dialect {
        "sqlite" => (database.url.replace("mode=rwc", "mode=ro"), "read-only"),
        _ => (database.account("SELECT, INSERT, UPDATE", None).await, "DELETE"),
    }];
    if database.dialect == "postgres" {
        cases.push((format!("{}?options=-c%20default_transaction_read_only=on", database.url), "primary"));
    }
    for (url, remedy) in cases {
        for origin in [Origin::Url, Origin::User] {
            let pool = origin.pool(&url, 1).await;
            for error in
                [SqlStore::open(&pool, key(1)).await.unwrap_err(), SqlLedger::open(&pool).await.unwrap_err()]
            {
                assert!(error.to_string().contains(remedy), "{error}");
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_needs_to_write_every_table_and_to_create_none() {
    let database = Database::new("postgres").await;
    database.store().await;
    let url = database.account("SELECT, INSERT, UPDATE, DELETE", None).await;
    Site::on(&SqlStore::connect(&url, key(1)).await.unwrap()).apply(|signer| signer.added("i")).await;
    database.query(&format!("REVOKE INSERT ON extension_instance FROM {}", database.name)).await;
    let error = SqlStore::connect(&url, key(1)).await.unwrap_err().to_string();
    assert!(error.contains("for table extension_instance") && error.contains("lacks a right"), "{error}");
}

#[tokio::test]
async fn a_missing_folder_is_named() {
    let folder = tempfile::tempdir().unwrap().path().join("absent");
    for url in [
        format!("sqlite://{}/test.db", folder.display()),
        format!("postgresql://user@/db?host={}", folder.display()),
        format!("mysql://user@localhost/db?socket={}", folder.display()),
    ] {
        let error = SqlPool::connect(&url).await.unwrap_err().to_string();
        assert!(error.contains(&format!("{folder:?}")) && error.contains("does not exist"), "{error}");
    }
}

#[tokio::test]
async fn a_sqlite_pool_that_is_not_durable_gets_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let file =
        |name: &str| SqliteConnectOptions::new().filename(folder.path().join(name)).create_if_missing(true);
    logs::start();
    for (options, remedy) in [
        (file("a").journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Normal), Some("FULL")),
        (file("b").journal_mode(SqliteJournalMode::Off), Some("WAL")),
        ("sqlite::memory:".parse().unwrap(), Some("in memory")),
        (file("c"), None),
    ] {
        SqlStore::open(sqlx::SqlitePool::connect_lazy_with(options), key(1)).await.unwrap();
        let log = logs::take();
        assert!(
            remedy.map_or(!log.contains("WARN"), |remedy| log.contains("WARN") && log.contains(remedy)),
            "{log}"
        );
    }
}

#[test]
fn white_space_stays_part_of_the_key_and_gets_a_warning() {
    logs::start();
    let sealed = EncryptionKey::from_password("hunter2", "pepper").unwrap().encrypt(&"s".into()).unwrap();
    assert_eq!(logs::take(), "");
    for (password, salt, named) in [("hunter2\r", "pepper", "password"), ("hunter2", " pepper", "salt")] {
        assert!(EncryptionKey::from_password(password, salt).unwrap().decrypt(&sealed).is_err());
        let log = logs::take();
        assert!(
            log.contains(&format!("{named} has white space"))
                && !log.contains("hunter2")
                && !log.contains("pepper")
        );
    }
}

#[tokio::test]
async fn an_error_that_main_returns_shows_its_remedy() {
    let database = Database::new("sqlite").await;
    database.store().await;
    let error = SqlStore::connect(&database.url, key(2)).await.unwrap_err();
    assert!(format!("{error:?}").contains("see `dangerously_drop_unreadable_secrets`"), "{error:?}");
}
