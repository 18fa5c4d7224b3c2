//! Writes from other origins.

use super::*;

const NEIGHBOUR: (&str, &str) = ("origin", "https://blog.app.example");
const SAME_SITE: (&str, &str) = ("sec-fetch-site", "same-site");
const JSON: (&str, &str) = ("content-type", "application/json");

async fn assert_statuses(browser: &mut Browser, cases: &[(&str, Headers<'_>, u16)]) {
    browser.open("a").await;
    for (method, headers, status) in cases {
        let page = browser.send(method, "/?extensionInstanceId=a", headers).await;
        assert_eq!(page.status, *status, "{method} {headers:?}");
    }
}

#[tokio::test]
async fn a_write_that_needs_no_preflight_has_a_session_only_from_this_origin() {
    let cases: &[(&str, Headers, u16)] = &[
        ("POST", &[NEIGHBOUR, SAME_SITE], 403),
        ("POST", &[("sec-fetch-site", "cross-site")], 403),
        ("POST", &[NEIGHBOUR, ("content-type", "application/x-www-form-urlencoded")], 403),
        ("POST", &[NEIGHBOUR, ("content-type", "Multipart/Form-Data ; boundary=x")], 403),
        ("POST", &[NEIGHBOUR, ("content-type", "text/plain; application/json")], 403),
        ("POST", &[NEIGHBOUR, ("content-type", "text/plain, application/json")], 403),
        ("POST", &[NEIGHBOUR, ("content-type", "text/ping"), ("sec-fetch-mode", "no-cors")], 403),
        ("POST", &[NEIGHBOUR, ("authorization", "Basic eDp5"), ("x-requested-with", "com.example.app")], 403),
        ("POST", &[("origin", "null")], 403),
        ("POST", &[("origin", "https://app.example:8443")], 403),
        ("POST", &[("origin", "http://app.example"), ("sec-fetch-site", "cross-site")], 403),
        ("POST", &[("origin", ORIGIN)], 200),
        ("POST", &[("origin", ORIGIN), ("host", "APP.example:443")], 200),
        ("POST", &[("origin", "null"), ("sec-fetch-site", "same-origin"), ("host", "backend")], 200),
        ("POST", &[("sec-fetch-site", "none")], 200),
        ("POST", &[], 200),
        ("GET", &[NEIGHBOUR, SAME_SITE], 200),
        ("HEAD", &[NEIGHBOUR, SAME_SITE, NAVIGATION], 200),
    ];
    assert_statuses(&mut Browser::new().await, cases).await;
}

#[tokio::test]
async fn a_ping_or_report_from_a_browser_without_fetch_metadata_has_no_session() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    for content_type in [
        "text/ping",
        "application/csp-report",
        "application/expect-ct-report+json",
        "application/xss-auditor-report",
        "application/ocsp-request",
    ] {
        let page = browser.send("POST", "/", &[NEIGHBOUR, ("content-type", content_type)]).await;
        assert_eq!(page.status, 403, "{content_type}");
    }
}

#[tokio::test]
async fn a_socket_over_http2_is_judged_like_one_over_http1() {
    let own = ("origin", ORIGIN);
    let mut strict = Browser::with_storage().await;
    assert_statuses(&mut strict, &[("CONNECT", &[own], 200), ("CONNECT", &[NEIGHBOUR], 403)]).await;
    assert_statuses(&mut Browser::new().await, &[("CONNECT", &[NEIGHBOUR], 200)]).await;
}

#[tokio::test]
async fn a_preflighted_request_is_left_to_the_cors_policy() {
    let cases: &[(&str, Headers, u16)] = &[
        ("POST", &[NEIGHBOUR, SAME_SITE, JSON], 200),
        ("POST", &[NEIGHBOUR, SAME_SITE, ("x-requested-with", "XMLHttpRequest")], 200),
        ("POST", &[NEIGHBOUR, SAME_SITE, ("x-csrf-token", "t")], 200),
        ("POST", &[NEIGHBOUR, SAME_SITE, ("authorization", "Bearer t")], 200),
        ("PUT", &[NEIGHBOUR, SAME_SITE, ("content-type", "text/plain")], 200),
        ("DELETE", &[NEIGHBOUR, SAME_SITE], 200),
    ];
    assert_statuses(&mut Browser::new().await, cases).await;
}

#[tokio::test]
async fn a_foreign_write_reaches_routes_that_need_no_session_and_is_logged_where_one_is_needed() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    logs::start();
    assert_eq!(browser.send("POST", "/public", &[NEIGHBOUR]).await.shows(), (200, "public"));
    assert_eq!(logs::take(), "");
    assert_eq!(browser.send("POST", "/optional", &[NEIGHBOUR]).await.shows(), (200, "false"));
    assert!(logs::take().contains("another site"));
    assert_eq!(browser.send("POST", "/sign-out", &[NEIGHBOUR]).await.status, 403);
    assert_eq!(browser.get("/").await.status, 200);
}

#[tokio::test]
async fn the_public_url_and_trusted_origins_may_write_and_open_sockets() {
    let mut browser = Browser::with(|builder, _| {
        builder.public_url("https://app.example/pages").trusted_origin(" https://Admin.example:443/")
    })
    .await;
    let socket = ("upgrade", "websocket");
    let cases: &[(&str, Headers, u16)] = &[
        ("POST", &[("origin", "https://admin.example"), SAME_SITE], 200),
        ("POST", &[("origin", "https://admin.example.net"), SAME_SITE], 403),
        ("POST", &[("origin", ORIGIN), ("host", "backend:3000")], 200),
        ("POST", &[("origin", "http://app.example")], 403),
        ("GET", &[socket, ("origin", ORIGIN)], 200),
        ("GET", &[socket, NEIGHBOUR], 403),
    ];
    assert_statuses(&mut browser, cases).await;
}

#[test]
fn an_origin_that_could_never_match_fails_at_start() {
    let start = || builder("http://127.0.0.1:1");
    for origin in ["admin.example", "https://admin.example/path", "https://*.example", "null", ""] {
        assert_eq!(start().trusted_origin(origin).build().unwrap_err().setting(), "trusted_origin");
    }
    assert_eq!(start().public_url("app.example:3000").build().unwrap_err().setting(), "public_url");
}

const RETURN_FROM_PAYMENT: Headers = &[("origin", "https://pay.example"), ("sec-fetch-site", "cross-site")];

#[tokio::test]
async fn a_foreign_write_without_cookies_is_only_not_signed_in() {
    let mut browser = Browser::with_storage().await;
    logs::start();
    let page = browser.send("POST", "/", RETURN_FROM_PAYMENT).await;
    assert_eq!(page.shows(), (401, SignInError::NotSignedIn.to_string().as_str()));
    assert!(!logs::take().contains("another site"));
}

#[tokio::test]
async fn a_foreign_write_without_cookies_cannot_sign_out() {
    let page = Browser::with_storage().await.send("POST", "/sign-out", RETURN_FROM_PAYMENT).await;
    assert_eq!((page.status, page.headers.get("set-cookie")), (403, None));
}
