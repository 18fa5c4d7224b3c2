//! The program's own pool is the program's: the crate commits nothing of it, and leaves nothing on it.

use std::{future::poll_fn, task::Poll};

use exthooks::{follow_up::FollowUps, replay::Claim, store::SqlLedger};
use futures_util::{FutureExt, future::LocalBoxFuture};
use sqlx::{AssertSqlSafe, Executor, raw_sql};

use super::*;

on_every_database!(a_cancelled_call_leaves_no_transaction_and_no_setting);

#[tokio::test]
async fn sqlite_rolls_back_what_was_left_open() {
    rolls_back_what_was_left_open(&Database::new("sqlite").await, "BEGIN").await;
    rolls_back_what_was_left_open(&Database::new("sqlite").await, "SAVEPOINT theirs").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_rolls_back_what_was_left_open() {
    rolls_back_what_was_left_open(&Database::new("postgres").await, "BEGIN").await;
}

#[tokio::test]
#[ignore = "needs MySQL or MariaDB"]
async fn mysql_rolls_back_what_was_left_open() {
    for opening in ["BEGIN", "SET autocommit = 0", "SET completion_type = 'CHAIN'; BEGIN"] {
        rolls_back_what_was_left_open(&Database::new("mysql").await, opening).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_rolls_back_a_transaction_that_has_failed() {
    let database = Database::new("postgres").await;
    let program = Program::on(&database).await;
    program.run("BEGIN; SELECT 1 / 0").await.unwrap_err();
    logs::start();
    assert_eq!(program.store.instance("i").await.unwrap(), None);
    assert!(logs::take().contains("rolled back a transaction"));
}

#[tokio::test]
async fn sqlite_s_temporary_user_version_is_the_program_s() {
    let database = Database::new("sqlite").await;
    let program = Program::on(&database).await;
    program.run("PRAGMA temp.user_version = 7").await.unwrap();
    program.site.apply(|signer| signer.added("i")).await;
    assert_eq!(program.run("PRAGMA temp.user_version").await.unwrap(), ["7"]);
}

/// A program with a pool of one connection, a table of its own, and a store.
struct Program {
    pool: SqlPool,
    store: SqlStore,
    site: Site,
}

const CALLS: [&str; 7] = ["read", "add", "rotate", "complete", "ping", "open", "follow-ups"];

impl Program {
    async fn on(database: &Database) -> Self {
        database.query("CREATE TABLE account (name varchar(40))").await;
        if database.dialect == "sqlite" {
            database.query("PRAGMA journal_mode = WAL").await;
        }
        let pool = Origin::User.pool(&database.url, 1).await;
        let store = SqlStore::open(&pool, key(1)).await.unwrap();
        FollowUps::open(&pool).await.unwrap();
        Self { site: Site::on(&store), pool, store }
    }

    /// Runs a script on the program's pool, and returns the last column of what it selects, as text.
    async fn run(&self, script: &str) -> sqlx::Result<Vec<String>> {
        macro_rules! on {
            ($database:ty) => {
                if let Ok(pool) = self.pool.sqlx::<$database>() {
                    let rows = pool.fetch_all(raw_sql(AssertSqlSafe(script))).await?;
                    return Ok(rows.iter().map(|row| row.get_unchecked(row.len() - 1)).collect());
                }
            };
        }
        on!(sqlx::Sqlite);
        on!(sqlx::Postgres);
        on!(sqlx::MySql);
        unreachable!()
    }

    /// One kind of call of the crate's. It gives whether that succeeded.
    fn call(&self, kind: &str) -> LocalBoxFuture<'_, bool> {
        let Self { pool, store, site } = self;
        let deliver = move |draft: Draft| async move { draft.send(&site.receiver).await.is_success() };
        match kind {
            "read" => store.instance("i").map(|result| result.is_ok()).boxed_local(),
            "add" => deliver(site.signer.added(&unique())).boxed_local(),
            "rotate" => deliver(site.signer.rotated(&unique())).boxed_local(),
            "complete" => async move {
                let claim = Claim::new(unique(), unique(), in_seconds(0));
                store.ledger().unwrap().complete(&claim).await.is_ok()
            }
            .boxed_local(),
            "ping" => store.ping().map(|result| result.is_ok()).boxed_local(),
            "open" => SqlLedger::open(pool).map(|result| result.is_ok()).boxed_local(),
            _ => FollowUps::open(pool).map(|result| result.is_ok()).boxed_local(),
        }
    }
}

async fn rolls_back_what_was_left_open(database: &Database, opening: &str) {
    let program = Program::on(database).await;
    for kind in CALLS {
        // The pruning that a delivery starts must not be the one to find the transaction.
        assert!(program.call(kind).await, "{kind}");
    }
    for kind in CALLS {
        logs::start();
        program.run(&format!("{opening}; INSERT INTO account VALUES ('half a transfer')")).await.unwrap();
        assert!(program.call(kind).await, "{kind}");
        assert_eq!(database.count("account").await, 0, "{kind}");
        assert_eq!(logs::take().matches("rolled back a transaction").count(), 1, "{kind}");
    }
    assert_eq!(database.count("extension_instance").await, 4, "the crate's own writes are committed");
    assert!(program.call("add").await);
    assert!(!logs::take().contains("rolled back"));
}

/// Polls `call` this many times, and drops it while it waits. Returns whether it got to its end.
async fn cut_off(mut call: LocalBoxFuture<'_, bool>, polls: usize) -> bool {
    let mut left = polls;
    poll_fn(|context| {
        left -= 1;
        match call.poll_unpin(context) {
            Poll::Ready(succeeded) => {
                assert!(succeeded);
                Poll::Ready(true)
            }
            Poll::Pending if left == 0 => Poll::Ready(false),
            Poll::Pending => Poll::Pending,
        }
    })
    .await
}

async fn a_cancelled_call_leaves_no_transaction_and_no_setting(database: &Database) {
    let program = Program::on(database).await;
    let show_settings = match database.dialect {
        "sqlite" => "PRAGMA journal_size_limit; PRAGMA synchronous; PRAGMA temp.user_version",
        "postgres" => "SELECT name || setting FROM pg_settings ORDER BY name",
        _ => {
            "SELECT CONCAT_WS(' ', @@autocommit, @@sql_mode, @@wait_timeout, @@lock_wait_timeout, @@innodb_lock_wait_timeout)"
        }
    };
    let settings = program.run(show_settings).await.unwrap();
    // A reader keeps SQLite's log large, so that the crate sets a limit for it at every use.
    let reader = Origin::User.pool(&database.url, 1).await;
    if let Ok(reader) = reader.sqlx::<sqlx::Sqlite>() {
        reader.execute("BEGIN; SELECT * FROM account").await.unwrap();
        program.run("CREATE TABLE large AS SELECT zeroblob(9000000)").await.unwrap();
    }
    for kind in CALLS {
        for polls in 1.. {
            let has_ended = cut_off(program.call(kind), polls).await;
            let name = unique();
            program.run(&format!("INSERT INTO account VALUES ('{name}')")).await.unwrap();
            let committed = database.query(&format!("SELECT name FROM account WHERE name = '{name}'")).await;
            assert_eq!(committed, [name], "{kind}, dropped after {polls} polls");
            assert_eq!(
                program.run(show_settings).await.unwrap(),
                settings,
                "{kind}, dropped after {polls} polls"
            );
            if has_ended {
                break;
            }
        }
    }
}
