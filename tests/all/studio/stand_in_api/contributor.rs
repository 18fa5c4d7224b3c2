//! The lists for a contributor's token.

use exthooks::Reply;

use super::*;
use crate::common::mock::Mock;

fn executions(world: &World, query: &str) -> reqwest::RequestBuilder {
    let contributor = world.studio.signer().contributor_id().to_owned();
    let path = format!("/contributors/{contributor}/webhook-executions?{query}");
    get(world, &path, &world.studio.contributor_token())
}

#[tokio::test]
async fn a_contributor_lists_the_installed_instances() {
    let world = World::new().await;
    world.deliver(|signer| signer.added("a").enabled(false)).await;
    world.deliver(|signer| signer.added("gone")).await;
    world.deliver(|signer| signer.removed("gone")).await;
    let own = world.studio.contributor_token();
    for (query, expected) in [
        (format!("extensionId={EXTENSION}"), json!([["a", true], ["i", false]])),
        ("limit=1&page=2".to_owned(), json!([["i", false]])),
        ("extensionId=other".to_owned(), json!([])),
    ] {
        let list = get(&world, &format!("/extension-instances?{query}"), &own);
        assert_eq!(columns(list, &["id", "disabled"]).await, expected);
    }
    assert_eq!(status(get(&world, "/extension-instances", &token(&world).await)).await, 401);
}

#[tokio::test]
async fn finished_deliveries_are_listed_and_filtered() {
    let world = World::new().await;
    let (studio, signer) = (&world.studio, world.studio.signer());
    let refusing = Mock::answering(500, json!({})).await;
    studio.set_attempts(2);
    assert!(!studio.deliver(&refusing.url, signer.updated("j")).await.is_acknowledged());
    world.deliver(|signer| signer.updated("i").dry_run()).await;
    world.deliver(|signer| signer.added("k").contributor_id("them")).await;
    let contributor = signer.contributor_id();
    let rotate =
        format!("PUT /contributors/{contributor}/extensions/{EXTENSION}/extension-instances/i/secret");
    assert_eq!(status(request(&world, &rotate, &studio.contributor_token())).await, 200);
    world.deliver(|signer| signer.removed("i")).await;

    let all = [
        json!(["i", "extensionAddedToContext", "successful", 1, null]),
        json!(["j", "instanceUpdated", "failed", 2, null]),
        json!(["i", "secretRotated", "successful", 1, null]),
        json!(["i", "instanceRemovedFromContext", "successful", 1, null]),
    ];
    let fields = ["extensionInstanceId", "kind", "state", "attempts", "nextScheduledExecution"];
    for (query, expected) in [
        (format!("extensionId={EXTENSION}").as_str(), &all[..]),
        ("extensionId=other", &[]),
        ("state=failed", &all[1..2]),
        ("extensionInstanceId=j", &all[1..2]),
        ("extensionInstanceId=i&limit=2&page=2", &all[3..]),
    ] {
        assert_eq!(columns(executions(&world, query), &fields).await, json!(expected), "{query}");
    }
    assert_eq!(status(executions(&world, "state=done")).await, 400);
    for (contributor, token, expected) in [
        ("them", studio.contributor_token(), 200),
        ("nobody", studio.contributor_token(), 404),
        ("them", "wrong".to_owned(), 401),
    ] {
        let path = format!("/contributors/{contributor}/webhook-executions");
        assert_eq!(status(get(&world, &path, &token)).await, expected);
    }
}

#[tokio::test]
async fn a_delivery_that_waits_for_its_retry_holds_the_next_in_the_queue() {
    let world = World::new().await;
    let (studio, signer) = (&world.studio, world.studio.signer());
    studio.set_attempts(1000);
    let target = Mock::start(|seen, _| {
        let is_removal = seen.json["kind"] == "InstanceRemovedFromContext";
        Reply::json(if is_removal { 200 } else { 500 }, &json!({}))
    })
    .await;
    let listed = async || {
        columns(executions(&world, "extensionInstanceId=j"), &["state", "nextScheduledExecution"]).await
    };
    let removal = async {
        eventually("a scheduled retry", async || {
            let listed = listed().await;
            listed[0][0] == "failed" && listed[0][1].is_string() && listed[1] == json!(["queued", null])
        })
        .await;
        studio.deliver(&target.url, signer.removed("j")).await
    };
    let add = studio.deliver(&target.url, signer.added("j"));
    let update = studio.deliver(&target.url, signer.updated("j"));
    let _reports = tokio::join!(biased; add, update, removal);
    assert_eq!(listed().await, json!([["failed", null], ["failed", null], ["successful", null]]));
}
