//! A backlog of follow-ups must not tempt a database into a plan that reads more with each entry.

use exthooks::follow_up::FollowUps;

use super::*;
use crate::follow_ups::{Scene, rules::gated};

const STATE: &str = r#"{"context":"project","contextId":"p","enabled":true,"scopes":[],"variantKey":null}"#;

/// Adds an entry for each `seq` in `numbers`.
fn insert(numbers: &str, due_at: &str) -> String {
    format!(
        "INSERT INTO exthooks_follow_up (id, state, state_at, removed, due_at) SELECT seq, '{STATE}', 0, FALSE, {due_at} FROM {numbers}"
    )
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn postgres_finds_each_entry_by_its_key_after_a_quiet_time() {
    let database = Database::new("postgres").await;
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let scene = Scene::new(FollowUps::open(&pool).await.unwrap());
    for script in [
        "ALTER TABLE exthooks_follow_up SET (autovacuum_enabled = FALSE)",
        &insert("generate_series(100, 5000) AS seq", "NULL"),
        "VACUUM ANALYZE exthooks_follow_up",
        &insert("generate_series(1, 21) AS seq", "seq"),
    ] {
        database.query(script).await;
    }
    assert!(scene.follow_ups.retry("1").await.unwrap());
    assert!(scene.follow_ups.discard("2").await.unwrap());
    assert_eq!(scene.run().await.len(), 20);
    // A connection reports its counts when it ends.
    pool.close().await;
    let by_key = "SELECT 'yes' FROM pg_stat_user_indexes WHERE indexrelname = 'exthooks_follow_up_pkey' AND idx_scan >= 43";
    eventually("two look-ups for each run, one to retry and two to discard", async || {
        database.query(by_key).await == ["yes"]
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the program mariadbd"]
async fn mariadb_does_not_step_over_finished_entries() {
    let server = PrivateMariaDb::start(None).await;
    let scene = Scene::new(FollowUps::open(SqlPool::connect(&server.url).await.unwrap()).await.unwrap());
    query(&server.url, &insert("seq_1_to_20000", "IF(seq > 2000, seq, NULL)")).await;
    let (worker, _gate) = gated(&scene);
    let _worker = worker.start().unwrap();
    eventually("the first runs", async || scene.told.len() == 8).await;
    let steps = "SELECT variable_value FROM information_schema.global_status WHERE variable_name = 'HANDLER_ICP_ATTEMPTS'";
    let steps: usize = query(&server.url, steps).await[0].parse().unwrap();
    assert!(steps < 2000, "{steps}");
}
