//! Runs that come again each period.

use super::{
    setbacks::{crash, fail_for},
    *,
};

const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

/// A scene with a period of a day, and the instance `i` installed.
async fn daily(scene: &Scene) -> Scene {
    let scene = scene.repeating(DAY);
    scene.install(["i"]).await;
    scene
}

pub async fn a_repeat_comes_a_period_after_the_last_success(scene: &Scene) {
    let scene = daily(scene).await;
    for _ in 0..3 {
        assert_eq!(scene.run_after(23 * HOUR).await, NOTHING);
        assert_eq!(scene.run_after(HOUR + 1).await, ["changed i 1>1"]);
    }
}

pub async fn a_change_starts_the_period_anew(scene: &Scene) {
    let scene = daily(scene).await;
    scene.set_variant("i", "2").await;
    assert_eq!(scene.run_after(12 * HOUR).await, ["changed i 1>2"]);
    assert_eq!(scene.run_after(23 * HOUR).await, NOTHING);
    assert_eq!(scene.run_after(HOUR + 1).await, ["changed i 2>2"]);
}

pub async fn a_change_that_needs_no_run_does_not_put_it_off(scene: &Scene) {
    let scene = daily(scene).await;
    scene.skip(12 * HOUR);
    for variant in ["1", "2", "1"] {
        scene.set_variant("i", variant).await;
    }
    scene.send(scene.rig.signer.rotated("i")).await;
    assert_eq!(scene.run().await, NOTHING);
    assert_eq!(scene.run_after(12 * HOUR + 1).await, ["changed i 1>1"]);
}

pub async fn a_disabled_instance_is_not_repeated_until_it_is_enabled(scene: &Scene) {
    let scene = daily(scene).await;
    scene.send(scene.rig.signer.updated("i").variant_key("1").enabled(false)).await;
    assert_eq!(scene.run().await.len(), 1);
    assert_eq!(scene.run_after(2 * DAY).await, NOTHING);
    scene.set_variant("i", "1").await;
    assert_eq!(scene.run().await.len(), 1);
    assert_eq!(scene.run_after(DAY + 1).await, ["changed i 1>1"]);
}

pub async fn disabled_instances_hide_no_repeat(scene: &Scene) {
    for id in ["a", "b", "c"] {
        scene.send(scene.rig.signer.added(id).enabled(false)).await;
    }
    scene.run().await;
    scene.skip(1);
    let scene = daily(scene).await;
    scene.skip(DAY + 1);
    assert_eq!(scene.run_one_by_one().await, ["changed i 1>1"]);
}

pub async fn a_removed_instance_is_not_repeated(scene: &Scene) {
    let scene = daily(scene).await;
    scene.skip(DAY + 1);
    scene.send(scene.rig.signer.removed("i")).await;
    assert_eq!(scene.run().await, ["removed i 1"]);
    assert_eq!(scene.run_after(2 * DAY).await, NOTHING);
}

pub async fn workers_share_the_repeats(scene: &Scene) {
    let scene = daily(scene).await;
    scene.install(["j", "k", "l"]).await;
    scene.skip(DAY + 1);
    let worker = scene.worker();
    let ends = futures_util::future::join_all((0..3).map(|_| worker.run_due())).await;
    assert_eq!(ends.into_iter().map(Result::unwrap).sum::<usize>(), 4);
}

pub async fn successes_from_before_the_setting_count(scene: &Scene) {
    scene.install(["early"]).await;
    scene.skip(DAY);
    scene.install(["late"]).await;
    assert_eq!(scene.repeating(DAY).run_after(1).await, ["changed early 1>1"]);
}

pub async fn a_new_period_counts_at_once(scene: &Scene) {
    daily(scene).await;
    assert_eq!(scene.repeating(HOUR).run_after(HOUR + 1).await, ["changed i 1>1"]);
    assert_eq!(scene.repeating(7 * DAY).run_after(6 * DAY).await, NOTHING);
}

pub async fn without_the_setting_repeats_end(scene: &Scene) {
    assert_eq!(daily(scene).await.run_after(DAY + 1).await.len(), 1);
    assert_eq!(scene.run_after(9 * DAY).await, NOTHING);
}

pub async fn a_period_may_be_months(scene: &Scene) {
    let scene = scene.repeating(180 * DAY);
    scene.install(["i"]).await;
    assert_eq!(scene.run_after(179 * DAY).await, NOTHING);
    assert_eq!(scene.repeating(u64::MAX).run_after(DAY + 1).await, NOTHING);
    assert_eq!(scene.run().await, ["changed i 1>1"]);
}

pub async fn missed_periods_give_one_repeat(scene: &Scene) {
    let scene = daily(scene).await;
    assert_eq!(scene.run_after(9 * DAY).await, ["changed i 1>1"]);
    assert_eq!(scene.run().await, NOTHING);
}

pub async fn waiting_for_the_period_is_no_backlog(scene: &Scene) {
    let scene = daily(scene).await;
    scene.run_after(DAY + 1).await;
    let backlog = scene.follow_ups.backlog().await.unwrap();
    assert_eq!((backlog.waiting(), backlog.oldest()), (0, None));
    assert_eq!(scene.waiting().await, NOTHING);
    assert!(!scene.follow_ups.retry("i").await.unwrap());
    assert!(!scene.follow_ups.discard("i").await.unwrap());
}

pub async fn a_failed_repeat_is_a_backlog_from_its_start(scene: &Scene) {
    let scene = daily(scene).await;
    scene.skip(9 * DAY);
    fail_for(&scene, Duration::MAX).await;
    scene.skip(HOUR);
    let backlog = scene.follow_ups.backlog().await.unwrap();
    assert_eq!((backlog.failing(), backlog.oldest().unwrap().as_secs() / HOUR), (1, 1));
    assert_eq!(scene.attempts().await, 1);
}

pub async fn the_period_ends_no_wait(scene: &Scene) {
    scene.install(["i"]).await;
    let scene = scene.repeating(60);
    scene.skip(61);
    fail_for(&scene, Duration::from_secs(600)).await;
    assert_eq!(scene.run_after(400).await, NOTHING);
    assert_eq!(scene.run_after(201).await, ["changed i 1>1"]);
}

pub async fn a_repeat_that_was_cut_off_runs_again(scene: &Scene) {
    let repeating = daily(scene).await;
    scene.skip(DAY + 1);
    crash(&repeating, 1).await;
    assert_eq!(scene.run().await, ["changed i 1>1"], "even without the setting: it may be half done");
}

pub async fn a_discarded_repeat_comes_a_period_later(scene: &Scene) {
    let scene = daily(scene).await;
    scene.skip(DAY + 1);
    fail_for(&scene, Duration::MAX).await;
    assert!(scene.follow_ups.discard("i").await.unwrap());
    assert_eq!(scene.run_after(23 * HOUR).await, NOTHING);
    assert_eq!(scene.run_after(HOUR + 1).await, ["changed i 1>1"]);
}

pub async fn a_discarded_install_is_not_repeated(scene: &Scene) {
    scene.set_variant("i", "1").await;
    assert!(scene.follow_ups.discard("i").await.unwrap());
    assert_eq!(scene.repeating(DAY).run_after(2 * DAY).await, NOTHING);
}

pub async fn run_due_ends_however_short_the_period(scene: &Scene) {
    scene.install(["i", "j"]).await;
    scene.skip(1);
    let slow = async |(), _| {
        tokio::time::sleep(Duration::from_millis(5)).await;
        Ok::<(), BoxError>(())
    };
    let worker = scene.follow_ups.worker((), slow).concurrency(1).repeat_every(Duration::from_millis(1));
    let ended = tokio::time::timeout(Duration::from_secs(60), worker.run_due()).await;
    assert_eq!(ended.expect("it must not loop").unwrap(), 2);
}

/// Makes the repeats of `a`, `b` and then `i` due.
async fn three_are_due(scene: &Scene) -> Scene {
    scene.install(["a", "b"]).await;
    scene.skip(1);
    let scene = daily(scene).await;
    scene.skip(2 * DAY);
    scene
}

pub async fn a_change_goes_before_repeats(scene: &Scene) {
    let scene = three_are_due(scene).await;
    scene.set_variant("new", "1").await;
    scene.skip(1);
    scene.set_variant("i", "2").await;
    let told = scene.run_one_by_one().await;
    assert_eq!(told[..2], ["installed new 1", "changed i 1>2"]);
    assert_eq!(told.len(), 4);
}

pub async fn a_change_goes_before_failed_repeats(scene: &Scene) {
    let scene = three_are_due(scene).await;
    fail_for(&scene, Duration::from_secs(600)).await;
    scene.skip(700);
    assert!(scene.follow_ups.retry("i").await.unwrap(), "which puts it last");
    scene.set_variant("i", "2").await;
    assert_eq!(scene.run_one_by_one().await[0], "changed i 1>2");
}

pub async fn a_change_during_a_repeat_does_not_yield(scene: &Scene) {
    scene.install(["first"]).await;
    scene.skip(1);
    let scene = three_are_due(scene).await;
    let told = scene.during_a_run(scene.set_variant("first", "2")).await;
    assert_eq!(told[..2], ["changed first 1>1", "changed first 1>2"]);
}

#[tokio::test]
async fn the_first_try_of_a_repeat_or_request_is_logged_as_attempt_1() {
    let scene = daily(&Scene::new(FollowUps::in_memory())).await;
    logs::start();
    scene.run_after(DAY + 1).await;
    super::requests::request(&scene, "i", "1").await;
    scene.run().await;
    assert_eq!(logs::take().matches(r#"follow_up{instance="i" change="changed" attempt=1}"#).count(), 2);
}
