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
    scene.send(scene.rig.signer.rotated("3")).await;
    assert_eq!(scene.follow_ups.backlog().await.unwrap().waiting(), 20);
    assert_eq!(scene.run().await.len(), 20);
    // A connection reports its counts when it ends.
    pool.close().await;
    let by_key = "SELECT 'yes' FROM pg_stat_user_indexes WHERE indexrelname = 'exthooks_follow_up_pkey' AND idx_scan >= 44";
    eventually(
        "two look-ups for each run, one to retry, two to discard and one for a rotation",
        async || database.query(by_key).await == ["yes"],
    )
    .await;
    // Making the table and its indexes reads it whole, while it is empty.
    let read_whole =
        "SELECT CAST(seq_tup_read AS text) FROM pg_stat_user_tables WHERE relname = 'exthooks_follow_up'";
    assert_eq!(database.query(read_whole).await, ["0"]);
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

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the program mariadbd"]
async fn mariadb_counts_the_backlog_without_the_finished_entries() {
    let server = PrivateMariaDb::start(None).await;
    let follow_ups = FollowUps::open(SqlPool::connect(&server.url).await.unwrap()).await.unwrap();
    query(&server.url, &insert("seq_1_to_5000", "IF(seq > 20, NULL, seq)")).await;
    let steps = async || {
        let sum = "SELECT CAST(SUM(variable_value) AS CHAR) FROM information_schema.global_status
                   WHERE variable_name IN ('HANDLER_ICP_ATTEMPTS', 'HANDLER_READ_NEXT', 'HANDLER_READ_RND_NEXT')";
        query(&server.url, sum).await[0].parse::<f64>().unwrap()
    };
    let before = steps().await;
    assert_eq!(follow_ups.backlog().await.unwrap().waiting(), 20);
    let taken = steps().await - before;
    assert!(taken < 1000.0, "{taken}");
}
