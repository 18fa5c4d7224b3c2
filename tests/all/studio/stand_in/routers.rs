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
async fn an_add_that_passed_the_stand_in_by_is_named_as_the_cause_without_a_wait() {
    use tower::ServiceExt;

    let world = World::new().await;
    let add = world.studio.signer().added("j").to_http();
    assert_eq!(router(&world, "/webhooks").oneshot(add).await.unwrap().status(), 200);
    let api = exthooks::api::ApiClient::builder(world.store.clone()).api_url(world.studio.url());
    let api = api.build().unwrap();
    for calls in [1, 2] {
        let error = api.instance("j").access_token().await.unwrap_err().to_string();
        assert!(error.contains("never added the instance") && error.contains("`Draft::to_http`"), "{error}");
        assert_eq!(world.studio.calls("/j/tokens"), calls);
        // An update makes the instance known, but brings no secret.
        world.deliver(|signer| signer.updated("j")).await;
    }
}
