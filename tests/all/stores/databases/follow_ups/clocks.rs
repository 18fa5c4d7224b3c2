//! Clocks that are wrong, or were.

use super::*;
use crate::follow_ups::{
    NOTHING,
    setbacks::{crash, fail_for},
};

const EIGHT_HOURS: Duration = Duration::from_secs(8 * 3600);

on_every_database!(
    what_a_clock_ahead_wrote_is_brought_forward,
    a_lease_from_a_clock_ahead_is_cut_to_length,
    a_period_from_a_clock_ahead_starts_anew,
    anothers_stranded_entries_are_left_alone,
    a_removal_is_remembered_for_a_day_after_skipped_time
);

async fn right_and_ahead(database: &Database) -> (Scene, Scene) {
    let right = Scene::new(open(database, Origin::Url).await);
    let ahead = Scene::new(open(database, Origin::Url).await);
    ahead.follow_ups.skip_time(EIGHT_HOURS);
    (right, ahead)
}

async fn what_a_clock_ahead_wrote_is_brought_forward(database: &Database) {
    let (right, ahead) = right_and_ahead(database).await;
    for number in 0..20 {
        ahead.set_variant(&format!("stranded-{number}"), "1").await;
    }
    fail_for(&ahead, Duration::from_secs(600)).await;
    ahead.set_variant("stranded-new", "1").await;
    assert_eq!(right.run().await.len(), 21);

    // Retries that wait rightly must not hide one that is stranded behind them.
    for number in 0..20 {
        right.set_variant(&number.to_string(), "1").await;
    }
    fail_for(&right, Duration::MAX).await;
    database.query("UPDATE exthooks_follow_up SET due_at = due_at + 28800000000 WHERE id = '7'").await;
    assert_eq!(right.run().await, ["installed 7 1"]);
}

async fn a_lease_from_a_clock_ahead_is_cut_to_length(database: &Database) {
    let (right, ahead) = right_and_ahead(database).await;
    ahead.set_variant("i", "1").await;
    crash(&ahead, 1).await;
    assert_eq!(right.run().await.len(), 0, "its run could be alive");
    assert_eq!(right.run_after(25).await, ["installed i 1"]);
}

async fn a_period_from_a_clock_ahead_starts_anew(database: &Database) {
    let (right, ahead) = right_and_ahead(database).await;
    right.install(["in front"]).await;
    ahead.install(["stranded"]).await;
    let right = right.repeating(3600);
    assert_eq!(right.run_one_by_one().await, NOTHING);
    assert_eq!(right.run_after(3601).await.len(), 2);
}

async fn anothers_stranded_entries_are_left_alone(database: &Database) {
    let (right, ahead) = right_and_ahead(database).await;
    ahead.install(["done"]).await;
    ahead.set_variant("due", "1").await;
    let staging = right.of_extension("staging").await.repeating(3600);
    let ended = tokio::time::timeout(Duration::from_secs(60), staging.run()).await;
    assert_eq!(ended.expect("it must not loop"), NOTHING);
}

#[tokio::test]
async fn a_stranded_entry_is_named_in_the_log() {
    let database = Database::new("sqlite").await;
    let (right, ahead) = right_and_ahead(&database).await;
    ahead.set_variant("stranded", "1").await;
    logs::start();
    right.run().await;
    assert!(logs::take().lines().any(|line| line.contains("clock") && line.contains("stranded")));
}

/// To a database whose clock is an hour behind, this process is a replica that is an hour ahead.
async fn a_replica_ahead_leaves_a_live_run_alone(database: &Database, pool: SqlPool) {
    let scene = Scene::new(FollowUps::open(pool).await.unwrap());
    scene.set_variant("i", "1").await;
    let due_at = scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at().unwrap();
    assert!(due_at < in_seconds(-3000), "{due_at}");
    database
        .query("UPDATE exthooks_follow_up SET running = TRUE, attempts = 1, due_at = due_at + 24000000")
        .await;
    assert_eq!(scene.run().await.len(), 0);
    assert_eq!(scene.run_after(25).await, ["installed i 1"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_tells_the_time() {
    let database = Database::new("postgres").await;
    let script = format!(
        "CREATE FUNCTION public.statement_timestamp() RETURNS timestamptz STABLE LANGUAGE sql
         AS 'SELECT pg_catalog.statement_timestamp() - make_interval(hours => 1)';
         ALTER DATABASE {} SET search_path = public, pg_catalog",
        database.name
    );
    database.query(&script).await;
    a_replica_ahead_leaves_a_live_run_alone(&database, SqlPool::connect(&database.url).await.unwrap()).await;
}

#[tokio::test]
#[ignore = "needs MySQL or MariaDB"]
async fn mysql_tells_the_time() {
    let database = Database::new("mysql").await;
    let options = sqlx::mysql::MySqlPoolOptions::new().max_connections(1).after_connect(|connection, _| {
        let set_back = sqlx::Executor::execute(connection, "SET timestamp = UNIX_TIMESTAMP() - 3600");
        Box::pin(async { set_back.await.map(drop) })
    });
    let pool = options.connect(&database.url).await.unwrap();
    a_replica_ahead_leaves_a_live_run_alone(&database, pool.into()).await;
}

async fn a_removal_is_remembered_for_a_day_after_skipped_time(database: &Database) {
    let (_, ahead) = right_and_ahead(database).await;
    let earliest = (chrono::Utc::now() + EIGHT_HOURS + chrono::Days::new(1)).timestamp_micros();
    ahead.send(ahead.rig.signer.removed("i")).await;
    assert_eq!(
        database.count(&format!("exthooks_ledger WHERE entry = 'f/i' AND expires_at >= {earliest}")).await,
        1
    );
}
