//! Which instance a request acts on.

use super::*;

#[tokio::test]
async fn the_url_names_the_instance_whichever_link_was_opened_last() {
    let mut browser = Browser::new().await;
    let (first, second) = (browser.open("a").await, browser.open("b").await);
    // The stand-in's tokens reach one instance each, so this needs both.
    assert_eq!(browser.get(first.url.as_str()).await.shows(), (200, "a"));
    assert_eq!(browser.leave(&second, "POST", first.url.as_str()).await.shows(), (200, "a"));
    for unconfirmed in ["i", "unknown", "a&contextId=pb"] {
        assert_eq!(browser.get(&format!("/?extensionInstanceId={unconfirmed}")).await.status, 403);
    }
}

#[tokio::test]
async fn a_browser_with_one_instance_has_one_cookie_and_no_detour() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    let page = browser.open("a").await;
    for method in ["GET", "POST"] {
        let next = browser.leave(&page, method, "/").await;
        assert_eq!((next.shows(), next.url.query()), ((200, "a"), None));
        assert_eq!(browser.send(method, "/", &[]).await.shows(), (200, "a"));
    }
    assert_eq!(browser.cookies.len(), 1);
}

#[tokio::test]
async fn a_tab_keeps_its_instance_through_links_forms_and_redirects_that_drop_the_query() {
    let mut browser = Browser::new().await;
    let mut page = browser.open("a").await;
    let other = browser.open("b").await;
    for (method, target, text) in [
        ("GET", "/?x=%20+y", "a"),
        ("GET", "/optional", "true"),
        ("POST", "/echo", "a+body"),
        ("POST", "/home", "a"),
        ("GET", "/?extensionInstanceId=", "a"),
        ("GET", "/", "a"),
    ] {
        page = browser.leave(&page, method, target).await;
        assert_eq!(page.shows(), (200, text), "{target}");
    }
    let with_query = browser.leave(&page, "GET", "/?x=%20+y").await;
    assert_eq!(with_query.url.query(), Some("x=%20+y&extensionInstanceId=a"));

    let redirected = browser.leave(&other, "GET", "/to?/&extensionInstanceId=a").await;
    assert_eq!(redirected.shows(), (200, "a"));
}

#[tokio::test]
async fn only_this_sites_referrer_counts_and_a_script_is_not_redirected() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.open("b").await;
    let (own, foreign) =
        ("https://app.example/?extensionInstanceId=a", "https://x.example/?extensionInstanceId=a");
    let cases: [(Headers, &str); 5] = [
        (&[("referer", own)], "a"),
        (&[("referer", own), ("host", "backend:3000"), ("sec-fetch-site", "same-origin")], "a"),
        (&[("referer", foreign)], "b"),
        (&[("referer", foreign), ("sec-fetch-site", "same-site")], "b"),
        (&[("referer", "https://app.example/#?extensionInstanceId=a")], "b"),
    ];
    for (headers, expected) in cases {
        let page = browser.send("GET", "/", &[headers, &[("sec-fetch-mode", "cors")]].concat()).await;
        assert_eq!(page.shows(), (200, expected), "{headers:?}");
    }
}

#[tokio::test]
async fn a_read_that_names_none_gets_the_last_and_its_address_then_names_it() {
    let mut browser = Browser::new().await;
    for instance in ["a", "b", "a"] {
        browser.open(instance).await;
    }
    let bookmark = browser.get("/").await;
    assert_eq!((bookmark.shows(), bookmark.url.query()), ((200, "a"), Some("extensionInstanceId=a")));
    let from_mail = browser.navigate("GET", "/", &[("sec-fetch-site", "cross-site")]).await;
    assert_eq!((from_mail.shows(), from_mail.url.query()), ((200, "a"), Some("extensionInstanceId=a")));
}

#[tokio::test]
async fn the_query_of_another_sites_callback_stays_as_it_is() {
    let (mut browser, ..) = Browser::with_two_tabs(Router::new()).await;
    for site in ["cross-site", "same-site"] {
        let callback = browser.navigate("GET", "/?signed=1", &[("sec-fetch-site", site)]).await;
        assert_eq!((callback.shows(), callback.url.query()), ((200, "b"), Some("signed=1")));
    }
}

#[tokio::test]
async fn a_write_that_names_none_is_refused_with_the_remedy_unless_the_handler_names_one() {
    let mut browser = Browser::with_storage().await;
    browser.open("a").await;
    assert_eq!(browser.send("POST", "/", &[]).await.shows(), (200, "a"));
    browser.open("b").await;
    for method in ["POST", "DELETE"] {
        let refused = browser.send(method, "/", &[]).await;
        assert!(refused.status == 403 && refused.text.contains("add `extensionInstanceId`"), "{refused:?}");
    }
    assert_eq!(browser.send("POST", "/pick/a", &[]).await.shows(), (200, "a"));
    assert_eq!(browser.send("POST", "/optional", &[]).await.shows(), (200, "true"));
}

#[tokio::test]
async fn without_a_new_setting_such_a_write_takes_the_last_with_a_warning() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.open("b").await;
    for (method, target, shown, warnings) in
        [("POST", "/", "b", 1), ("GET", "/", "b", 0), ("POST", "/pick/a", "a", 0)]
    {
        logs::start();
        assert_eq!(browser.send(method, target, &[]).await.shows(), (200, shown));
        assert_eq!(logs::take().matches("acts on the last one").count(), warnings);
    }
}

#[tokio::test]
async fn a_strict_tab_keeps_its_instance_from_before_the_second_was_opened() {
    let mut browser = Browser::with_storage().await;
    let landed = browser.open("a").await;
    let page = browser.leave(&landed, "GET", "/").await;
    browser.open("b").await;
    assert_eq!(browser.leave(&page, "POST", "/").await.shows(), (200, "a"));
}

#[tokio::test]
async fn many_instances_stay_within_what_proxies_accept() {
    let mut browser = Browser::new().await;
    for number in 0..30 {
        browser.install(&format!("{number:036}")).await;
        assert_eq!(browser.open(&format!("{number:036}")).await.status, 200);
        assert!(browser.cookie_header().len() < 6000);
    }
    assert!(browser.cookies.len() > 6, "{:?}", browser.cookies.keys());
    assert_eq!(browser.get(&format!("/?extensionInstanceId={:036}", 28)).await.status, 200);
}

#[tokio::test]
async fn a_released_cookie_keeps_its_token_beside_a_new_link_but_not_beside_another_users() {
    let tokens = serde_json::json!({ "token": "new", "refreshToken": "r", "expiresAt": in_seconds(3600) });
    let api = mock::Mock::answering(200, tokens).await;
    let mut browser = Browser::with(|builder, _| builder.api_url(&api.url)).await;
    browser.keep(refresh::RELEASED_COOKIE);
    for (user, token_for_i, cookies) in [("u", "the-token", 3), ("another", "new", 1)] {
        browser.send("GET", &format!("/?atrek=k&userId={user}&extensionInstanceId=j"), &[]).await;
        let session = browser.visit("/?extensionInstanceId=i").await.session().unwrap();
        assert_eq!(session.user_id().unwrap(), user);
        assert_eq!((session.access_token().secret().expose(), browser.cookies.len()), (token_for_i, cookies));
    }
}

#[tokio::test]
async fn a_link_carries_the_instance_as_text() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    let visit = browser.visit("/").await;
    for (url, expected) in [
        ("/x", "/x?extensionInstanceId=a"),
        ("/x?y=1#z", "/x?y=1&extensionInstanceId=a#z"),
        ("/x?extensionInstanceId=b", "/x?extensionInstanceId=b"),
    ] {
        assert_eq!(visit.link(url), expected);
    }
    assert_eq!(visit.for_instance("\"&\r\n").link("/"), "/?extensionInstanceId=%22%26%0D%0A");
}

#[tokio::test]
#[allow(deprecated)]
async fn each_of_five_setters_still_makes_an_old_frontend_strict() {
    let setters: [fn(FrontendBuilder) -> FrontendBuilder; 6] = [
        |builder| builder.strict(),
        |builder| builder.storage(MemoryStore::new()),
        |builder| builder.extension_secret("secret"),
        |builder| builder.public_url(ORIGIN),
        |builder| builder.trusted_origin(ORIGIN),
        |builder| builder.error_page(ToString::to_string),
    ];
    for (number, setter) in setters.into_iter().enumerate() {
        let mut browser = Browser::with(|builder, _| setter(builder)).await;
        browser.open("a").await;
        browser.open("b").await;
        assert_eq!(browser.send("POST", "/", &[]).await.status, 403, "setter {number}");
    }
}
