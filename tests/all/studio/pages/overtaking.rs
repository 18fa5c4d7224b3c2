//! Refreshes that are slow, or that kill a token which is in use.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::{Method, Uri};
use tokio::sync::Notify;

use super::*;

/// Signs in with a token that has `seconds` left.
async fn open_ageing(browser: &mut Browser, instance: &str, seconds: u64) {
    browser.world.studio.set_token_lifetime(Duration::from_secs(seconds));
    browser.send("GET", &browser.link(instance), &[]).await;
    browser.world.studio.set_token_lifetime(Duration::from_secs(3600));
}

/// Lets a refresh take effect at once, but holds its answer back until notified.
async fn hold_refreshes(browser: &mut Browser) -> Arc<Notify> {
    let (api, release) = (browser.world.studio.url().to_owned(), Arc::new(Notify::new()));
    let released = release.clone();
    let forward = async move |method: Method, uri: Uri, headers: HeaderMap, body: Bytes| {
        let request = client().request(method, format!("{api}{uri}")).headers(headers).body(body);
        let answer = request.send().await.unwrap();
        if uri.path().ends_with("/sessions") {
            released.notified().await;
        }
        (answer.status(), answer.bytes().await.unwrap())
    };
    browser.switch_to(builder(&serve(Router::new().fallback(forward)).await));
    release
}

#[tokio::test]
async fn a_page_waits_for_a_slow_refresh_that_has_killed_its_token() {
    let mut browser = Browser::new().await;
    open_ageing(&mut browser, "a", 200).await;
    let release = hold_refreshes(&mut browser).await;
    let request = http::Request::get("/").header("cookie", browser.cookie_header()).body(String::new());
    let page = tokio::spawn(browser.router.clone().oneshot(request.unwrap()));

    let studio = &browser.world.studio;
    eventually("the refresh arrives", async || studio.calls("/sessions") == 1).await;
    skip_time(4).await;
    eventually("the dead token is used", async || studio.calls("extension-instances/a") == 1).await;
    release.notify_one();
    let page = page.await.unwrap().unwrap();
    assert_eq!((page.status().as_u16(), studio.calls("/sessions")), (200, 1));

    browser.keep(page.headers()["set-cookie"].to_str().unwrap());
    browser.switch_to(builder(browser.world.studio.url()));
    assert_eq!(browser.get("/").await.shows(), (200, "a"));
}

#[tokio::test]
async fn tokens_that_came_too_late_for_the_response_are_kept_for_the_next_visit() {
    let mut browser = Browser::new().await;
    open_ageing(&mut browser, "a", 200).await;
    let release = hold_refreshes(&mut browser).await;
    let visit = browser.visit("/").await;
    assert!(visit.set_cookies().is_empty());
    skip_time(1).await;
    release.notify_one();
    eventually("the refresh ends", async || !visit.set_cookies().is_empty()).await;

    skip_time(3600).await;
    release.notify_one();
    assert_eq!(browser.get("/").await.shows(), (200, "a"));
}

#[tokio::test]
async fn a_request_goes_on_when_anothers_refresh_overtakes_it() {
    let mut browser = Browser::new().await;
    open_ageing(&mut browser, "a", 200).await;
    browser.world.studio.set_outage(true);
    let overtaken = browser.visit("/").await.session().unwrap();
    browser.world.studio.set_outage(false);
    assert_eq!(browser.get("/").await.status, 200);

    assert_eq!(instance_of(overtaken).await.unwrap(), "a");
    assert_eq!(browser.world.studio.calls("/sessions"), 2, "one in the outage, and one that worked");
}

#[tokio::test]
async fn each_instances_token_is_refreshed_in_its_own_cookie() {
    let mut browser = Browser::new().await;
    open_ageing(&mut browser, "a", 0).await;
    open_ageing(&mut browser, "b", 200).await;
    assert_eq!(browser.send("GET", "/pick/a", &[]).await.shows(), (200, "a"));

    browser.switch_to(builder(browser.world.studio.url()));
    for (target, instance) in [("/?extensionInstanceId=a", "a"), ("/", "b")] {
        assert_eq!(browser.get(target).await.shows(), (200, instance));
    }
    assert_eq!(browser.world.studio.calls("/sessions"), 2);
}
