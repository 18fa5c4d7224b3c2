//! Deliveries to a whole router, and past the stand-in.

use axum::{Router, routing::post};

use super::*;

fn router(world: &World, path: &str) -> Router {
    let receiver = world.receiver.clone();
    let receive = async move |request: axum::extract::Request| receiver.receive_http(request).await;
    Router::new().route(path, post(receive))
}

#[tokio::test]
async fn a_router_gets_the_delivery_and_the_stand_in_keeps_its_secret() {
    let world = World::new().await;
    let (studio, signer) = (&world.studio, world.studio.signer());
    let rotation = |secret| signer.rotated("i").secret(secret);
    for (path, draft, stored) in [
        ("/webhooks", rotation("a"), "a"),
        ("/hooks", rotation("b").target_url("https://extension.example/hooks?x=1"), "b"),
        ("/webhooks", rotation("c").dry_run(), "b"),
    ] {
        assert!(studio.deliver(router(&world, path), draft).await.is_acknowledged());
        assert_eq!(world.store.instance("i").unwrap().secret().unwrap().expose(), stored);
        assert_eq!(token_status(studio, stored).await, 201);
    }
}

#[tokio::test(start_paused = true)]
async fn a_delivery_that_a_router_does_not_answer_says_why() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    studio.set_attempts(1);
    let router = Router::new().route("/hangs", post(std::future::pending::<()>));
    for (url, status, why) in [
        ("/elsewhere", Some(404), "no POST at /elsewhere: set the path with `Draft::target_url`"),
        ("not a URL", None, "must be a URL or a path"),
        ("/hangs", None, "deadline"),
    ] {
        let report = studio.deliver(router.clone(), studio.signer().added("i").target_url(url)).await;
        let attempt = &report.attempts()[0];
        assert!(attempt.status() == status && attempt.detail().contains(why), "{attempt:?}");
    }
}

#[cfg(feature = "api")]
#[tokio::test]
async fn the_secret_of_an_add_that_passed_the_stand_in_by_is_refused() {
    use exthooks::api::{ApiClient, ApiError};

    let world = World::new().await;
    assert!(world.studio.signer().added("j").send(&world.receiver).await.is_success());
    let api = ApiClient::builder(world.store.clone()).api_url(world.studio.url());
    let api = api.secret_wait(std::time::Duration::ZERO).build().unwrap();
    let refusal = api.instance("j").access_token().await.unwrap_err();
    assert!(matches!(refusal, ApiError::SecretRefused), "{refusal}");
}

#[tokio::test]
async fn the_log_names_a_missing_add_as_the_cause_of_a_refused_secret() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (signer, target) = (studio.signer(), Mock::answering(200, json!({})).await);
    logs::start();
    // An update makes the instance known, but brings no secret.
    for (draft, is_named) in
        [(signer.added("j"), true), (signer.updated("i"), true), (signer.added("i"), false)]
    {
        assert!(studio.deliver(&target.url, draft).await.is_acknowledged());
        assert_eq!(token_status(&studio, "wrong").await, 400);
        let log = logs::take();
        assert_eq!(log.contains("never added the instance"), is_named, "{log}");
    }
}
