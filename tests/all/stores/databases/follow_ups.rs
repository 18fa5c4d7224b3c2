mod clocks;
#[cfg(feature = "extension")]
mod extensions;
mod format;
mod promises;
mod setbacks;

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use exthooks::{
    follow_up::FollowUps,
    store::{MemoryStore, ProtectedStorage},
};
use sqlx::sqlite::SqlitePoolOptions;

use super::{proxy::Proxy, *};
use crate::follow_ups::{Scene, absence, rules, simulation};

on_every_database!(
    the_statements_work_on_the_users_pool,
    random_lives_are_told_whole,
    another_process_finds_the_work_and_a_removal_leaves_nothing,
    a_delivery_fails_if_its_follow_up_cannot_be_recorded,
    damaged_state_is_reported_and_mended,
    a_repeat_reports_a_damaged_state,
    a_removal_that_comes_again_after_its_mark_has_expired_is_no_change,
);

async fn open(database: &Database, origin: Origin) -> FollowUps {
    FollowUps::open(origin.pool(&database.url, 4).await).await.unwrap()
}

async fn the_statements_work_on_the_users_pool(database: &Database) {
    rules::all(open(database, Origin::User).await).await;
}

async fn random_lives_are_told_whole(database: &Database) {
    for (seed, origin) in [(0, Origin::Url), (1, Origin::User)] {
        database.query("DROP TABLE IF EXISTS exthooks_follow_up; DROP TABLE IF EXISTS exthooks_ledger; DROP TABLE IF EXISTS exthooks_schema").await;
        let pool = origin.pool(&database.url, 4).await;
        simulation::run(FollowUps::open(&pool).await.unwrap(), seed).await;
        pool.close().await;
    }
}

async fn another_process_finds_the_work_and_a_removal_leaves_nothing(database: &Database) {
    let (receiving, working) =
        (Scene::new(open(database, Origin::Url).await), Scene::new(open(database, Origin::User).await));
    database.query("INSERT INTO exthooks_ledger VALUES ('f/long ago', 0, TRUE, '', 0, 0, 1)").await;
    let worker = working.worker().start().unwrap();
    receiving.send(receiving.rig.signer.added("i").secret("marker")).await;
    eventually("the install", async || working.told.len() == 1).await;
    assert!(!database.query("SELECT state FROM exthooks_follow_up").await[0].contains("marker"));
    receiving.send(receiving.rig.signer.removed("i")).await;
    eventually("the removal", async || database.count("exthooks_follow_up").await == 0).await;
    eventually("pruning", async || database.query("SELECT entry FROM exthooks_ledger").await == ["f/i"])
        .await;
    worker.stop().await;
    assert_eq!(working.told.take(), ["installed i -", "removed i -"]);
}

async fn a_delivery_fails_if_its_follow_up_cannot_be_recorded(database: &Database) {
    let follow_ups = open(database, Origin::Url).await;
    let rig = Rig::with(|builder| builder.follow_ups(&follow_ups));
    let add = rig.signer.added("i").sign();
    database.query("ALTER TABLE exthooks_follow_up RENAME TO away").await;
    assert_eq!(rig.receive(add.clone()).await, 503);
    database.query("ALTER TABLE away RENAME TO exthooks_follow_up").await;
    assert_eq!(
        (rig.receive(add).await, Scene::new(follow_ups).run().await),
        (200, vec!["installed i -".to_owned()])
    );
}

async fn damaged_state_is_reported_and_mended(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    let damage =
        async |column: &str| database.query(&format!("UPDATE exthooks_follow_up SET {column} = '[]'")).await;
    scene.set_variant("i", "1").await;
    damage("state").await;
    scene.worker().run_due().await.unwrap();
    assert!(scene.follow_ups.waiting(None, 1).await.unwrap()[0].last_error().unwrap().contains("damaged"));
    for variant in ["1", "2"] {
        damage("told").await;
        scene.set_variant("i", variant).await;
        assert_eq!(scene.run().await, [format!("installed i {variant}")]);
    }
    damage("state").await;
    scene.send(scene.rig.signer.removed("i")).await;
    assert_eq!(scene.run().await, ["removed i 2"]);
}

async fn a_repeat_reports_a_damaged_state(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await).repeating(3600);
    scene.install(["i"]).await;
    database.query("UPDATE exthooks_follow_up SET state = '[]'").await;
    scene.skip(3601);
    scene.worker().run_due().await.unwrap();
    assert!(scene.follow_ups.waiting(None, 1).await.unwrap()[0].last_error().unwrap().contains("damaged"));
}

async fn a_removal_that_comes_again_after_its_mark_has_expired_is_no_change(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.send(scene.rig.signer.removed("i")).await;
    crate::follow_ups::setbacks::fail_for(&scene, Duration::from_secs(900)).await;
    database.query("DELETE FROM exthooks_ledger").await;
    scene.send(scene.rig.signer.removed("i")).await;
    assert_eq!(scene.run().await, [""; 0]);
}

#[tokio::test]
async fn a_run_is_cancelled_before_its_lease_can_run_out() {
    let pool = SqlPool::connect("sqlite::memory:").await.unwrap();
    let (scene, lasted) = (Scene::new(FollowUps::open(&pool).await.unwrap()), Trail::default());
    let ((worker, _gate), seen) = (rules::gated(&scene), lasted.clone());
    scene.set_variant("i", "1").await;
    let worker = worker
        .observer(move |run| seen.push(format!("{} {}", run.outcome(), run.duration().as_secs() <= 20)));
    let outage = async {
        eventually("a run", async || scene.told.len() == 1).await;
        pool.close().await;
        tokio::time::pause();
    };
    assert!(tokio::join!(worker.run_due(), outage).0.is_err());
    assert_eq!(lasted.take(), ["cancelled true"]);
}

#[tokio::test]
async fn a_success_is_written_down_after_a_short_outage() {
    let database = Database::new("sqlite").await;
    let commits_to_refuse = Arc::new(AtomicUsize::new(0));
    let scene = Scene::new(FollowUps::open(refusing_commits(&database, &commits_to_refuse)).await.unwrap());
    scene.set_variant("i", "1").await;
    // The observer hears of a run between its end and the write of its success.
    let outage = commits_to_refuse.clone();
    let worker = scene.worker().observer(move |_| outage.store(2, SeqCst));

    assert_eq!(worker.run_due().await.unwrap(), 1);
    assert_eq!(commits_to_refuse.load(SeqCst), 0, "the write has met the whole outage");
    assert_eq!((scene.told.len(), scene.waiting().await.len()), (1, 0));
}

/// A pool on which each commit fails and counts `left` down, until that is 0.
fn refusing_commits(database: &Database, left: &Arc<AtomicUsize>) -> SqlPool {
    let left = left.clone();
    let options = SqlitePoolOptions::new().after_connect(move |connection, _| {
        let left = left.clone();
        let may_commit = move || left.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_err();
        Box::pin(async move {
            connection.lock_handle().await.map(|mut handle| handle.set_commit_hook(may_commit))
        })
    });
    options.connect_lazy(&database.url).unwrap().into()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_delivery_costs_one_more_round_trip() {
    let database = Database::new("postgres").await;
    let (proxy, signer) = (Proxy::to(&database.url).await, Signer::new(EXTENSION));
    let store = SqlStore::connect(&proxy.url, key(1)).await.unwrap();
    let scene = Scene::new(FollowUps::open(store.pool()).await.unwrap());
    let receiver =
        Receiver::builder(store, EXTENSION).key_provider(signer.keys()).follow_ups(&scene.follow_ups);
    let site = Site { receiver: receiver.build().unwrap(), signer };
    assert_eq!(proxy.round_trips_of(async || site.apply(|signer| signer.added(&unique())).await).await, 4);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn an_idle_worker_makes_one_query_a_second() {
    let database = Database::new("postgres").await;
    let proxy = Proxy::to(&database.url).await;
    let scene = Scene::new(FollowUps::open(SqlPool::connect(&proxy.url).await.unwrap()).await.unwrap());
    let scene = scene.of_extension(EXTENSION).await.repeating(3600);
    scene.install(["i"]).await;
    proxy.take_round_trips();
    let (began, worker) = (std::time::Instant::now(), scene.worker().start().unwrap());
    let mut queries = 0;
    eventually("five queries", async || {
        queries += proxy.take_round_trips() as u64;
        queries >= 5
    })
    .await;
    worker.stop().await;
    // The first comes at once. A slow machine can only make them rarer.
    assert!(queries <= began.elapsed().as_secs() + 1, "{queries} in {:?}", began.elapsed());
}

#[tokio::test]
async fn claims_that_fail_together_cost_one_pause() {
    let database = Database::new("sqlite").await;
    let scene = Scene::new(open(&database, Origin::Url).await);
    for id in 0..200 {
        scene.set_variant(&id.to_string(), "1").await;
    }
    database
        .query(
            "CREATE TRIGGER refuse BEFORE UPDATE ON exthooks_follow_up BEGIN SELECT RAISE(ABORT, 'no'); END",
        )
        .await;
    logs::start();
    let worker = scene.worker().concurrency(200).start().unwrap();
    for _ in 0..3 {
        eventually("a warning", async || logs::take().contains("database is unavailable")).await;
    }
    database.query("DROP TRIGGER refuse").await;
    // A pause for each claim would outlast the minute that this waits.
    eventually("all runs", async || scene.told.len() == 200).await;
    worker.stop().await;
}

// On one thread, since the test reads the workers' log.
#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn only_instances_in_the_store_or_the_protected_storage_are_repeated() {
    for dialect in ["sqlite", "postgres", "mysql"] {
        let database = Database::new(dialect).await;
        absence::only_stored_instances_are_repeated(database.store().await).await;
        let database = Database::new(dialect).await;
        let pool = SqlPool::connect(&database.url).await.unwrap();
        let protected = ProtectedStorage::open(MemoryStore::new(), pool, key(1)).await.unwrap();
        absence::only_stored_instances_are_repeated(protected).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and MySQL or MariaDB"]
async fn a_connection_that_breaks_after_any_commit_costs_no_run() {
    for dialect in ["postgres", "mysql"] {
        let database = Database::new(dialect).await;
        let proxy = Proxy::to(&database.url).await;
        let scene = Scene::new(FollowUps::open(Origin::Url.pool(&proxy.url, 1).await).await.unwrap());
        // Search, claim and success, each of which a new connection must first prepare on MySQL.
        for nth in 1..=8 {
            scene.set_variant(&nth.to_string(), "1").await;
            proxy.lose_answer(nth);
            assert_eq!(scene.run().await, [format!("installed {nth} 1")], "{dialect}");
            proxy.lose_answer(0);
            assert_eq!(scene.waiting().await, [""; 0]);
        }
    }
}
