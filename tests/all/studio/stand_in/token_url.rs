//! The URL from which a preview page gets session tokens.

use super::*;
use crate::common::chromium::with_chromium;

fn token_url(studio: &LocalStudio) -> String {
    format!("{}/local/session-token/i", studio.url())
}

/// The status, and the origin that may read the reply.
async fn sharing(request: reqwest::RequestBuilder) -> (u16, Option<String>) {
    let response = request.send().await.unwrap();
    let allowed = response.headers().get("access-control-allow-origin");
    (response.status().as_u16(), allowed.map(|origin| origin.to_str().unwrap().to_owned()))
}

#[tokio::test]
async fn local_pages_may_read_a_token() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    for origin in
        ["http://localhost:5173", "https://localhost", "http://a.b.localhost:1", "http://127.0.0.1:8"]
    {
        for (method, status) in [(http::Method::GET, 200), (http::Method::OPTIONS, 204)] {
            let request = client().request(method, token_url(&studio)).header("origin", origin);
            assert_eq!(sharing(request).await, (status, Some(origin.to_owned())));
        }
    }
}

#[tokio::test]
async fn other_pages_get_no_token() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    for origin in [
        "https://site.example",
        "http://localhost.example",
        "http://notlocalhost",
        "http://127.0.0.1.example",
        "http://127.0.0.2",
        "http://localhost@site.example",
        "ftp://localhost",
        "null",
    ] {
        assert_eq!(
            sharing(client().get(token_url(&studio)).header("origin", origin)).await,
            (403, None),
            "{origin}"
        );
    }
}

#[tokio::test]
async fn a_public_name_that_points_to_loopback_gets_no_token() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    for (host, status) in [
        ("site.example:4000", 403),
        ("site.example.", 403),
        ("localhost.example", 403),
        ("LOCALHOST:4000", 200),
        ("studio.localhost", 200),
        ("[::1]:4000", 200),
        ("studio:4000", 200),
        ("host.docker.internal:4000", 200),
    ] {
        assert_eq!(
            sharing(client().get(token_url(&studio)).header("host", host)).await,
            (status, None),
            "{host}"
        );
    }
}

#[tokio::test]
async fn a_stand_in_that_was_opened_to_a_network_gives_tokens_under_any_name() {
    use tower::ServiceExt;

    // Its routes are called directly, so nothing listens at this address.
    let (_studio, routes) =
        exthooks::testing::controls::unserved(EXTENSION.into(), "0.0.0.0:4000".parse().unwrap());
    let request = http::Request::get("/local/session-token/i").header("host", "devbox.example:4000");
    assert_eq!(routes.oneshot(request.body(String::new()).unwrap()).await.unwrap().status(), 200);
}

#[tokio::test]
async fn a_local_page_can_read_why_there_is_no_token() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    studio.set_outage(true);
    let request = client().get(token_url(&studio)).header("origin", "http://localhost");
    assert_eq!(sharing(request).await, (503, Some("http://localhost".to_owned())));
}

#[tokio::test]
async fn no_other_route_is_shared() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let request = client().get(format!("{}/v2/public-keys/latest", studio.url()));
    assert_eq!(sharing(request.header("origin", "http://localhost")).await, (200, None));
}

#[tokio::test]
async fn without_an_id_the_token_is_for_the_oldest_instance() {
    let world = World::new().await;
    let ask = async || call(client().get(format!("{}/local/session-token", world.studio.url()))).await;
    world.deliver(|signer| signer.added("a")).await;
    world.deliver(|signer| signer.updated("i")).await;
    for oldest in ["i", "a"] {
        assert_eq!(claims_of(ask().await.1["sessionToken"].as_str().unwrap())["extensionInstanceId"], oldest);
        world.deliver(|signer| signer.removed(oldest)).await;
    }
    assert_eq!(ask().await.0, 404);
}

#[tokio::test]
async fn only_local_pages_may_list_the_instances() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let list = || client().get(format!("{}/local/instances", studio.url()));
    assert_eq!(
        sharing(list().header("origin", "http://localhost")).await,
        (200, Some("http://localhost".into()))
    );
    assert_eq!(sharing(list().header("origin", "https://site.example")).await, (403, None));
    assert_eq!(sharing(list().header("host", "site.example")).await, (403, None));
}

#[tokio::test]
async fn the_list_says_why_the_receiver_lacks_an_instance() {
    let world = World::new().await;
    let (studio, signer) = (&world.studio, world.studio.signer());
    studio.set_attempts(1);
    studio.set_role("p", &studio.user_id(), Some("external"));
    world.deliver(|signer| signer.removed("i")).await;
    world.deliver(|signer| signer.added("b").context("project", "p").variant_key("pro").enabled(false)).await;
    world.deliver(|signer| signer.added("i")).await;
    assert!(
        !studio.deliver(&world.receiver, signer.added("a").extension_id("other")).await.is_acknowledged()
    );
    world.deliver(|signer| signer.updated("a")).await;

    let list = call(client().get(format!("{}/local/instances", studio.url()))).await.1;
    let first = json!({
        "id": "b", "context": "project", "contextId": "p", "contextName": "My local project", "role": "external",
        "variantKey": "pro", "enabled": false, "added": true, "lastAnswer": null,
    });
    assert_eq!(list[0], first);
    assert_eq!(list[1]["contextName"], "My local project", "only `serve` numbers them");
    assert_eq!(
        json!([list[1]["added"], list[1]["lastAnswer"]]),
        json!([false, "ignored: the instance was removed"])
    );
    assert!(
        list[2]["added"] == false && list[2]["lastAnswer"].as_str().unwrap().starts_with("403: "),
        "{list}"
    );
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_browser_reads_a_token_from_another_local_site() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let site = serve(axum::Router::new().fallback(axum::response::Html("A preview"))).await;
    with_chromium(async |chromium| {
        chromium.open_tab(&site.replace("127.0.0.1", "localhost")).await;
        // The header makes the browser send a preflight.
        let fetch = format!("fetch('{}', {{ headers: {{ 'x-any': '1' }} }})", token_url(&studio));
        let read = chromium.run(&format!("return {fetch}.then(reply => reply.json())")).await;
        assert_eq!(claims_of(read["sessionToken"].as_str().unwrap())["extensionInstanceId"], "i");
    })
    .await;
}
