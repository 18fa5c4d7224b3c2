//! `ping` fails whenever deliveries would for a lasting reason.

use exthooks::{
    Extension, InstanceReader,
    follow_up::Change,
    store::{ProtectedStorage, SqlLedger},
};
use futures_util::FutureExt;

use super::*;

on_every_database!(
    a_ping_leaves_nothing_behind,
    a_ping_needs_every_table_and_column_that_was_set_up,
    a_ping_makes_a_real_write,
    a_pool_without_tables_is_healthy_unless_it_is_read_only,
);

async fn a_ping_leaves_nothing_behind(database: &Database) {
    let ledger = SqlLedger::connect(&database.url).await.unwrap();
    ledger.ping().await.unwrap();
    assert_eq!(database.count("exthooks_ledger").await, 0);
}

async fn a_ping_needs_every_table_and_column_that_was_set_up(database: &Database) {
    for origin in [Origin::Url, Origin::User] {
        let pool = origin.pool(&database.url, 2).await;
        let store = SqlStore::open(&pool, key(1)).await.unwrap();
        store.open_follow_ups().await.unwrap();
        for table in ["extension_instance", "exthooks_version", "exthooks_secret", "exthooks_follow_up"] {
            database.query(&format!("ALTER TABLE {table} RENAME TO aside")).await;
            let error = store.ping().await.unwrap_err();
            assert!(error.to_string().contains(table), "{error}");
            database.query(&format!("ALTER TABLE aside RENAME TO {table}")).await;
            store.ping().await.unwrap();
        }
        database.query("ALTER TABLE extension_instance RENAME COLUMN variant_key TO aside").await;
        assert!(store.ping().await.is_err());
        database.query("ALTER TABLE extension_instance RENAME COLUMN aside TO variant_key").await;
    }
}

/// A trigger stands for what only a real write meets, such as a full disk.
async fn a_ping_makes_a_real_write(database: &Database) {
    let store = database.store().await;
    let trigger = "CREATE TRIGGER refuse BEFORE INSERT ON exthooks_ledger FOR EACH ROW";
    let script = match database.dialect {
        "sqlite" => format!("{trigger} BEGIN SELECT RAISE(ABORT, 'no room'); END"),
        "mysql" => format!("{trigger} SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'no room'"),
        _ => format!(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''no room''; END';
             {trigger} EXECUTE FUNCTION refuse()"
        ),
    };
    database.query(&script).await;
    assert!(store.storage_health().await.unwrap_err().to_string().contains("no room"));
}

async fn a_pool_without_tables_is_healthy_unless_it_is_read_only(database: &Database) {
    SqlPool::connect(&database.url).await.unwrap().ping().await.unwrap();
    let read_only = match database.dialect {
        "sqlite" => SqlPool::connect(&database.url.replace("mode=rwc", "mode=ro")).await.unwrap(),
        "postgres" => {
            let url = format!("{}?options=-c%20default_transaction_read_only=on", database.url);
            SqlPool::connect(&url).await.unwrap()
        }
        _ => {
            let pool = Origin::User.pool(&database.url, 1).await;
            let own = pool.sqlx::<sqlx::MySql>().unwrap();
            sqlx::raw_sql("SET SESSION TRANSACTION READ ONLY").execute(&own).await.unwrap();
            pool
        }
    };
    let error = read_only.ping().await.unwrap_err();
    assert!(error.to_string().contains("is read-only"), "{error}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_right_that_is_taken_away_is_named() {
    let database = Database::new("postgres").await;
    database.store().await;
    let store = SqlStore::connect(&database.account("ALL", None).await, key(1)).await.unwrap();
    store.ping().await.unwrap();
    database.query(&format!("REVOKE DELETE ON extension_instance FROM {}", database.name)).await;
    assert!(store.ping().await.unwrap_err().to_string().contains("lacks a right"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn pings_at_once_share_their_writes() {
    let database = Database::new("postgres").await;
    let proxy = proxy::Proxy::to(&database.url).await;
    let store = SqlStore::connect(&proxy.url, key(1)).await.unwrap();
    proxy.take_round_trips();
    assert!(join_all((0..50).map(|_| store.ping())).await.iter().all(Result::is_ok));
    assert!(proxy.take_round_trips() < 10);
    assert_eq!(proxy.connections(), 1);
}

#[tokio::test]
async fn a_sql_ledger_reports_its_own_health() {
    use exthooks::replay::Ledger;

    let database = Database::new("sqlite").await;
    let ledger = SqlLedger::connect(&database.url).await.unwrap();
    ledger.ledger_health().await.unwrap();
    database.query("DROP TABLE exthooks_ledger").await;
    assert!(ledger.ledger_health().await.unwrap_err().to_string().contains("exthooks_ledger"));
}

async fn extension_on(storage: impl ExtensionStorage + InstanceReader) -> Extension {
    let nothing = async |(), _, _: Change| Ok::<(), exthooks::BoxError>(());
    Extension::builder(storage, EXTENSION).follow_up((), nothing).build().await.unwrap()
}

/// A trigger notes each of the checks' writes.
#[tokio::test]
async fn storage_ledger_and_follow_ups_cost_one_commit_together() {
    let database = Database::new("sqlite").await;
    let store = database.store().await;
    let protected = ProtectedStorage::open(store.clone(), store.pool(), key(1)).await.unwrap();
    let extensions = [extension_on(store).await, extension_on(protected).await];
    let script = "CREATE TABLE commits (one);
        CREATE TRIGGER noting AFTER INSERT ON exthooks_ledger BEGIN INSERT INTO commits VALUES (1); END";
    database.query(script).await;
    for (extension, commits) in extensions.iter().zip(1..) {
        extension.health().await.unwrap();
        assert_eq!(database.count("commits").await, commits);
    }
}

#[tokio::test]
async fn all_who_share_a_check_hear_why_it_failed() {
    let database = Database::new("sqlite").await;
    let store = database.store().await;
    database.query("DROP TABLE exthooks_secret").await;
    let (first, second) = tokio::join!(biased; store.ping(), store.ping());
    let (first, second) = (first.unwrap_err(), second.unwrap_err());
    assert!(first.to_string().contains("exthooks_secret"), "{first}");
    assert_eq!(first.to_string(), second.to_string());
    assert!(std::error::Error::source(&first).unwrap().is::<sqlx::Error>());
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_caller_that_hangs_up_costs_no_connection() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let proxy = proxy::Proxy::to(&database.url).await;
        let extension = extension_on(SqlStore::connect(&proxy.url, key(1)).await.unwrap()).await;
        for _ in 0..20 {
            extension.health().await.unwrap();
            assert!(extension.health().now_or_never().is_none());
        }
        // One each for the write, the read, and the start's look for values.
        assert!(proxy.connections() <= 3, "{dialect}: {}", proxy.connections());
    }
}
