//! Which instance a script's request acts on.

use super::*;

const HTMX: (&str, &str) = ("hx-request", "true");
const BOOSTED: (&str, &str) = ("hx-boosted", "true");
/// The address after a `pushState` that has dropped the query.
const PUSHED: (&str, &str) = ("referer", "https://app.example/settings");

const SCRIPTS: [Headers; 8] = [
    &[SCRIPT],
    &[SCRIPT, HTMX],
    &[SCRIPT, ("accept", "text/html")],
    &[("sec-fetch-mode", "no-cors")],
    &[HTMX],
    &[("x-requested-with", "XMLHttpRequest")],
    &[("accept", "application/json, */*")],
    &[("upgrade", "websocket")],
];

#[tokio::test]
async fn a_read_that_names_none_of_several_is_refused_with_the_remedy() {
    let (mut browser, ..) = Browser::with_two_tabs(Router::new()).await;
    for headers in SCRIPTS {
        let page = browser.send("GET", "/", &[headers, &[PUSHED]].concat()).await;
        assert!(
            page.status == 403 && page.text.contains("add `extensionInstanceId`"),
            "{headers:?}: {page:?}"
        );
    }
}

#[tokio::test]
async fn a_frontend_that_is_not_strict_takes_the_last_with_a_warning() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.open("b").await;
    for headers in SCRIPTS {
        logs::start();
        assert_eq!(browser.send("GET", "/", &[headers, &[PUSHED]].concat()).await.shows(), (200, "b"));
        assert_eq!(logs::take().matches("acts on the last one").count(), 1, "{headers:?}");
    }
}

#[tokio::test]
async fn a_read_gets_the_only_instance() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    assert_eq!(browser.send("GET", "/", &[SCRIPT, PUSHED]).await.shows(), (200, "a"));
}

#[tokio::test]
async fn a_tab_keeps_its_instance_through_links_and_forms_that_a_script_follows() {
    let (mut browser, mut page, _) = Browser::with_two_tabs(Router::new()).await;
    let followers: [Headers; 2] = [&[HTMX, BOOSTED], &[("accept", "text/html")]];
    for follower in followers {
        for method in ["GET", "POST", "GET"] {
            let referrer = page.url.to_string();
            page = browser
                .navigate(method, "/?page=2", &[follower, &[SCRIPT, ("referer", &referrer)]].concat())
                .await;
            assert_eq!((page.shows(), page.url.query()), ((200, "a"), Some("page=2&extensionInstanceId=a")));
        }
    }
}

#[tokio::test]
async fn a_boosted_link_from_a_page_without_an_instance_is_a_navigation() {
    let (mut browser, ..) = Browser::with_two_tabs(Router::new()).await;
    let page = browser.navigate("GET", "/", &[SCRIPT, HTMX, BOOSTED, PUSHED]).await;
    assert_eq!((page.shows(), page.url.query()), ((200, "b"), Some("extensionInstanceId=b")));
}

#[tokio::test]
async fn an_older_browsers_link_takes_the_detour_and_its_script_does_not() {
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new()).await;
    let referrer = ("referer", a.url.as_str());
    assert_eq!(browser.send("GET", "/", &[referrer]).await.status, 307);
    assert_eq!(
        browser.send("GET", "/", &[referrer, ("accept", "application/json")]).await.shows(),
        (200, "a")
    );
}

#[tokio::test]
async fn the_redirect_after_a_scripts_write_keeps_its_instance() {
    let (mut browser, _, b) = Browser::with_two_tabs(Router::new()).await;
    let written =
        browser.send("POST", "/to?/&extensionInstanceId=a", &[SCRIPT, ("referer", b.url.as_str())]).await;
    assert_eq!(written.location(), "/?extensionInstanceId=a");
}
