//! The later parts of the follow-ups' stored format, and rows that were written without them.

use super::{super::format::load, *};
use crate::follow_ups::{NOTHING, requests::request, sorted};

const DAY: u64 = 86_400;
const CENTURY: u64 = 100 * 365 * DAY;

on_every_database!(
    follow_up_schedule_1_keeps_its_owners,
    follow_up_schedule_1_keeps_its_order,
    follow_up_schedule_1_keeps_its_periods,
    follow_up_schedule_1_keeps_its_attempts,
    follow_up_claim_1_has_its_run_taken_over,
    entries_of_follow_up_1_belong_to_anyone_and_repeat,
    an_undated_entry_counts_from_its_last_delivery,
    undated_entries_hide_no_repeat,
    an_earlier_workers_random_holder_is_no_time,
    thousands_of_undated_entries_all_wait_for_their_period,
    what_an_earlier_worker_leaves_of_a_request_causes_no_run,
    an_earlier_releases_request_during_a_run_gives_another,
    an_earlier_releases_change_during_a_repeat_does_not_yield,
);

async fn loaded(database: &Database, fixtures: &[&str]) -> Scene {
    for fixture in fixtures {
        load(database, fixture).await;
    }
    Scene::new(open(database, Origin::Url).await)
}

async fn with_schedule_1(database: &Database) -> Scene {
    loaded(database, &["format-1", "follow-up-1", "follow-up-schedule-1"]).await
}

async fn follow_up_schedule_1_keeps_its_owners(database: &Database) {
    let staging = with_schedule_1(database).await.of_extension("staging").await;
    assert_eq!(staging.waiting().await, ["no owner", "staging's"]);
}

async fn follow_up_schedule_1_keeps_its_order(database: &Database) {
    let production = with_schedule_1(database).await.of_extension("production").await;
    production.skip(CENTURY);
    let told = ["installed no owner free", "changed requested free>free", "changed failed repeat free>free"];
    assert_eq!(production.run_one_by_one().await, told);
}

async fn follow_up_schedule_1_keeps_its_periods(database: &Database) {
    let production = with_schedule_1(database).await.of_extension("production").await;
    production.run().await;
    // The entry `done` succeeded at this second, a day after its last delivery.
    let age = chrono::Utc::now().timestamp().abs_diff(1_797_732_001);
    assert_eq!(production.repeating(age + 3600).run().await, NOTHING);
    assert_eq!(production.repeating(age - 1).run().await, ["changed done free>free"]);
}

async fn follow_up_schedule_1_keeps_its_attempts(database: &Database) {
    let waiting = with_schedule_1(database).await.follow_ups.waiting(None, 9).await.unwrap();
    let attempts: Vec<_> = waiting.iter().map(|entry| (&**entry.instance_id(), entry.attempts())).collect();
    assert_eq!(attempts, [("failed repeat", 2), ("no owner", 0), ("requested", 1), ("staging's", 0)]);
}

async fn follow_up_claim_1_has_its_run_taken_over(database: &Database) {
    let scene =
        loaded(database, &["format-1", "follow-up-1", "follow-up-schedule-1", "follow-up-claim-1"]).await;
    let told = sorted(scene.of_extension("staging").await.run_after(CENTURY).await);
    assert_eq!(told, ["installed no owner free", "installed staging's free"]);
}

async fn entries_of_follow_up_1_belong_to_anyone_and_repeat(database: &Database) {
    let scene = loaded(database, &["format-1", "follow-up-1"]).await.of_extension("any").await;
    let told = sorted(scene.repeating(DAY).run_after(CENTURY).await);
    assert_eq!((told.len(), &*told[1]), (5, "changed done free>free"));
}

async fn an_undated_entry_counts_from_its_last_delivery(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    for (id, days) in [("long ago", -3), ("lately", -1), ("ahead", 9)] {
        scene.send(scene.rig.signer.added(id).created_at(in_seconds(days * DAY as i64))).await;
    }
    request(&scene, "never delivered", "1").await;
    scene.run().await;
    database.query("UPDATE exthooks_follow_up SET done_at = 0").await;
    let scene = scene.repeating(2 * DAY);
    assert_eq!(sorted(scene.run().await), ["changed long ago ->-", "changed never delivered 1>1"]);
    assert_eq!(scene.run_after(DAY + 1).await, ["changed lately ->-"]);
    assert!(scene.run_after(DAY).await.contains(&"changed ahead ->-".to_owned()));
}

async fn undated_entries_hide_no_repeat(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.install(["a", "b", "due"]).await;
    database.query("UPDATE exthooks_follow_up SET done_at = CASE WHEN id = 'due' THEN 1 ELSE 0 END").await;
    assert_eq!(scene.repeating(DAY).run_one_by_one().await, ["changed due 1>1"]);
}

async fn an_earlier_workers_random_holder_is_no_time(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.set_variant("i", "1").await;
    scene.skip(DAY + 60);
    for holder in [12_345_678_901_234, i64::MAX / 2] {
        database.query(&format!("UPDATE exthooks_follow_up SET holder = {holder}")).await;
        let oldest = scene.follow_ups.backlog().await.unwrap().oldest().unwrap();
        assert_eq!(oldest.as_secs() / DAY, 1, "{holder}");
    }
}

async fn thousands_of_undated_entries_all_wait_for_their_period(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.install(["i"]).await;
    for doubling in 0..11 {
        let copy = format!(
            "INSERT INTO exthooks_follow_up (id, state, state_at, removed, told)
             SELECT CONCAT(id, '-{doubling}'), state, state_at, removed, told FROM exthooks_follow_up"
        );
        database.query(&copy).await;
    }
    assert_eq!(scene.repeating(DAY).run().await, NOTHING);
    assert_eq!(database.count("exthooks_follow_up WHERE done_at <> 0").await, 2048);
}

async fn what_an_earlier_worker_leaves_of_a_request_causes_no_run(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.install(["i"]).await;
    request(&scene, "i", "1").await;
    database.query("UPDATE exthooks_follow_up SET due_at = NULL, attempts = 0").await;
    for variant in ["2", "1"] {
        scene.set_variant("i", variant).await;
    }
    assert_eq!(scene.attempts().await, 0);
    assert_eq!(scene.run().await, NOTHING);
}

async fn an_earlier_releases_request_during_a_run_gives_another(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await);
    scene.set_variant("i", "1").await;
    let request = async { _ = database.query("UPDATE exthooks_follow_up SET attempts = attempts + 1").await };
    assert_eq!(scene.during_a_run(request).await, ["installed i 1", "changed i 1>1"]);
}

async fn an_earlier_releases_change_during_a_repeat_does_not_yield(database: &Database) {
    let scene = Scene::new(open(database, Origin::Url).await).repeating(DAY);
    scene.install(["i"]).await;
    scene.skip(2 * DAY);
    let (worker, _gate) = rules::gated(&scene);
    let running = worker.grace(Duration::ZERO).start().unwrap();
    eventually("the repeat", async || scene.told.take().len() == 1).await;
    database.query("UPDATE exthooks_follow_up SET removed = TRUE").await;
    running.stop().await;
    assert_eq!(database.count("exthooks_follow_up WHERE NOT yields AND NOT running").await, 1);
}

#[tokio::test]
#[ignore = "needs MySQL or MariaDB"]
async fn mysql_finishes_an_upgrade_that_was_cut_off() {
    let database = Database::new("mysql").await;
    let scene = Scene::new(open(&database, Origin::Url).await);
    scene.set_variant("i", "1").await;
    database.query("DELETE FROM exthooks_schema WHERE part LIKE 'follow_up_%'").await;
    assert_eq!(Scene::new(open(&database, Origin::User).await).run().await, ["installed i 1"]);
}
