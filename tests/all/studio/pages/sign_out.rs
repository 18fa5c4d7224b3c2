use std::time::Duration;

use super::*;

#[tokio::test]
async fn signing_out_revokes_every_instances_token_even_an_expired_one() {
    for (route, lifetime) in [("/sign-out", 3600), ("/leave", 3600), ("/sign-out", 0)] {
        let mut browser = Browser::new().await;
        browser.world.studio.set_token_lifetime(Duration::from_secs(lifetime));
        browser.send("GET", &browser.link("a"), &[]).await;
        browser.world.studio.set_token_lifetime(Duration::from_secs(3600));
        browser.send("GET", &browser.link("b"), &[]).await;
        let copied = browser.cookies.clone();
        logs::start();
        assert_eq!(browser.send("POST", route, &[]).await.headers["location"], "/public");
        assert_eq!((browser.cookies.len(), browser.world.studio.calls("logout")), (0, 2));
        assert_eq!(logs::take(), "");

        browser.cookies = copied;
        browser.switch_to(builder(browser.world.studio.url()));
        for instance in ["a", "b"] {
            assert_eq!(browser.get(&format!("/?extensionInstanceId={instance}")).await.status, 401);
        }
    }
}

#[tokio::test]
async fn in_an_outage_the_cookie_still_goes_and_a_warning_says_so() {
    for lifetime in [3600, 0] {
        let mut browser = Browser::new().await;
        browser.world.studio.set_token_lifetime(Duration::from_secs(lifetime));
        browser.send("GET", &browser.link("a"), &[]).await;
        let copied = browser.cookies.clone();
        browser.world.studio.set_outage(true);
        logs::start();
        assert_eq!((browser.send("POST", "/sign-out", &[]).await.status, browser.cookies.len()), (303, 0));
        assert!(logs::take().contains("token is not revoked"));

        browser.world.studio.set_outage(false);
        browser.cookies = copied;
        assert_eq!(browser.get("/optional").await.text, "false");
    }
}

#[tokio::test]
async fn a_hanging_revocation_does_not_keep_the_user_signed_in() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.switch_to(builder(&mock::raw("HTTP/1.1 200 OK\r\n\r\n", b" ", Duration::from_secs(600)).await));
    logs::start();
    tokio::time::pause();
    assert_eq!((browser.send("POST", "/sign-out", &[]).await.status, browser.cookies.len()), (303, 0));
    assert!(logs::take().contains("not revoked yet"));
}

#[tokio::test]
async fn a_late_response_does_not_undo_it() {
    let mut browser = Browser::new().await;
    browser.world.studio.set_token_lifetime(Duration::from_secs(200));
    browser.send("GET", &browser.link("a"), &[]).await;
    browser.world.studio.set_token_lifetime(Duration::from_secs(3600));
    let slow = browser.visit("/").await;
    let already_sent = slow.set_cookies().remove(0);

    browser.send("POST", "/sign-out", &[]).await;
    assert_eq!(slow.set_cookies(), Vec::<String>::new());
    browser.keep(&already_sent);
    assert_eq!(browser.get("/optional").await.text, "false");
    assert_eq!(browser.open("a").await.shows(), (200, "a"));
}

#[tokio::test]
#[allow(deprecated)]
async fn without_the_session_cookie_the_others_count_for_nothing() {
    let mut browser = Browser::new().await;
    browser.open("a").await;
    browser.open("b").await;
    browser.keep(&first_cookie(&browser.frontend.sign_out("/")));
    assert_eq!(browser.get("/?extensionInstanceId=a").await.status, 401);
    browser.open("b").await;
    assert_eq!(browser.cookies.len(), 1);
}
