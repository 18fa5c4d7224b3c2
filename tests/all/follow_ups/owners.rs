//! Extensions that share a list.

use super::{
    requests::request,
    setbacks::{crash, fail_for},
    *,
};

const DAY: u64 = 86_400;

async fn production_and_staging(scene: &Scene) -> (Scene, Scene) {
    (scene.of_extension("production").await, scene.of_extension("staging").await)
}

pub async fn each_extension_is_told_of_its_own(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.set_variant("p", "1").await;
    production.send(production.rig.signer.removed("gone")).await;
    staging.set_variant("s", "1").await;
    assert_eq!(staging.run().await, ["installed s 1"]);
    assert_eq!(sorted(production.run().await), ["installed p 1", "removed gone -"]);
}

pub async fn each_extension_repeats_its_own(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.install(["p"]).await;
    staging.install(["s"]).await;
    assert_eq!(staging.repeating(DAY).run_after(DAY + 1).await, ["changed s 1>1"]);
    assert_eq!(production.repeating(DAY).run().await, ["changed p 1>1"]);
}

pub async fn letter_case_and_white_space_do_not_matter(scene: &Scene) {
    scene.of_extension("Mixed-Case").await.set_variant("i", "1").await;
    let configured = Scene::new(scene.follow_ups.for_extension(" mIXED-cASE\n").await.unwrap());
    assert_eq!(configured.run().await, ["installed i 1"]);
}

pub async fn a_worker_without_an_extension_takes_all(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.set_variant("p", "1").await;
    staging.set_variant("s", "1").await;
    assert_eq!(scene.run().await.len(), 2);
    assert_eq!(scene.repeating(DAY).run_after(DAY + 1).await.len(), 2);
}

pub async fn any_extension_takes_an_entry_without_an_owner(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    request(scene, "i", "1").await;
    fail_for(&staging, Duration::ZERO).await;
    assert_eq!(production.run_after(9).await, ["installed i 1"]);
}

pub async fn any_extension_repeats_an_entry_without_an_owner(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    request(scene, "i", "1").await;
    scene.run().await;
    for extension in [staging, production] {
        assert_eq!(extension.repeating(DAY).run_after(DAY + 1).await, ["changed i 1>1"]);
    }
}

pub async fn any_delivery_names_the_owner(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    request(&staging, "i", "1").await;
    let same = production.rig.signer.updated("i").context("project", "p").scopes([""; 0]).variant_key("1");
    production.send(same).await;
    assert_eq!(staging.run().await, NOTHING);
    assert_eq!(production.run().await, ["installed i 1"]);
}

pub async fn a_request_makes_an_instance_without_an_owner_its_own(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    request(scene, "known", "1").await;
    for id in ["known", "new"] {
        request(&production, id, "1").await;
        request(scene, id, "1").await;
    }
    assert_eq!(staging.run().await, NOTHING);
    assert_eq!(production.run().await.len(), 2);
}

pub async fn a_request_leaves_anothers_instance_alone(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.install(["p"]).await;
    request(&staging, "p", "1").await;
    assert_eq!(scene.waiting().await, NOTHING);
    for variant in ["2", "1"] {
        production.set_variant("p", variant).await;
    }
    assert_eq!(scene.run().await, NOTHING);
}

pub async fn anothers_backlog_hides_nothing(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    for id in ["a", "b", "c"] {
        production.set_variant(id, "1").await;
    }
    scene.skip(1);
    staging.set_variant("s", "1").await;
    assert_eq!(staging.run_one_by_one().await, ["installed s 1"]);
}

pub async fn anothers_entries_are_neither_listed_nor_counted(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.set_variant("p", "1").await;
    staging.set_variant("s", "1").await;
    request(scene, "no owner", "1").await;
    assert_eq!(staging.waiting().await, ["no owner", "s"]);
    assert_eq!(staging.follow_ups.backlog().await.unwrap().waiting(), 2);
    assert_eq!(scene.follow_ups.backlog().await.unwrap().waiting(), 3);
}

pub async fn anothers_entries_are_neither_retried_nor_discarded(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.set_variant("present", "1").await;
    production.send(production.rig.signer.removed("removed")).await;
    for id in ["present", "removed"] {
        assert!(!staging.follow_ups.retry(id).await.unwrap());
        assert!(!staging.follow_ups.discard(id).await.unwrap());
        assert!(production.follow_ups.retry(id).await.unwrap());
        assert!(production.follow_ups.discard(id).await.unwrap());
    }
}

pub async fn anothers_lost_run_is_not_taken_over(scene: &Scene) {
    let (production, staging) = production_and_staging(scene).await;
    production.set_variant("p", "1").await;
    crash(&production, 1).await;
    assert_eq!(staging.run().await, NOTHING);
    assert_eq!(production.run().await, ["installed p 1"]);
}

pub async fn the_start_warns_of_anothers_entries(scene: &Scene) {
    let warnings_at_the_start_of = async |extension_id: &str| {
        logs::start();
        scene.follow_ups.for_extension(extension_id).await.unwrap();
        logs::take().lines().filter(|line| line.contains("WARN")).collect::<String>()
    };
    request(scene, "no owner", "1").await;
    scene.of_extension("production").await.set_variant("p", "1").await;
    scene.run().await;
    assert_eq!(warnings_at_the_start_of("production").await, "");
    let warning = warnings_at_the_start_of("staging").await;
    assert!(warning.contains("another extension") && warning.contains(r#"["production"]"#), "{warning}");
}

#[tokio::test]
async fn an_empty_extension_id_is_refused() {
    let error = FollowUps::in_memory().for_extension(" ").await.unwrap_err();
    assert_eq!(error.downcast_ref::<exthooks::ConfigError>().unwrap().setting(), "extension_id");
}
