//! A run that a user is waiting for.

use exthooks::event::Context;

use super::{requests::request_many, setbacks::fail_for, *};

async fn run_now(scene: &Scene, id: &str) -> bool {
    let instance = Instance::new(id, Context::new("project", "p")).with_variant_key(Some("1"));
    scene.follow_ups.run_now(&instance).await.unwrap()
}

pub async fn it_gives_one_run_with_or_without_an_entry(scene: &Scene) {
    for told in ["installed i 1", "changed i 1>1"] {
        assert!(run_now(scene, "i").await && run_now(scene, "i").await);
        assert_eq!(scene.run().await, [told]);
    }
}

pub async fn it_ends_a_wait(scene: &Scene) {
    scene.set_variant("i", "2").await;
    fail_for(scene, Duration::MAX).await;
    assert!(run_now(scene, "i").await);
    assert_eq!(scene.run().await, ["installed i 2"]);
}

pub async fn it_spares_the_wait_after_a_run_that_is_about_to_fail(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let told = scene.during_a_failing_run(async { assert!(run_now(scene, "i").await) }).await;
    assert_eq!(told, ["installed i 1", "installed i 1"]);
}

pub async fn it_does_not_yield(scene: &Scene) {
    scene.install(["i"]).await;
    request_many(scene).await;
    run_now(scene, "i").await;
    assert_eq!(scene.run_one_by_one().await[0], "changed i 1>1");
}

pub async fn during_a_successful_run_it_gives_another_that_takes_its_turn(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let told = scene.during_a_run(async {
        request_many(scene).await;
        run_now(scene, "i").await;
    });
    assert_eq!(told.await[4..], ["changed i 1>1"]);
}

pub async fn it_says_that_a_removed_instance_gets_no_run(scene: &Scene) {
    scene.send(scene.rig.signer.removed("i")).await;
    fail_for(scene, Duration::MAX).await;
    assert!(!run_now(scene, "i").await);
    assert_eq!(scene.run().await, NOTHING);
    assert_eq!(scene.run_after(901).await.len(), 1);
    assert!(!run_now(scene, "i").await);
}

pub async fn it_leaves_another_extensions_instance_alone(scene: &Scene) {
    scene.set_variant("i", "1").await;
    fail_for(scene, Duration::MAX).await;
    assert!(!run_now(&scene.of_extension("staging").await, "i").await);
    assert_eq!(scene.run().await, NOTHING);
}
