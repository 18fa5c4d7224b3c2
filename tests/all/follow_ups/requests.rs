//! Runs that the user asks for.

use exthooks::event::Context;

use super::{setbacks::fail_for, *};

pub async fn request(scene: &Scene, id: &str, variant: &str) {
    let instance = Instance::new(id, Context::new("project", "p")).with_enabled(true);
    scene.follow_ups.request(&instance.with_variant_key(Some(variant))).await.unwrap();
}

/// Requests runs for more instances than a worker looks at in one search, and lets a second pass.
pub async fn request_many(scene: &Scene) {
    for id in ["many-1", "many-2", "many-3"] {
        request(scene, id, "1").await;
    }
    scene.skip(1);
}

pub async fn a_request_gives_one_run(scene: &Scene) {
    for told in ["installed i 1", "changed i 1>1"] {
        request(scene, "i", "1").await;
        request(scene, "i", "1").await;
        assert_eq!(scene.run().await, [told]);
    }
}

pub async fn a_request_overwrites_nothing(scene: &Scene) {
    request(scene, "i", "stale").await;
    scene.send(scene.rig.signer.updated("i").variant_key("1").created_at(in_seconds(-999))).await;
    request(scene, "i", "stale").await;
    assert_eq!(scene.run().await, ["installed i 1"]);
}

pub async fn a_request_outlasts_an_update_that_changes_nothing(scene: &Scene) {
    scene.install(["i"]).await;
    request(scene, "i", "stale").await;
    scene.set_variant("i", "1").await;
    assert_eq!(scene.run().await, ["changed i 1>1"]);
}

pub async fn a_request_revives_nobody(scene: &Scene) {
    scene.install(["i"]).await;
    scene.send(scene.rig.signer.removed("i")).await;
    request(scene, "i", "stale").await;
    assert_eq!(scene.run().await, ["removed i 1"]);
    request(scene, "i", "stale").await;
    assert_eq!(scene.run().await, NOTHING);
}

pub async fn a_request_during_a_run_gives_another(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let meanwhile = async {
        request(scene, "i", "stale").await;
        request(scene, "i", "stale").await;
        assert_eq!(scene.worker().run_due().await.unwrap(), 0, "one run at a time");
    };
    assert_eq!(scene.during_a_run(meanwhile).await, ["installed i 1", "changed i 1>1"]);
}

pub async fn a_request_ends_no_wait(scene: &Scene) {
    scene.set_variant("i", "1").await;
    fail_for(scene, Duration::from_secs(600)).await;
    request(scene, "i", "1").await;
    assert_eq!(scene.run_after(400).await, NOTHING);
    assert_eq!(scene.run_after(201).await, ["installed i 1"], "the retry is the requested run");
}

pub async fn a_request_during_a_failing_run_ends_no_wait(scene: &Scene) {
    scene.set_variant("i", "1").await;
    assert_eq!(scene.during_a_failing_run(request(scene, "i", "1")).await, ["installed i 1"]);
    assert_eq!(scene.attempts().await, 1);
    assert_eq!(scene.run_after(901).await, ["installed i 1"]);
}

pub async fn a_request_to_repeat_a_success_is_listed_as_an_attempt(scene: &Scene) {
    scene.install(["i"]).await;
    request(scene, "i", "1").await;
    request(scene, "i", "1").await;
    assert_eq!(scene.attempts().await, 1);
    scene.during_a_failing_run(request(scene, "i", "1")).await;
    request(scene, "i", "1").await;
    assert_eq!(scene.attempts().await, 2);
}

pub async fn a_request_before_any_success_is_not_listed_as_an_attempt(scene: &Scene) {
    request(scene, "i", "1").await;
    request(scene, "i", "1").await;
    assert_eq!(scene.attempts().await, 0);
}

pub async fn a_discarded_request_causes_no_run(scene: &Scene) {
    scene.install(["i"]).await;
    request(scene, "i", "1").await;
    assert!(scene.follow_ups.discard("i").await.unwrap());
    assert_eq!(scene.run_after(901).await, NOTHING);
}

pub async fn a_request_follows_a_discarded_failure(scene: &Scene) {
    scene.install(["i"]).await;
    request(scene, "i", "1").await;
    fail_for(scene, Duration::MAX).await;
    assert!(scene.follow_ups.discard("i").await.unwrap());
    request(scene, "i", "1").await;
    assert_eq!(scene.run().await, ["changed i 1>1"]);
}

pub async fn a_change_goes_before_requests(scene: &Scene) {
    scene.install(["many-1", "many-2"]).await;
    request_many(scene).await;
    scene.set_variant("new", "1").await;
    let told = scene.run_one_by_one().await;
    assert_eq!((&*told[0], told.len()), ("installed new 1", 4));
}

pub async fn a_change_to_a_requested_instance_does_not_yield(scene: &Scene) {
    scene.install(["changed", "removed"]).await;
    request_many(scene).await;
    for id in ["changed", "removed"] {
        request(scene, id, "1").await;
        scene.skip(1);
    }
    scene.set_variant("changed", "2").await;
    scene.send(scene.rig.signer.removed("removed")).await;
    assert_eq!(scene.run_one_by_one().await[..2], ["changed changed 1>2", "removed removed 1"]);
}

pub async fn an_install_does_not_yield_for_a_request_before_it(scene: &Scene) {
    request_many(scene).await;
    request(scene, "i", "1").await;
    scene.send(scene.rig.signer.added("i").context("project", "p").scopes([""; 0]).variant_key("1")).await;
    assert_eq!(scene.run_one_by_one().await[0], "installed i 1");
}

pub async fn a_request_does_not_make_a_change_yield(scene: &Scene) {
    scene.install(["i"]).await;
    request_many(scene).await;
    scene.set_variant("i", "2").await;
    request(scene, "i", "2").await;
    assert_eq!(scene.run_one_by_one().await[0], "changed i 1>2");
}

pub async fn a_request_during_a_run_yields(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let told = scene.during_a_run(async {
        request_many(scene).await;
        request(scene, "i", "1").await;
    });
    assert_eq!(told.await[4], "changed i 1>1");
}

pub async fn a_request_during_a_run_yields_despite_a_new_secret(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let told = scene.during_a_run(async {
        request_many(scene).await;
        request(scene, "i", "1").await;
        scene.send(scene.rig.signer.rotated("i")).await;
    });
    assert_eq!(told.await[4], "changed i 1>1");
}
