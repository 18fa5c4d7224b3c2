//! A 2xx is true whatever the server's and the session's defaults.

use exthooks::{
    follow_up::FollowUps,
    store::SqlLedger,
    testing::{check_ledger, check_storage},
};
use sqlx::{
    AssertSqlSafe, Connection, Executor, MySqlConnection,
    mysql::{MySqlConnectOptions, MySqlPoolOptions},
};

use super::*;

const MYSQL_DEFAULTS: [&str; 8] = [
    "autocommit = 0",
    "completion_type = 'CHAIN'",
    "sql_safe_updates = 1",
    "sql_select_limit = 1",
    "max_join_size = 1",
    "sql_mode = 'EMPTY_STRING_IS_NULL'",
    "sql_mode = 'ORACLE,HIGH_NOT_PRECEDENCE,NO_BACKSLASH_ESCAPES'",
    "tx_isolation = 'SERIALIZABLE'",
];

/// A private server, and a session from before its defaults were changed.
struct Server {
    process: PrivateMariaDb,
    admin: MySqlConnection,
}

impl Server {
    async fn start() -> Self {
        let process = PrivateMariaDb::start(None).await;
        let admin = MySqlConnection::connect(&process.url).await.unwrap();
        Self { process, admin }
    }

    async fn query(&mut self, script: &str) -> Vec<String> {
        let rows = self.admin.fetch_all(AssertSqlSafe(script)).await.unwrap();
        rows.iter().map(|row| row.get_unchecked(0)).collect()
    }

    /// The URL of an empty database, in which `query` then runs.
    async fn database(&mut self) -> String {
        let name = format!("test_{}", unique());
        self.query(&format!("CREATE DATABASE {name}; USE {name}")).await;
        Url::parse(&self.process.url).unwrap().join(&name).unwrap().into()
    }
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn mysql_commits_each_delivery_under_any_default() {
    let mut server = Server::start().await;
    for default in MYSQL_DEFAULTS {
        server.query(&format!("SET GLOBAL {default}")).await;
        for origin in [Origin::Url, Origin::User] {
            let case = format!("{default} {origin:?}");
            let pool = origin.pool(&server.database().await, 1).await;
            let store = SqlStore::open(&pool, key(1)).await.expect(&case);
            let follow_ups = FollowUps::open(&pool).await.expect(&case);
            let signer = Signer::new(EXTENSION);
            let builder = Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys());
            let receiver = builder.follow_ups(&follow_ups).build().unwrap();

            for draft in [signer.added("a"), signer.rotated("a").secret("new"), signer.added("b")] {
                assert_eq!(draft.send(&receiver).await.status(), 200, "{case}");
            }
            let committed = server.query("SELECT id FROM exthooks_follow_up ORDER BY id").await;
            assert_eq!(committed, ["a", "b"], "{case}");
            let requests = server.query("SELECT entry FROM exthooks_ledger WHERE entry LIKE 'r/%'").await;
            assert_eq!(requests.len(), 3, "{case}");
            assert_eq!(secret(&store, "a").await, "new", "{case}");
            assert_eq!(store.list(None, 9).await.unwrap().len(), 2, "{case}");
            store.ping().await.expect(&case);
            pool.close().await;
        }
        let (name, _) = default.split_once(' ').unwrap();
        server.query(&format!("SET GLOBAL {name} = DEFAULT")).await;
    }
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn mysql_neither_cuts_a_secret_short_nor_reads_what_is_not_committed() {
    let mut server = Server::start().await;
    server.query("SET GLOBAL sql_mode = '', GLOBAL tx_isolation = 'READ-UNCOMMITTED'").await;
    for origin in [Origin::Url, Origin::User] {
        let pool = origin.pool(&server.database().await, 1).await;
        let store = SqlStore::open(pool, key(1)).await.unwrap();
        let site = Site::on(&store);
        server.query("ALTER TABLE extension_instance MODIFY secret tinytext").await;
        site.apply(|signer| signer.added("i").secret("fits")).await;
        let too_long = site.signer.rotated("i").secret(&"x".repeat(300));
        assert_eq!(too_long.send(&site.receiver).await.status(), 500, "{origin:?}");

        server.query("BEGIN; DELETE FROM extension_instance").await;
        assert_eq!(secret(&store, "i").await, "fits");
        server.query("ROLLBACK").await;
    }
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn the_pool_for_the_programs_tables_commits_too() {
    let mut server = Server::start().await;
    let url = server.database().await;
    server
        .query("CREATE TABLE own (id text); SET GLOBAL autocommit = 0, GLOBAL completion_type = 'CHAIN'")
        .await;
    let own = SqlPool::connect(&url).await.unwrap().sqlx::<sqlx::MySql>().unwrap();
    let mut connection = own.acquire().await.unwrap();
    connection.execute("BEGIN; COMMIT; INSERT INTO own VALUES ('kept')").await.unwrap();
    assert_eq!(server.query("SELECT id FROM own").await, ["kept"]);
}

#[tokio::test]
#[ignore = "needs MySQL or MariaDB"]
async fn the_users_mysql_session_is_left_as_it_was() {
    let database = Database::new("mysql").await;
    let own = MySqlPoolOptions::new().max_connections(1).connect(&database.url).await.unwrap();
    own.execute(
        "SET wait_timeout = 71, lock_wait_timeout = 72, innodb_lock_wait_timeout = 73, autocommit = 0,
             completion_type = 'CHAIN', sql_safe_updates = 1, sql_select_limit = 5000, max_join_size = 9000,
             sql_mode = 'ANSI', unique_checks = 0;
         SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED",
    )
    .await
    .unwrap();
    let session = async || {
        let rows = own.fetch_all("SHOW SESSION VARIABLES").await.unwrap();
        let settings = rows.iter().map(|row| (row.get_unchecked(0), row.get_unchecked(1)));
        let moves_by_itself = |name: &str| ["timestamp", "last_gtid", "in_transaction"].contains(&name);
        settings.filter(|(name, _): &(String, Option<String>)| !moves_by_itself(name)).collect::<Vec<_>>()
    };
    let before = session().await;
    let store = SqlStore::open(own.clone(), key(1)).await.unwrap();
    Site::on(&store).apply(|signer| signer.added("i")).await;
    let changed: Vec<_> = session().await.into_iter().filter(|setting| !before.contains(setting)).collect();
    assert_eq!(changed, []);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs MySQL or MariaDB"]
async fn the_users_mysql_pool_may_count_changed_rows_rather_than_found_ones() {
    let database = Database::new("mysql").await;
    let options = database.url.parse::<MySqlConnectOptions>().unwrap().found_rows(false);
    let pool = SqlPool::from(MySqlPoolOptions::new().connect_lazy_with(options));
    check_ledger(SqlLedger::open(&pool).await.unwrap()).await.unwrap();
    check_storage(SqlStore::open(&pool, key(1)).await.unwrap()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_syncs_each_commit_and_keeps_any_other_choice_of_the_operators() {
    let database = Database::new("postgres").await;
    database.store().await;
    database
        .query(
            "CREATE TABLE seen (setting text);
             CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
                 'BEGIN INSERT INTO seen VALUES (current_setting(''synchronous_commit'')); RETURN NULL; END';
             CREATE TRIGGER note AFTER INSERT OR UPDATE ON extension_instance FOR EACH ROW EXECUTE FUNCTION note()",
        )
        .await;
    for (default, used) in [("off", "on"), ("local", "local"), ("remote_apply", "remote_apply")] {
        database.query(&format!("ALTER DATABASE {} SET synchronous_commit = {default}", database.name)).await;
        for origin in [Origin::Url, Origin::User] {
            let pool = origin.pool(&database.url, 1).await;
            let site = Site::on(&SqlStore::open(&pool, key(1)).await.unwrap());
            site.apply(|signer| signer.added("i")).await;
            site.apply(|signer| signer.rotated("i")).await;
            assert_eq!(database.query("DELETE FROM seen RETURNING setting").await, [used; 2], "{origin:?}");
            let own = pool.sqlx::<sqlx::Postgres>().unwrap();
            assert_eq!(own.fetch_one("SHOW synchronous_commit").await.unwrap().get::<&str, _>(0), default);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn postgres_passes_both_suites_under_other_defaults() {
    let database = Database::new("postgres").await;
    for default in [
        "default_transaction_isolation = 'repeatable read'",
        "standard_conforming_strings = off",
        "quote_all_identifiers = on",
        "transform_null_equals = on",
        "array_nulls = off",
    ] {
        database.query(&format!("ALTER DATABASE {} SET {default}", database.name)).await;
    }
    check_ledger(SqlLedger::connect(&database.url).await.unwrap()).await.unwrap();
    check_storage(database.store().await).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_table_that_a_crash_can_empty_gets_a_warning() {
    for (dialect, change) in [
        ("postgres", "SET UNLOGGED"),
        ("mysql", "MODIFY id varchar(36), DROP INDEX exthooks_instance_context, ENGINE = MyISAM"),
    ] {
        let database = Database::new(dialect).await;
        database.store().await;
        database.query(&format!("ALTER TABLE extension_instance {change}")).await;
        logs::start();
        database.store().await;
        let log = logs::take();
        assert!(log.contains("not durable") && log.contains("ALTER TABLE extension_instance"), "{log}");
    }
}
