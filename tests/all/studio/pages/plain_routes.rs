//! A route that asks for no session, user or link is served as without the crate.

use axum::{http::Uri, response::IntoResponse};

use super::*;

async fn two_tabs() -> (Browser, Page, Page) {
    let tidy = async |uri: Uri| match uri.query() {
        Some(_) => Redirect::to("/tidy").into_response(),
        None => "tidy".into_response(),
    };
    let routes = Router::new()
        .route("/uri", any(async |uri: Uri, body: String| format!("{uri}{body}")))
        .route("/idle", any(async |_: Visit| "idle"))
        .route("/tidy", any(tidy));
    Browser::with_two_tabs(routes).await
}

#[tokio::test]
async fn its_url_stays_as_it_is() {
    let (mut browser, a, _) = two_tabs().await;
    assert_eq!(browser.step(&a, "GET", "/uri?signed=1").await.shows(), (200, "/uri?signed=1"));
    assert_eq!(browser.step(&a, "POST", "/uri?signed=1").await.shows(), (200, "/uri?signed=1+body"));
    assert_eq!(browser.send("GET", "/uri", &[NAVIGATION]).await.shows(), (200, "/uri"));
}

#[tokio::test]
async fn its_redirects_stay_as_they_are() {
    let (mut browser, _, b) = two_tabs().await;
    for method in ["GET", "POST"] {
        assert_eq!(browser.step(&b, method, "/home?extensionInstanceId=a").await.location(), "/#top");
    }
}

#[tokio::test]
async fn it_can_redirect_to_its_own_url_without_the_query() {
    let (mut browser, a, _) = two_tabs().await;
    for target in ["/tidy?x=1", "/tidy?extensionInstanceId=a"] {
        let page = browser.leave(&a, "GET", target).await;
        assert_eq!((page.shows(), page.url.query()), ((200, "tidy"), None));
    }
}

#[tokio::test]
async fn a_read_that_takes_a_visit_and_asks_it_nothing_is_one_too() {
    let (mut browser, a, _) = two_tabs().await;
    assert_eq!(browser.step(&a, "GET", "/idle").await.shows(), (200, "idle"));
}

#[tokio::test]
async fn a_pages_redirect_to_its_signed_url_stays_valid() {
    let (mut browser, a, _) = two_tabs().await;
    assert_eq!(browser.leave(&a, "POST", "/to?/uri?signed=1").await.shows(), (200, "/uri?signed=1"));
}

#[tokio::test]
async fn a_fragments_request_is_one_too_though_it_brings_a_pages_cookies() {
    let part = async |visit: Visit| visit.require_fragment_user().await.map(|_| "part");
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/part", any(part))).await;
    let token = browser.world.studio.session_token("b");
    let headers = [SCRIPT, ("accept", "text/html"), ("referer", a.url.as_str()), ("x-session-token", &token)];
    assert_eq!(browser.send("GET", "/part", &headers).await.shows(), (200, "part"));
}
