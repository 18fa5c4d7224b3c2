//! The contributor's calls, and the recovery that they allow.

use exthooks::{
    Delivery, EventKind, Next, Reply,
    api::{ApiClient, ApiError, Audit, ContributorClient},
};
use serde_json::{Value, json};

use super::*;
use crate::common::mock::Mock;

fn clients(studio: &LocalStudio, store: &MemoryStore) -> (ApiClient, ContributorClient) {
    let api = ApiClient::builder(store.clone()).api_url(studio.url()).build().unwrap();
    let token = format!("{}\n", studio.contributor_token());
    let contributor = api.contributor(studio.signer().contributor_id(), EXTENSION, token).unwrap();
    (api, contributor)
}

#[tokio::test]
async fn the_new_secret_arrives_through_the_chain_where_deliveries_last_went() {
    let world = World::new().await;
    // This receiver missed the add, so its store has the instance without a secret.
    let (studio, store) = (&world.studio, MemoryStore::new());
    let builder = Receiver::builder(store.clone(), EXTENSION).api_url(studio.url());
    let receiver = builder.target_url("https://x.example/in").build().unwrap();
    let update = studio.signer().updated("i").context("customer", "c").target_url("https://x.example/in");
    assert!(studio.deliver(&receiver, update).await.is_acknowledged());
    let (api, contributor) = clients(studio, &store);
    assert_eq!(api.instance("i").audit().await.unwrap(), Audit::NoSecret);

    contributor.request_new_secret("i").await.unwrap();
    assert_eq!(api.instance("i").audit().await.unwrap(), Audit::Accepted);
    assert_eq!(clients(studio, &world.store).0.instance("i").audit().await.unwrap(), Audit::Refused);

    let before = api.instance("i").access_token().await.unwrap();
    contributor.request_new_secret("i").await.unwrap();
    assert_ne!(api.instance("i").access_token().await.unwrap().secret(), before.secret());
    assert!(matches!(api.instance("other").audit().await, Err(ApiError::UnknownInstance)));
}

#[tokio::test]
async fn a_failed_webhook_is_sent_once_and_leaves_the_old_secret_valid() {
    let world = World::new().await;
    let (api, contributor) = clients(&world.studio, &world.store);
    let refusing = Mock::answering(500, json!({})).await;
    let nobody = format!("http://127.0.0.1:{}", process::free_port());
    for (url, expected, words) in [(&refusing.url, Some(500), "answered 500"), (&nobody, None, "no answer")] {
        world.studio.set_attempts(1);
        let update = world.studio.signer().updated("i").context("project", "p");
        assert!(!world.studio.deliver(url, update).await.is_acknowledged());
        world.studio.set_attempts(5);
        let error = contributor.request_new_secret("i").await.unwrap_err();
        assert!(matches!(error, ApiError::WebhookFailed { status, .. } if status == expected));
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(api.instance("i").audit().await.unwrap(), Audit::Accepted);
    }
    let seen = refusing.seen();
    assert_eq!(
        json!([seen.len(), seen[1].json["kind"], seen[1].json["context"]["id"]]),
        json!([2, "SecretRotated", "p"])
    );

    let (url, owner) = (world.studio.url(), world.studio.signer().contributor_id().to_owned());
    let route = format!("{url}/v2/contributors/{owner}/extensions/{EXTENSION}/extension-instances/i/secret");
    let forced = client().put(route).bearer_auth(world.studio.contributor_token());
    assert_eq!(forced.body(r#"{"allowWebhookFailure":true}"#).send().await.unwrap().status(), 200);
    assert_eq!(api.instance("i").audit().await.unwrap(), Audit::Refused);
}

#[tokio::test]
async fn the_call_needs_the_right_token_and_ids() {
    let world = World::new().await;
    let (api, before) = (clients(&world.studio, &world.store).0, world.store.instance("i"));
    let (signer, token) = (world.studio.signer(), world.studio.contributor_token());
    let owner = signer.contributor_id();
    for (owner, extension, token, instance, status) in [
        (owner, EXTENSION, "wrong", "i", 401),
        ("other", EXTENSION, &token, "i", 404),
        (owner, "other", &token, "i", 404),
        (owner, EXTENSION, &token, "other", 404),
    ] {
        let asked = api.contributor(owner, extension, token).unwrap().request_new_secret(instance).await;
        assert_eq!(asked.unwrap_err().status(), Some(status));
    }
    assert_eq!(world.store.instance("i"), before);
    assert_eq!(api.contributor(owner, EXTENSION, " \n").unwrap_err().setting(), "api_token");
    assert!(!format!("{:?}", api.contributor(owner, EXTENSION, &*token)).contains(&token));
}

#[tokio::test]
async fn the_request_never_allows_a_failed_webhook_and_an_unclear_answer_is_no_success() {
    let mock = Mock::answering(200, json!({ "secret": "marker" })).await;
    let api = ApiClient::builder(MemoryStore::new()).api_url(&mock.url).build().unwrap();
    let error = api.contributor("c", "e", "t").unwrap().request_new_secret("a/b").await.unwrap_err();
    assert_eq!(error.to_string(), "unexpected answer: `webhookResult` is missing");
    let seen = &mock.seen()[0];
    assert_eq!(
        (seen.line.as_str(), seen.text.as_str()),
        ("PUT /v2/contributors/c/extensions/e/extension-instances/a%2Fb/secret", "{}")
    );
}

#[tokio::test]
async fn a_contributor_finds_a_failed_webhook() {
    let world = World::new().await;
    let (studio, refusing) = (&world.studio, Mock::answering(500, json!({})).await);
    studio.set_attempts(1);
    assert!(!studio.deliver(&refusing.url, studio.signer().added("stuck")).await.is_acknowledged());

    let contributor = clients(studio, &world.store).1;
    let owner = contributor.get("/v2/contributors").segment(studio.signer().contributor_id());
    let request = owner.segment("webhook-executions").query("extensionId", EXTENSION);
    let failed = request.query("state", "failed").items::<Value>().into_vec().await.unwrap();
    assert_eq!(Vec::from_iter(failed.iter().map(|webhook| &webhook["extensionInstanceId"])), ["stuck"]);
}

#[tokio::test]
async fn a_contributor_finds_and_brings_back_an_instance_that_a_backup_lacks() {
    let (studio, store) = (LocalStudio::start(EXTENSION).await.unwrap(), MemoryStore::new());
    // A restore leaves the same behind: an add that was acknowledged, and is not in storage.
    let lose_adds = async |delivery: Delivery, next: Next<Delivery>| match delivery.kind() {
        EventKind::Added => Ok(Reply::ok()),
        _ => next.run(delivery).await,
    };
    let builder = Receiver::builder(store.clone(), EXTENSION).api_url(studio.url());
    let receiver = builder.before_storage(lose_adds).build().unwrap();
    assert!(studio.deliver(&receiver, studio.signer().added("lost")).await.is_acknowledged());
    assert!(store.instance("lost").is_none());

    let contributor = clients(&studio, &store).1;
    let request = contributor.get("/v2/extension-instances").query("extensionId", EXTENSION);
    let listed = request.items::<Value>().into_vec().await.unwrap();
    assert_eq!(listed.len(), 1);
    contributor.request_new_secret(listed[0]["id"].as_str().unwrap()).await.unwrap();
    let back = store.instance("lost").unwrap();
    assert!(back.secret().is_some() && !back.is_enabled());
}

#[tokio::test]
async fn a_contributors_request_has_their_token_which_no_error_shows_and_reads_its_own_write() {
    let mock = Mock::start(|_, earlier| match earlier {
        0 => Reply::ok().with_header("etag", "written"),
        _ => Reply::json(401, &json!({ "message": "personal-token is dead" })),
    })
    .await;
    let api = ApiClient::builder(MemoryStore::new()).api_url(&mock.url).build().unwrap();
    let contributor = api.contributor("c", "e", "personal-token").unwrap();
    contributor.request("PATCH", "/v2/things").segment("a/b").body(&json!([1])).send().await.unwrap();
    let error = contributor.clone().get("/v2/things").send().await.unwrap_err();
    assert_eq!(error.to_string(), r#"the API answered 401: "[redacted] is dead""#);

    let seen = mock.seen();
    assert_eq!(mock.lines(), ["PATCH /v2/things/a%2Fb", "GET /v2/things"]);
    assert!(seen.iter().all(|seen| seen.headers["x-access-token"] == "personal-token"));
    assert_eq!(seen[0].text, "[1]");
    assert_eq!(seen[1].headers["if-event-reached"], "written");
}
