//! mStudio's sign-in link.

use exthooks::Reply;
use serde_json::json;

use super::*;
use crate::common::mock::Mock;

#[tokio::test]
async fn only_a_real_click_spends_the_key() {
    let mut browser = Browser::new().await;
    let link = browser.link("a");
    let checks: [(&str, Headers); 7] = [
        ("HEAD", &[]),
        ("OPTIONS", &[]),
        ("POST", &[]),
        ("GET", &[("sec-purpose", "prefetch;prerender")]),
        ("GET", &[("purpose", "prefetch")]),
        ("GET", &[("x-purpose", "preview")]),
        ("GET", &[("x-moz", "prefetch")]),
    ];
    for (method, headers) in checks {
        let page = browser.send(method, &link, headers).await;
        assert_eq!((page.status, page.headers["cache-control"].to_str().unwrap()), (401, "no-store"));
    }
    assert_eq!(browser.world.studio.calls("retrieval-key"), 0);
    assert_eq!(browser.get(&link).await.shows(), (200, "a"));
}

#[tokio::test]
async fn a_used_link_leads_to_its_page_only_in_that_users_browser() {
    let mut browser = Browser::new().await;
    let link = browser.link("a");
    browser.get(&link).await;
    browser.open("b").await;
    let again = browser.get(&link).await;
    assert_eq!((again.shows(), again.url.as_str().contains("atrek")), ((200, "a"), false));
    assert_eq!(browser.get(&link.replace(&browser.world.studio.user_id(), "another")).await.status, 401);
    browser.cookies.clear();
    assert_eq!(browser.get(&link).await.status, 401);
}

#[tokio::test]
async fn a_wrong_api_address_is_told_from_a_used_link_and_the_log_has_the_cause_without_the_key() {
    for (status, message, expected, shown) in [
        (400, "no such key: the-key", 401, "used before"),
        (403, "no such key: the-key", 401, "used before"),
        (404, "no such route", 500, "`api_url`"),
        (403, "", 500, "`api_url`"),
        (502, "", 503, "unavailable"),
    ] {
        let api = Mock::start(move |_, _| Reply::json(status, &json!({ "message": message }))).await;
        let link = Request::new("GET", "/?atrek=the-key&userId=u", [("accept", "text/html")], "");
        logs::start();
        let error = builder(&api.url).build().unwrap().visit(&link).await.unwrap_err();
        assert!(error.status() == expected && error.to_string().contains(shown), "{status}: {error}");
        let log = logs::take();
        assert!(log.contains(&format!("status={status}")) && !log.contains("the-key"), "{log}");
    }
}

#[tokio::test]
#[allow(deprecated)]
async fn each_other_refusal_is_logged_too() {
    let frontend = builder("http://127.0.0.1:1").build().unwrap();
    logs::start();
    frontend.land("/?atrek=the-key").await.unwrap_err();
    frontend.finish_oauth("/?code=the-key&state=s", "").await.unwrap_err();
    frontend.fragments().verify("the-key").await.unwrap_err();
    frontend.session("__Host-exthooks-session=the-key").await.unwrap_err();
    let log = logs::take();
    for cause in
        ["add `userId=:userId`", "`state` does not match", "token is malformed", "another cookie secret"]
    {
        assert!(log.contains(cause) && !log.contains("the-key"), "{cause}: {log}");
    }
}

#[tokio::test]
async fn a_link_without_an_instance_names_the_parameter_and_does_not_borrow_anothers() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    let page = browser.get(&browser.link("b").replace("extensionInstanceId", "instance")).await;
    assert!(
        page.status == 403 && page.text.contains("add `extensionInstanceId=:extensionInstanceId`"),
        "{page:?}"
    );
}

#[tokio::test]
async fn another_framework_lands_with_the_same_call_and_cannot_overlook_the_redirect() {
    let mut browser = Browser::new().await;
    let landing = browser.visit(&browser.link("a")).await;
    assert_eq!(landing.session().unwrap_err().status(), 500);
    browser.keep(&first_cookie(landing.redirect().unwrap()));
    let visit = browser.visit(landing.redirect().unwrap().location()).await;
    assert!(visit.redirect().is_none() && visit.set_cookies().is_empty());
    assert_eq!(instance_of(visit.session().unwrap()).await.unwrap(), "a");
}

#[cfg(feature = "extension")]
#[tokio::test]
async fn oauth_without_a_cookie_secret_fails_at_start() {
    use exthooks::{ConfigError, Extension, frontend::OAuthClient, store::MemoryStore};

    let with_oauth = || {
        let client = OAuthClient::new("client", "https://app.example/callback");
        let builder = Extension::builder(MemoryStore::new(), EXTENSION).api_url("http://127.0.0.1:1");
        builder.frontend(|frontend| frontend.oauth(client))
    };
    let error = with_oauth().build().await.unwrap_err();
    assert_eq!(error.downcast_ref::<ConfigError>().unwrap().setting(), "cookie_secret");
    with_oauth().cookie_secret("x".repeat(32)).build().await.unwrap();
}

#[cfg(feature = "extension")]
#[tokio::test]
async fn the_local_link_to_a_backend_without_a_cookie_secret_shows_and_logs_the_variable() {
    let studio = World::new().await.studio;
    let builder = exthooks::Extension::builder(MemoryStore::new(), EXTENSION).api_url(studio.url());
    let extension = builder.build().await.unwrap();
    // A fragment's backend has no route at `/`, or serves its files as a fallback.
    for pages in [Router::new(), Router::new().fallback_service(any("the fragment's page"))] {
        let link = studio.sign_in_link(&serve(extension.router(pages)).await, "i");
        let opened = client().get(link).send().await.unwrap();
        logs::start();
        let landed = client().get(opened.headers()["location"].to_str().unwrap()).send().await.unwrap();
        assert_eq!(landed.status(), 500);
        for text in [landed.text().await.unwrap(), logs::take()] {
            assert!(text.contains("set `COOKIE_SECRET`"), "{text}");
        }
    }
}

#[tokio::test]
async fn a_visitor_without_a_token_for_the_instance_is_sent_to_mstudio_and_no_scope_is_blamed() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    for target in ["/?extensionInstanceId=b", "/?extensionInstanceId=unknown", "/pick/b"] {
        logs::start();
        let page = browser.get(target).await;
        assert_eq!(page.status, 403);
        for text in [page.text, logs::take()] {
            assert!(text.contains("open this extension from mStudio") && !text.contains("scope"), "{text}");
        }
    }
}

#[tokio::test]
async fn a_refusal_of_the_instances_own_token_still_points_to_the_scope() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    browser.open("b").await;
    browser.world.studio.set_enforce_scopes(true);
    for target in ["/?extensionInstanceId=A", "/pick/a"] {
        let unscoped = browser.world.studio.signer().updated("a").scopes(["project:read"]);
        assert!(browser.world.studio.deliver(&browser.world.receiver, unscoped).await.is_acknowledged());
        logs::start();
        let page = browser.get(target).await;
        assert_eq!(page.shows(), (403, "access denied: mStudio does not show this to you"));
    }
    assert!(logs::take().contains("`extension:read`"));
}

#[tokio::test]
#[allow(deprecated)]
async fn confirm_instance_asks_with_that_instances_token() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.open("b").await;
    let session = browser.frontend.session(&browser.cookie_header()).await.unwrap();
    assert_eq!(session.confirm_instance("a").await.unwrap().id(), "a");
}
