//! Testing a whole router in process.

use axum::{Router, routing::get};
use exthooks::frontend::{Frontend, Session};
use tower_service::Service;

use super::*;

#[tokio::test]
async fn a_draft_becomes_a_request_to_its_target_url() {
    let rig = Rig::with(|builder| {
        builder
            .target_url("https://extension.example/webhooks")
            .target_url("https://x.example/in/:context?a=1")
    });
    let mut router: Router = Router::new()
        .route("/webhooks", rig.receiver.clone().into_axum())
        .route("/in/project", rig.receiver.clone().into_axum());
    let elsewhere = |id| rig.signer.added(id).target_url("https://x.example/in/project?a=1");
    for draft in [rig.signer.added("a").secret("ü"), elsewhere("b"), elsewhere("dry").dry_run()] {
        assert_eq!(router.call(draft.to_http()).await.unwrap().status(), 200);
    }
    assert_eq!(
        (rig.secret("a").unwrap(), rig.secret("b").is_some(), rig.secret("dry")),
        ("ü".into(), true, None)
    );
    assert_eq!(elsewhere("b").to_http().uri(), "/in/project?a=1");
    assert_eq!(elsewhere("b").sign().target(), "/");
}

#[tokio::test]
async fn a_session_cookie_signs_a_request_in() {
    let world = World::new().await;
    let builder = || Frontend::with_storage(world.store.clone(), EXTENSION).cookie_secret("x".repeat(32));
    let frontend = builder().api_url(world.studio.url()).build().unwrap();
    let page = get(async |session: Session| session.confirm().await.map(drop));
    let mut router: Router = frontend.wrap_axum(Router::new().route("/", page));
    let cookie = world.studio.session_cookie(&frontend, "i").await.unwrap();
    let request = http::Request::get("/").header("cookie", &cookie).body(String::new()).unwrap();
    assert_eq!((router.call(request).await.unwrap().status().as_u16(), cookie.contains(';')), (200, false));

    let astray = builder().api_url("http://127.0.0.1:1").build().unwrap();
    assert_eq!(world.studio.session_cookie(&astray, "i").await.unwrap_err().status(), 503);
}
