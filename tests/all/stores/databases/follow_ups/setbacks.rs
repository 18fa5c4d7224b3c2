use super::*;
use crate::follow_ups::setbacks;

on_every_database!(instances_from_before_are_told_on_request);

async fn instances_from_before_are_told_on_request(database: &Database) {
    let store = database.store().await;
    let site = Site::on(&store);
    for id in ["a", "b"] {
        site.apply(|signer| signer.added(id).secret("marker")).await;
    }
    let scene = Scene::new(FollowUps::open(store.pool()).await.unwrap());
    let mut instances = store.all();
    while let Some(instance) = instances.next_item().await.unwrap() {
        scene.follow_ups.request(&instance).await.unwrap();
    }
    assert_eq!(instances.next_item().await.unwrap(), None);
    assert_eq!(store.all().into_vec().await.unwrap(), store.list(None, 9).await.unwrap());
    assert!(!database.query("SELECT state FROM exthooks_follow_up").await.concat().contains("marker"));
    let mut told = scene.run().await;
    told.sort();
    assert_eq!(told, ["installed a -", "installed b -"]);
}

#[tokio::test]
async fn a_run_that_keeps_losing_its_lease_backs_off() {
    let database = Database::new("sqlite").await;
    let scene = Scene::new(open(&database, Origin::Url).await);
    let refuse_renewals = "CREATE TRIGGER refuse BEFORE UPDATE ON exthooks_follow_up
                           WHEN OLD.running AND NEW.running BEGIN SELECT RAISE(IGNORE); END";
    database.query(refuse_renewals).await;
    scene.set_variant("i", "1").await;
    let (worker, _gate) = rules::gated(&scene);
    let renewals = async {
        for run in 1..=2 {
            eventually("a run", async || scene.told.len() == run).await;
            skip_time(4).await;
        }
    };
    let (runs, ()) = tokio::join!(tokio::time::timeout(Duration::from_secs(60), worker.run_due()), renewals);
    assert_eq!(runs.expect("it must not loop").unwrap(), 2);
    assert_eq!(scene.follow_ups.backlog().await.unwrap().failing(), 1);
}

#[tokio::test]
async fn a_rotation_succeeds_even_if_it_cannot_end_the_wait() {
    let database = Database::new("sqlite").await;
    let scene = Scene::new(open(&database, Origin::Url).await);
    database.query("ALTER TABLE exthooks_follow_up RENAME TO away").await;
    logs::start();
    scene.send(scene.rig.signer.rotated("i")).await;
    assert!(logs::take().contains("could not end a follow-up's wait"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_worker_that_hardly_polls_leaves_the_database_alone() {
    let database = Database::new("postgres").await;
    let proxy = Proxy::to(&database.url).await;
    let scene = Scene::new(FollowUps::open(SqlPool::connect(&proxy.url).await.unwrap()).await.unwrap());
    scene.set_variant("i", "1").await;
    setbacks::fail_for(&scene, Duration::MAX).await;
    proxy.take_round_trips();
    let worker = scene.worker().poll_every(Duration::from_secs(3600)).start().unwrap();
    tokio::time::sleep(Duration::from_millis(3500)).await;
    worker.stop().await;
    // Its first search, and on a slow machine a ping before that.
    assert!((1..=2).contains(&proxy.take_round_trips()));
}
