//! Pages behind a proxy that takes the public URL's path off each request.

use exthooks::frontend::OAuthClient;

use super::*;

async fn browser_below(public_url: &str) -> Browser {
    let client = OAuthClient::new("client", "http://localhost/callback");
    Browser::strict(|builder| builder.public_url(public_url).oauth(client)).await
}

#[tokio::test]
async fn a_link_gets_the_path_once() {
    for public_url in ["https://app.example/my/seats", "https://app.example//my/seats/"] {
        let visit = browser_below(public_url).await.visit("/").await;
        for (url, expected) in [
            ("/", "/my/seats/"),
            ("/note?x=1#y", "/my/seats/note?x=1#y"),
            ("/my/seatsmap", "/my/seats/my/seatsmap"),
        ] {
            assert_eq!(visit.link(url), expected);
        }
        for url in ["/my/seats", "/my/seats/note", "/my/seats?x", "/my/seats#x", "note", "?x", "//x.example/"]
        {
            assert_eq!(visit.link(url), url);
        }
    }
}

#[tokio::test]
async fn a_link_gets_the_path_and_the_instance() {
    let mut browser = browser_below("https://app.example/seats").await;
    browser.open("a").await;
    let visit = browser.visit("/").await;
    assert_eq!(visit.link(&visit.link("/note")), "/seats/note?extensionInstanceId=a");
}

#[tokio::test]
async fn a_public_url_without_a_path_changes_no_link() {
    assert_eq!(browser_below("https://app.example/").await.visit("/").await.link("/note"), "/note");
}

#[tokio::test]
#[allow(deprecated)]
async fn signing_out_leads_below_the_path() {
    let browser = browser_below("https://app.example/seats").await;
    for (path, expected) in [("/bye", "/seats/bye"), ("/seats/bye", "/seats/bye"), ("//x.example", "/seats/")]
    {
        assert_eq!(browser.visit("/").await.sign_out(path).await.unwrap().location(), expected);
        assert_eq!(browser.frontend.sign_out(path).location(), expected);
    }
}

#[tokio::test]
async fn oauth_returns_below_the_path() {
    let browser = browser_below("https://app.example/seats").await;
    let done = sign_in_by_oauth(&browser.frontend, "/dashboard").await;
    assert_eq!(done.location(), "/seats/dashboard");
}

#[tokio::test]
async fn a_landing_and_the_way_back_to_the_instance_keep_the_browsers_own_path() {
    let mut browser = browser_below("https://app.example/seats").await;
    let landing = browser.send("GET", &browser.link("a"), &[]).await;
    let detour = browser.send("GET", "/", &[("sec-fetch-mode", "navigate")]).await;
    assert!(landing.location().starts_with("?userId="));
    assert_eq!(detour.location(), "?extensionInstanceId=a");
}

#[tokio::test]
async fn a_page_that_tidies_its_address_below_the_path_does_not_circle() {
    let tidy = async |RawQuery(query): RawQuery, _: Session| match query {
        Some(_) => Err(Redirect::to("/seats/tidy")),
        None => Ok("tidy"),
    };
    let mut browser = browser_below("https://app.example/seats").await;
    browser.add(Router::new().route("/tidy", any(tidy)));
    browser.open("a").await;
    assert_eq!(
        browser.send("GET", "/tidy?extensionInstanceId=a", &[NAVIGATION]).await.shows(),
        (200, "tidy")
    );
}
