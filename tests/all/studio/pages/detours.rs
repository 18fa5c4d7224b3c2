//! The 307 that puts the instance back in a page's URL, and what a handler notices of it.

use std::{sync::Arc, time::Duration};

use axum::{
    body::Body,
    http::{StatusCode, Uri},
    response::IntoResponse,
};
use tokio::sync::{Notify, mpsc::unbounded_channel};

use super::*;

/// Two tabs, and a route `/work` that notes how far it comes.
async fn two_tabs_with_trail() -> (Browser, Page, Trail) {
    let trail = Trail::default();
    let noted = trail.clone();
    let work = async move |session: Result<Session, SignInError>| {
        noted.push("before the guard");
        let instance = instance_of(session.unwrap()).await.unwrap();
        noted.push("after the guard");
        instance
    };
    let (browser, a, _) = Browser::with_two_tabs(Router::new().route("/work", any(work))).await;
    (browser, a, trail)
}

#[tokio::test]
async fn no_part_of_a_handler_runs_twice_in_a_tab_that_has_its_instance() {
    let (mut browser, a, trail) = two_tabs_with_trail().await;
    for method in ["GET", "POST"] {
        let before = browser.world.studio.calls("/");
        let page = browser.leave(&a, method, "/work").await;
        assert_eq!((page.shows(), page.url.query()), ((200, "a"), Some("extensionInstanceId=a")));
        assert_eq!(trail.take(), ["before the guard", "after the guard"]);
        assert_eq!(browser.world.studio.calls("/"), before + 1);
    }
}

#[tokio::test]
async fn a_read_that_names_none_of_several_ends_at_its_guard() {
    let (mut browser, _, trail) = two_tabs_with_trail().await;
    assert_eq!(browser.get("/work").await.shows(), (200, "b"));
    assert_eq!(trail.take(), ["before the guard", "before the guard", "after the guard"]);
}

#[tokio::test]
async fn a_write_that_takes_its_visit_from_the_extensions_is_never_repeated() {
    let work = async |axum::Extension(visit): axum::Extension<Visit>, body: Body| {
        let length = http_body::Body::size_hint(&body).exact();
        let text = axum::body::to_bytes(body, 100).await.unwrap();
        assert!(visit.redirect().is_none());
        format!("{} {length:?} {text:?}", instance_of(visit.session().unwrap()).await.unwrap())
    };
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/work", any(work))).await;
    assert_eq!(browser.step(&a, "POST", "/work").await.shows(), (200, r#"a Some(5) b"+body""#));
}

#[tokio::test]
async fn a_form_is_read_to_its_end_before_the_detour() {
    let (browser, a, _) = Browser::with_two_tabs(Router::new()).await;
    let trail = Trail::default();
    let sent = trail.clone();
    let chunks = ["x", "y"].into_iter().map(move |chunk| {
        sent.push(chunk);
        Ok::<_, std::io::Error>(chunk.repeat(1 << 20))
    });
    let request = http::Request::post("/echo")
        .header("host", "app.example")
        .header("cookie", browser.cookie_header())
        .header("referer", a.url.as_str())
        .body(Body::from_stream(futures_util::stream::iter(chunks)));
    assert_eq!(browser.router.oneshot(request.unwrap()).await.unwrap().status(), 307);
    assert_eq!(trail.take(), ["x", "y"]);
}

#[tokio::test]
async fn a_page_that_asks_only_for_the_session_or_a_link_gets_its_instance_back() {
    let routes = Router::new().route("/link", any(async |visit: Visit| visit.link("/")));
    let (mut browser, a, _) = Browser::with_two_tabs(routes).await;
    for target in ["/optional", "/link"] {
        assert_eq!(browser.step(&a, "GET", target).await.location(), "?extensionInstanceId=a");
    }
}

#[tokio::test]
async fn a_download_or_another_status_is_not_made_twice() {
    let named = |visit: Visit| drop(visit.for_instance("b").session());
    let export =
        async move |visit: Visit| ([("content-disposition", "attachment; filename=x")], named(visit));
    let created = async move |visit: Visit| (StatusCode::CREATED, [("location", "/new")], named(visit));
    let routes = Router::new().route("/export", any(export)).route("/created", any(created));
    let (mut browser, ..) = Browser::with_two_tabs(routes).await;
    let swap = [SCRIPT, ("accept", "text/html")];
    assert_eq!(browser.send("GET", "/export?extensionInstanceId=a", &swap).await.status, 200);
    let created = browser.send("GET", "/created?extensionInstanceId=a", &swap).await;
    assert_eq!((created.status, created.location()), (201, "/new"));
}

#[tokio::test]
async fn a_task_that_outlives_the_handler_neither_hangs_nor_works_twice() {
    let (results, mut ended) = unbounded_channel();
    let answered = Arc::new(Notify::new());
    let (late_results, is_answered) = (results.clone(), answered.clone());
    let awaited = async move |session: Session| {
        tokio::spawn(async move { results.send(instance_of(session).await.is_ok()) }).await.unwrap().unwrap();
    };
    let late = async move |session: Session| {
        tokio::spawn(async move {
            is_answered.notified().await;
            late_results.send(instance_of(session).await.is_ok())
        });
        StatusCode::ACCEPTED
    };
    let routes = Router::new().route("/awaited", any(awaited)).route("/late", any(late));
    let (mut browser, ..) = Browser::with_two_tabs(routes).await;

    assert_eq!(browser.send("GET", "/awaited", &[NAVIGATION]).await.status, 307);
    assert_eq!(ended.recv().await, Some(false), "the repeated request does the work");
    assert_eq!(browser.send("GET", "/late", &[NAVIGATION]).await.status, 202);
    answered.notify_one();
    assert_eq!(ended.recv().await, Some(true), "nothing is repeated after the response");
}

#[tokio::test]
async fn a_detour_brings_the_cookie_of_a_refresh() {
    let mut browser = Browser::with_storage().await;
    browser.world.studio.set_token_lifetime(Duration::from_secs(200));
    browser.send("GET", &browser.link("a"), &[]).await;
    browser.world.studio.set_token_lifetime(Duration::from_secs(3600));

    let request = Request::new("GET", "/", [NAVIGATION, ("cookie", &browser.cookie_header())], "");
    let elsewhere = browser.frontend.visit(&request).await.unwrap();
    assert!(first_cookie(elsewhere.redirect().unwrap()).starts_with("__Host-exthooks-session="));
    let detour = browser.send("GET", "/", &[NAVIGATION]).await;
    assert_eq!((detour.status, detour.headers.get_all("set-cookie").iter().count()), (307, 1));
}

#[tokio::test]
async fn a_handlers_redirect_gets_the_instance_only_within_this_site() {
    let (mut browser, a, b) = Browser::with_two_tabs(Router::new()).await;
    for (tab, location, expected) in [
        (&a, "/next", "/next?extensionInstanceId=a"),
        (&a, "/next?x", "/next?x"),
        (&b, "/next?x", "/next?x&extensionInstanceId=a"),
        (&b, "https://app.example/next", "https://app.example/next?extensionInstanceId=a"),
        (&b, "//other.example/", "//other.example/"),
    ] {
        let target = format!("/to?{location}&extensionInstanceId=a");
        assert_eq!(browser.step(tab, "POST", &target).await.location(), expected);
    }
}

#[tokio::test]
async fn a_frontend_that_is_not_strict_leaves_the_redirects_of_a_browser_with_one_instance() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    assert_eq!(browser.send("POST", "/to?/next", &[NAVIGATION]).await.location(), "/next");
}

#[tokio::test]
async fn a_page_that_tidies_its_address_does_not_circle_and_keeps_its_instance() {
    let tidy = async |uri: Uri, visit: Visit| match uri.query() {
        Some("tab=2") | None => instance_of(visit.session().unwrap()).await.into_response(),
        Some(query) if query.starts_with("tab=2") => Redirect::to("tidy?tab=2").into_response(),
        Some(_) => Redirect::to("/tidy").into_response(),
    };
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/tidy", any(tidy))).await;
    for (target, query) in
        [("/tidy?x=1", "extensionInstanceId=a"), ("/tidy?tab=2", "tab=2&extensionInstanceId=a")]
    {
        let page = browser.leave(&a, "GET", target).await;
        assert_eq!((page.shows(), page.url.query()), ((200, "a"), Some(query)));
    }
}

#[tokio::test]
async fn a_page_that_tidies_its_address_with_an_absolute_url_does_not_circle() {
    let tidy = async |RawQuery(query): RawQuery, session: Session| match query {
        Some(_) => Redirect::to("https://app.example/tidy").into_response(),
        None => instance_of(session).await.into_response(),
    };
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/tidy", any(tidy))).await;
    // The second is behind a proxy that changes `Host`.
    for host in ["app.example", "backend:3000"] {
        let headers = [("host", host), ("sec-fetch-site", "same-origin"), ("referer", a.url.as_str())];
        let page = browser.navigate("GET", "/tidy?x=1", &headers).await;
        assert_eq!((page.shows(), page.url.query()), ((200, "a"), Some("extensionInstanceId=a")));
    }
}

#[tokio::test]
async fn no_other_redirect_to_a_pages_own_url_runs_it_again() {
    let trail = Trail::default();
    let noted = trail.clone();
    let again = async move |_: Session, headers: HeaderMap| {
        noted.push("run");
        Redirect::to(headers["x-location"].to_str().unwrap())
    };
    let (mut browser, ..) = Browser::with_two_tabs(Router::new().route("/again", any(again))).await;
    for (method, mode, location) in [
        ("POST", NAVIGATION, "/again"),
        ("GET", SCRIPT, "/again"),
        ("GET", NAVIGATION, "/again?extensionInstanceId=a"),
        ("GET", NAVIGATION, "//other.example/again"),
        ("GET", NAVIGATION, "/"),
    ] {
        browser.send(method, "/again?extensionInstanceId=a", &[mode, ("x-location", location)]).await;
        assert_eq!(trail.take(), ["run"], "{method} {location}");
    }
}

#[tokio::test]
async fn a_page_without_a_guard_gets_the_browsers_only_instance() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    assert_eq!(browser.get("/optional").await.url.query(), Some("extensionInstanceId=a"));
}
