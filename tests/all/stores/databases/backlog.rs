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

/// How many rows and index entries the server has looked at.
async fn steps_of(server: &PrivateMariaDb) -> f64 {
    let sum = "SELECT CAST(SUM(variable_value) AS CHAR) FROM information_schema.global_status
               WHERE variable_name IN ('HANDLER_ICP_ATTEMPTS', 'HANDLER_READ_NEXT', 'HANDLER_READ_RND_NEXT')";
    query(&server.url, sum).await[0].parse().unwrap()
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
    let before = steps_of(&server).await;
    assert_eq!(follow_ups.backlog().await.unwrap().waiting(), 20);
    let taken = steps_of(&server).await - before;
    assert!(taken < 1000.0, "{taken}");
}

/// Rows in every line that a search for the extension `own` could step over, the oldest first.
fn crowd(numbers: &str) -> [String; 2] {
    let insert = |owner: &str, due_at: &str, yields: &str, first: u32| {
        format!(
            "INSERT INTO exthooks_follow_up (id, state, state_at, removed, told, attempts, extension_id, due_at, yields, done_at)
             SELECT seq + {first}, '{STATE}', 0, FALSE, '{STATE}', 1, '{owner}', {due_at}, {yields}, seq + {first} FROM {numbers};"
        )
    };
    let done = [insert("other", "NULL", "FALSE", 10_000), insert("own", "NULL", "FALSE", 20_000)];
    let due = [insert("other", "seq", "TRUE", 30_000), insert("own", "seq + 9999", "TRUE", 40_000)];
    [done.concat(), due.concat()]
}

/// Lets the worker of `own`, and one without an extension, search until their places are taken.
async fn search_with_both_kinds_of_worker(scene: &Scene, own: &Scene) {
    for scene in [own.repeating(60), scene.repeating(60)] {
        let (worker, _gate) = gated(&scene);
        let worker = worker.grace(Duration::ZERO).start().unwrap();
        eventually("the first runs", async || scene.told.len() == 6).await;
        worker.stop().await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn postgres_reads_only_the_heads_of_the_lines_whatever_its_statistics() {
    let database = Database::new("postgres").await;
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let scene = Scene::new(FollowUps::open(&pool).await.unwrap());
    let own = scene.of_extension("own").await;
    let [done, due] = crowd("generate_series(1, 5000) AS seq");
    let analyze = "ANALYZE exthooks_follow_up";
    database.query("ALTER TABLE exthooks_follow_up SET (autovacuum_enabled = FALSE)").await;
    for script in [&format!("{done} {analyze}; {due}"), analyze] {
        database.query(script).await;
        search_with_both_kinds_of_worker(&scene, &own).await;
    }
    pool.close().await;
    let others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
    eventually("the connections report their counts", async || database.count(others).await == 0).await;
    let read = "SELECT CAST(seq_tup_read + (SELECT SUM(idx_tup_read) FROM pg_stat_user_indexes) AS text)
                FROM pg_stat_user_tables WHERE relname = 'exthooks_follow_up'";
    let read: usize = database.query(read).await[0].parse().unwrap();
    assert!((1..4000).contains(&read), "{read}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the program mariadbd"]
async fn mariadb_reads_only_the_heads_of_the_lines() {
    let server = PrivateMariaDb::start(None).await;
    let scene = Scene::new(FollowUps::open(SqlPool::connect(&server.url).await.unwrap()).await.unwrap());
    let own = scene.of_extension("own").await;
    query(&server.url, &crowd("seq_1_to_5000").concat()).await;
    let before = steps_of(&server).await;
    search_with_both_kinds_of_worker(&scene, &own).await;
    let taken = steps_of(&server).await - before;
    assert!(taken < 4000.0, "{taken}");
}
