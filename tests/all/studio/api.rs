mod redirects;

use std::time::Duration;

use exthooks::{
    BoxError, Instance, InstanceReader, Reply,
    api::{ApiClient, ApiClientBuilder, ApiError},
    async_trait,
};
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::*;
use crate::common::mock::{Mock, Seen};

fn builder(world: &World) -> ApiClientBuilder {
    ApiClient::builder(world.store.clone()).api_url(world.studio.url())
}

async fn project(api: &ApiClient) -> Result<Value, ApiError> {
    api.instance("i").get("/v2/projects").segment("p").json().await
}

/// An API that hands out the token `the-token`, and leaves all else to `answer`.
pub async fn mocked(
    world: &World,
    answer: impl Fn(&Seen, usize) -> Reply + Clone + Send + Sync + 'static,
) -> (ApiClientBuilder, Mock) {
    let issued = json!({ "publicToken": "the-token", "expiry": in_seconds(3600) });
    let mock = Mock::start(move |seen, earlier| {
        if seen.line.ends_with("/tokens") { Reply::json(201, &issued) } else { answer(seen, earlier) }
    })
    .await;
    (builder(world).api_url(&mock.url), mock)
}

#[tokio::test]
async fn a_token_is_fetched_once_and_kept_until_shortly_before_expiry() {
    let world = World::new().await;
    let api = builder(&world).build().unwrap();
    assert!(
        join_all((0..20).map(|_| project(&api)))
            .await
            .iter()
            .all(|project| project.as_ref().unwrap()["id"] == "p")
    );
    for (seconds, fetches) in [(0, 1), (3400, 1), (141, 2)] {
        skip_time(seconds).await;
        let token = api.instance("i").access_token().await.unwrap();
        assert!(!format!("{token:?}").contains(token.secret().expose()));
        assert_eq!(world.studio.calls("/tokens"), fetches);
    }
}

#[tokio::test]
async fn lifecycle_events_drop_the_token() {
    let mut world = World::new().await;
    let api = builder(&world).build().unwrap();
    world.receiver = Receiver::builder(world.store.clone(), EXTENSION)
        .api_url(world.studio.url())
        .suffix(api.invalidator())
        .build()
        .unwrap();
    let token = async || api.instance("i").access_token().await;
    let first = token().await.unwrap();
    world.deliver(|signer| signer.rotated("i")).await;
    assert_ne!(token().await.unwrap().secret(), first.secret());
    world.deliver(|signer| signer.updated("i").enabled(false)).await;
    assert!(matches!(token().await, Err(ApiError::InstanceDisabled)));
    world.deliver(|signer| signer.removed("i")).await;
    assert!(matches!(token().await, Err(ApiError::UnknownInstance)));
}

#[tokio::test]
async fn another_replica_learns_of_a_rotation_from_one_401() {
    let world = World::new().await;
    let api = builder(&world).build().unwrap();
    project(&api).await.unwrap();
    world.deliver(|signer| signer.rotated("i")).await;
    assert!(join_all((0..10).map(|_| project(&api))).await.iter().all(Result::is_ok));
    assert_eq!(world.studio.calls("/tokens"), 2);
    world.deliver(|signer| signer.updated("i").enabled(false)).await;
    assert!(matches!(project(&api).await, Err(ApiError::InstanceDisabled)));
}

#[tokio::test]
async fn a_second_401_is_final_and_does_not_show_the_token() {
    let (builder, mock) =
        mocked(&World::new().await, |_, _| Reply::json(401, &json!({ "message": "the-token is bad" }))).await;
    let error = project(&builder.build().unwrap()).await.unwrap_err();
    assert_eq!(
        (error.to_string().as_str(), mock.seen().len()),
        (r#"the API answered 401: "[redacted] is bad""#, 4)
    );
}

#[tokio::test]
async fn a_secret_that_is_not_valid_yet_is_retried_for_a_bounded_time() {
    let world = World::new().await;
    // New instances, because after a rotation the client would fall back and not wait.
    world.studio.set_secret_delay(Duration::from_millis(500));
    world.deliver(|signer| signer.added("soon")).await;
    builder(&world).build().unwrap().instance("soon").access_token().await.unwrap();

    world.studio.set_secret_delay(Duration::MAX);
    world.deliver(|signer| signer.added("never")).await;
    let impatient = builder(&world).secret_wait(Duration::from_millis(300)).build().unwrap();
    assert!(matches!(impatient.instance("never").access_token().await, Err(ApiError::SecretRefused)));

    world.deliver(|signer| signer.rotated("i")).await;
    project(&impatient).await.expect("the old secret serves until the new one is valid");
}

#[tokio::test]
async fn a_short_rate_limit_is_waited_out_and_a_long_one_reported() {
    let world = World::new().await;
    let api = builder(&world).build().unwrap();
    world.studio.rate_limit_for(Duration::from_millis(900));
    project(&api).await.unwrap();
    assert!(world.studio.calls("/tokens") <= 2);
    world.studio.rate_limit_for(Duration::from_secs(600));
    assert!(
        matches!(project(&api).await, Err(ApiError::RateLimited { retry_after, .. }) if retry_after.as_secs() > 500)
    );
}

#[tokio::test]
async fn failures_of_the_api_and_of_storage_are_told_apart_and_not_cached() {
    struct Broken;
    #[async_trait]
    impl InstanceReader for Broken {
        async fn read_instance(&self, _: &str) -> Result<Option<Instance>, BoxError> {
            Err("disk".into())
        }
    }
    let world = World::new().await;
    let api = builder(&world).build().unwrap();
    world.studio.set_outage(true);
    assert_eq!(project(&api).await.unwrap_err().status(), Some(503));
    world.studio.set_outage(false);
    project(&api).await.unwrap();
    assert!(matches!(
        project(&ApiClient::builder(Broken).api_url(world.studio.url()).build().unwrap()).await,
        Err(ApiError::Storage { .. })
    ));
    let closed =
        builder(&world).api_url(format!("http://127.0.0.1:{}", process::free_port())).build().unwrap();
    assert!(matches!(project(&closed).await, Err(ApiError::Transport { .. })));
}

#[tokio::test]
async fn outside_text_stays_in_its_place_in_a_request() {
    let (builder, mock) = mocked(&World::new().await, |_, _| json!({ "count": "marker" }).into()).await;
    let instance = builder.build().unwrap().instance("i");
    let response = instance
        .request("patch", "/v2/things/")
        .segment("../a?b#c%2F")
        .query("q", "x&y=z")
        .body(&json!({ "a": 1 }))
        .send()
        .await
        .unwrap();
    let seen = &mock.seen()[1];
    assert_eq!(
        (seen.line.as_str(), &seen.json),
        ("PATCH /v2/things/..%2Fa%3Fb%23c%252F?q=x%26y%3Dz", &json!({ "a": 1 }))
    );
    assert_eq!(seen.headers["x-access-token"], "the-token");
    let error = response.json::<std::collections::HashMap<String, u8>>().unwrap_err();
    assert_eq!(error.to_string(), "unexpected answer: `count` has an unexpected type or value");

    let paths = ["http://127.0.0.1:1/x", "//127.0.0.1:1/x", "v2/x", "/v2/../x", "/v2/x?y"]
        .map(|path| instance.get(path));
    let others = [
        instance.get("/v2").segment(".\t."),
        instance.get("/v2").segment(""),
        instance.get("/v2").header("a", "b\r\nc: d"),
        instance.request("G T", "/v2"),
    ];
    for request in paths.into_iter().chain(others) {
        assert!(matches!(request.send().await, Err(ApiError::InvalidRequest { .. })));
    }
    assert_eq!(mock.seen().len(), 2);
}

#[tokio::test]
async fn a_400_keeps_its_validation_errors_within_limits_and_without_secrets() {
    let world = World::new().await;
    let instance = builder(&world).build().unwrap().instance("i");
    let error =
        instance.request("PATCH", "/v2/projects/p/description").body(&json!({})).send().await.unwrap_err();
    assert_eq!(
        error.to_string(),
        r#"the API answered 400: "the request is not valid"; "description": "must be a string that is not empty""#
    );

    let (builder, _mock) = mocked(&world, |_, _| {
        let long = format!("{}the-token", "x".repeat(295));
        let entry = json!({ "path": "a\nthe-token", "message": long, "context": { "value": "marker" } });
        Reply::json(400, &json!({ "type": "ValidationError", "validationErrors": vec![entry; 30] }))
    })
    .await;
    let error = project(&builder.build().unwrap()).await.unwrap_err();
    let (all, shown) = (error.validation_errors(), format!("{error} {error:?}"));
    assert_eq!((all.len(), all[0].path(), &all[0].message()[294..]), (20, "a\n[redacted]", "x[reda"));
    assert!(!["the-t", "marker", "\n"].iter().any(|part| shown.contains(part)), "{shown}");
}
