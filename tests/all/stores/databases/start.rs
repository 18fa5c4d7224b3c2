//! What can never work stops the start, with cause and remedy; what is risky gets a warning.

use exthooks::{
    follow_up::FollowUps,
    store::{SqlLedger, StoreError},
};
use sqlx::{
    Executor,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous},
};
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
};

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

#[test]
fn quotes_stay_part_of_the_key_and_get_a_warning() {
    logs::start();
    let sealed = EncryptionKey::from_password("hunter2", "pepper").unwrap().encrypt(&"s".into()).unwrap();
    for (password, salt, named) in [("\"hunter2\"", "pepper", "password"), ("hunter2", "'pepper'\n", "salt")]
    {
        assert!(EncryptionKey::from_password(password, salt).unwrap().decrypt(&sealed).is_err());
        let log = logs::take();
        assert!(log.contains(&format!("{named} has quotes")), "{log}");
        assert!(!log.contains("hunter2") && !log.contains("pepper"), "{log}");
    }
    EncryptionKey::from_password("\"", "'pepper\"").unwrap();
    assert_eq!(logs::take(), "");
}

#[test]
fn a_wrong_key_names_likely_causes_before_the_remedy_that_destroys() {
    let message = StoreError::WrongKey.to_string();
    let (harmless, _) = message.split_once("dangerously").unwrap();
    assert!(harmless.contains("quotes") && harmless.contains("white space"), "{message}");
}

#[tokio::test]
async fn the_log_names_sqlite_s_file_once_by_its_absolute_path() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().canonicalize().unwrap().join("named.db");
    let to_the_root = "../".repeat(std::env::current_dir().unwrap().components().count());
    for origin in [Origin::Url, Origin::User] {
        logs::start();
        let pool = origin.pool(&format!("sqlite://{to_the_root}{}?mode=rwc", file.display()), 1).await;
        SqlStore::open(&pool, key(1)).await.unwrap();
        SqlLedger::open(&pool).await.unwrap();
        let log = logs::take();
        assert!(log.contains(&format!("{file:?}")) && log.matches("using SQLite").count() == 1, "{log}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn the_log_names_a_server_s_host_port_and_database_and_no_password() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let url = database.account("ALL", None).await;
        logs::start();
        SqlStore::connect(&url, key(1)).await.unwrap();
        let log = logs::take();
        assert!(log.contains(&format!("\"{}/{}\"", address_of(&url), database.name)), "{log}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_server_that_comes_up_late_is_waited_for() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let port = process::free_port();
        let server = address_of(&database.url);
        let comes_up = tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(300)).await;
            let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
            // A container's published port accepts, and hangs up while nothing is behind it.
            drop(listener.accept().await);
            let (mut client, _) = listener.accept().await.unwrap();
            copy_bidirectional(&mut client, &mut TcpStream::connect(server).await.unwrap()).await.ok();
        });
        SqlStore::connect(&rerouted(&database.url, "127.0.0.1", port), key(1)).await.unwrap();
        comes_up.abort();
    }
}

#[cfg(unix)]
#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn a_postgres_that_takes_no_connections_yet_is_waited_for() {
    let primary = private::PrivatePostgres::start().await;
    let standby = primary.standby_that_takes_no_connections().await;
    logs::start();
    let promotion = async {
        eventually("the wait begins", async || logs::take().contains("waiting up to 10 seconds")).await;
        standby.promote().await;
    };
    let (store, ()) = tokio::join!(SqlStore::connect(&standby.url, key(1)), promotion);
    store.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_server_that_stays_away_is_given_up_after_ten_seconds() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path().display();
    for url in [
        format!("postgres://user@/db?host={folder}"),
        format!("mysql://user@localhost/db?socket={folder}/absent"),
    ] {
        let began = tokio::time::Instant::now();
        SqlPool::connect(&url).await.unwrap_err();
        assert!((9..=20).contains(&began.elapsed().as_secs()), "{url}: {:?}", began.elapsed());
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_database_that_does_not_exist_is_not_waited_for() {
    for dialect in ["postgres", "mysql"] {
        let url = Url::parse(&server_url(dialect)).unwrap().join("absent").unwrap();
        logs::start();
        assert!(SqlPool::connect(url.as_str()).await.unwrap_err().to_string().contains("absent"));
        assert!(!logs::take().contains("waiting"));
    }
}

#[tokio::test]
#[ignore = "needs the program mariadbd"]
async fn a_binary_log_that_is_not_synced_gets_a_warning() {
    let server = PrivateMariaDb::with_options(&["--log-bin=log", "--sync-binlog=0"]).await;
    logs::start();
    SqlStore::connect(&server.url, key(1)).await.unwrap();
    assert!(logs::take().contains("set sync_binlog to 1"));
    query(&server.url, "SET GLOBAL sync_binlog = 1").await;
    SqlStore::connect(&server.url, key(1)).await.unwrap();
    assert!(!logs::take().contains("WARN"));
}

#[tokio::test]
async fn an_error_that_main_returns_shows_its_remedy() {
    let database = Database::new("sqlite").await;
    database.store().await;
    let error = SqlStore::connect(&database.url, key(2)).await.unwrap_err();
    assert!(format!("{error:?}").contains("see `dangerously_drop_unreadable_secrets`"), "{error:?}");
}

/// An open transaction that has read the follow-ups, and a query for the upgrade's wait behind it.
async fn backup_of(database: &Database) -> (Box<dyn Send>, &'static str) {
    let (pool, read) = (Origin::User.pool(&database.url, 1).await, "SELECT id FROM exthooks_follow_up");
    if database.dialect == "postgres" {
        let mut backup = pool.sqlx::<sqlx::Postgres>().unwrap().begin().await.unwrap();
        backup.execute(read).await.unwrap();
        (Box::new(backup), "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
    } else {
        let mut backup = pool.sqlx::<sqlx::MySql>().unwrap().begin().await.unwrap();
        backup.execute(read).await.unwrap();
        (
            Box::new(backup),
            "information_schema.processlist WHERE db = DATABASE() AND state LIKE '%metadata lock'",
        )
    }
}

async fn before_the_upgrade(dialect: &'static str) -> Database {
    let database = Database::new(dialect).await;
    for fixture in ["format-1", "follow-up-1"] {
        format::load(&database, fixture).await;
    }
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn an_upgrade_behind_a_backup_lets_running_replicas_write_and_ends_after_it() {
    for (dialect, impatient) in
        [("postgres", "SET lock_timeout = '5s'"), ("mysql", "SET lock_wait_timeout = 5")]
    {
        for origin in [Origin::Url, Origin::User] {
            let database = before_the_upgrade(dialect).await;
            let (backup, waiting) = backup_of(&database).await;
            let start = tokio::spawn(FollowUps::open(origin.pool(&database.url, 1).await));
            for _ in 0..2 {
                eventually("an attempt", async || database.count(waiting).await == 1).await;
                database
                    .query(&format!("{impatient}; UPDATE exthooks_follow_up SET attempts = attempts + 1"))
                    .await;
            }
            assert!(!start.is_finished());
            drop(backup);
            assert!(start.await.unwrap().unwrap().backlog().await.unwrap().waiting() > 0);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_upgrade_that_never_gets_its_table_says_why() {
    let database = before_the_upgrade("postgres").await;
    let _backup = backup_of(&database).await;
    let start = tokio::spawn(FollowUps::open(Origin::Url.pool(&database.url, 1).await));
    logs::start();
    eventually("the pause", async || logs::take().contains("to let go of a table")).await;
    skip_time(300).await;
    let error = start.await.unwrap().unwrap_err().to_string();
    assert!(error.contains("start again when it is done"), "{error}");
}
