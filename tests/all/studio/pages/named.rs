//! A handler that names its instance.

use std::time::Duration;

use exthooks::frontend::OAuthClient;

use super::*;

async fn checked(visit: &Visit, instance: &str) -> Result<String, SignInError> {
    Ok(visit.for_instance(instance).require_user().await?.instance().id().to_string())
}

fn named_routes() -> Router {
    let page = async |Path(id): Path<String>, visit: Visit| checked(&visit, &id).await;
    let link =
        async |Path(id): Path<String>, visit: Visit| checked(&visit, &id).await.map(|_| visit.link("/"));
    let save =
        async |Path(id): Path<String>, visit: Visit| checked(&visit, &id).await.map(|_| Redirect::to("/?x"));
    let twice =
        async |visit: Visit| checked(&visit, "a").await.map(|_| visit.for_instance("A").session().map(drop));
    let overview = async |visit: Visit| checked(&visit, "a").await.and(checked(&visit, "b").await);
    let both = async |visit: Visit| {
        visit.require_user().await.and(checked(&visit, "a").await).map(|_| visit.link("/"))
    };
    let switcher = async |visit: Visit| visit.require_user().await.map(|_| visit.for_instance("a").link("/"));
    let secretive = async |visit: Visit| ([("referrer-policy", "no-referrer")], checked(&visit, "a").await);
    Router::new()
        .route("/page/{id}", any(page))
        .route("/link/{id}", any(link))
        .route("/save/{id}", any(save))
        .route("/twice", any(twice))
        .route("/overview", any(overview))
        .route("/both", any(both))
        .route("/switcher", any(switcher))
        .route("/secretive", any(secretive))
}

fn referrer_policy(page: &Page) -> Option<&str> {
    page.headers.get("referrer-policy").map(|policy| policy.to_str().unwrap())
}

#[tokio::test]
async fn its_page_gets_that_instance_in_its_address_and_its_form_saves_there() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    for target in ["/page/a", "/pick/a", "/twice", "/page/%61", "/page/a?contextId=pb&extensionInstanceId=b"]
    {
        for page in [browser.leave(&b, "GET", target).await, browser.get(target).await] {
            assert_eq!((page.status, page.url.query()), (200, Some("extensionInstanceId=a")), "{target}");
            assert_eq!(referrer_policy(&page), None);
            assert_eq!(browser.leave(&page, "POST", "/").await.shows(), (200, "a"));
        }
    }
}

#[tokio::test]
async fn a_new_tab_gets_that_instance_at_once_and_keeps_its_other_parameters() {
    let (mut browser, ..) = Browser::with_two_tabs(named_routes()).await;
    for target in ["/twice?x=%20&y", "/page/a?x=%20&y", "/page/a?x=%20&extensionInstanceId=b&y"] {
        assert_eq!(
            browser.send("GET", target, &[NAVIGATION]).await.location(),
            "?x=%20&y&extensionInstanceId=a"
        );
    }
}

#[tokio::test]
async fn another_instance_is_replaced_in_a_link_from_another_site_too() {
    let (mut browser, ..) = Browser::with_two_tabs(named_routes()).await;
    let page =
        browser.navigate("GET", "/page/a?extensionInstanceId=b", &[("sec-fetch-site", "cross-site")]).await;
    assert_eq!(page.url.query(), Some("extensionInstanceId=a"));
}

#[tokio::test]
async fn the_visits_links_lead_to_that_instance() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    assert_eq!(browser.leave(&b, "POST", "/link/a").await.shows(), (200, "/?extensionInstanceId=a"));
}

#[tokio::test]
async fn its_redirect_leads_to_that_instance() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    for method in ["GET", "POST"] {
        assert_eq!(browser.leave(&b, method, "/save/a").await.shows(), (200, "a"));
        assert_eq!(browser.navigate(method, "/save/a", &[]).await.shows(), (200, "a"));
    }
}

#[tokio::test]
async fn a_page_that_answers_a_write_at_another_instances_address_hides_that_from_its_forms() {
    let (mut browser, a, b) = Browser::with_two_tabs(named_routes()).await;
    let page = browser.leave(&b, "POST", "/page/a").await;
    assert_eq!((page.shows(), referrer_policy(&page)), ((200, "a"), Some("strict-origin")));
    assert_eq!(referrer_policy(&browser.leave(&b, "POST", "/secretive").await), Some("no-referrer"));
    assert_eq!(referrer_policy(&browser.leave(&a, "POST", "/page/a").await), None);
    assert_eq!(referrer_policy(&browser.navigate("POST", "/page/a", &[]).await), None);
}

#[tokio::test]
async fn a_scripts_read_takes_no_detour() {
    let (mut browser, ..) = Browser::with_two_tabs(named_routes()).await;
    for target in ["/page/a", "/page/a?extensionInstanceId=b"] {
        assert_eq!(browser.send("GET", target, &[SCRIPT]).await.shows(), (200, "a"));
    }
}

#[tokio::test]
async fn an_overview_of_several_leaves_the_tab_on_its_own() {
    let (mut browser, a, b) = Browser::with_two_tabs(named_routes()).await;
    for (tab, query) in [(a, "extensionInstanceId=a"), (b, "extensionInstanceId=b")] {
        let page = browser.leave(&tab, "GET", "/overview").await;
        assert_eq!((page.status, page.url.query(), referrer_policy(&page)), (200, Some(query), None));
    }
}

#[tokio::test]
async fn a_page_that_uses_the_requests_instance_and_another_stays_and_hides_its_address() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    let page = browser.leave(&b, "GET", "/both").await;
    assert_eq!(page.shows(), (200, "/?extensionInstanceId=b"));
    assert_eq!(
        (page.url.query(), referrer_policy(&page)),
        (Some("extensionInstanceId=b"), Some("strict-origin"))
    );
}

#[tokio::test]
async fn a_mere_link_to_another_instance_does_not_move_the_tab() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    let page = browser.leave(&b, "GET", "/switcher").await;
    assert_eq!(page.shows(), (200, "/?extensionInstanceId=a"));
    assert_eq!((page.url.query(), referrer_policy(&page)), (Some("extensionInstanceId=b"), None));
}

#[tokio::test]
async fn a_refused_instance_does_not_get_into_the_address() {
    let (mut browser, _, b) = Browser::with_two_tabs(named_routes()).await;
    let page = browser.leave(&b, "GET", "/page/unknown").await;
    assert_eq!((page.status, page.url.query()), (403, None));
}

#[tokio::test]
async fn after_oauth_its_url_and_redirects_stay_as_they_are() {
    let oauth = OAuthClient::new("client", "http://localhost/callback");
    let mut browser = Browser::strict(|builder| builder.oauth(oauth)).await;
    browser.add(named_routes());
    browser.keep(&first_cookie(&sign_in_by_oauth(&browser.frontend, "/").await));
    assert_eq!(browser.send("GET", "/page/a", &[NAVIGATION]).await.shows(), (200, "a"));
    assert_eq!(browser.send("POST", "/save/a", &[NAVIGATION]).await.location(), "/?x");
}

/// The token of `b` has expired, and mStudio refuses to refresh it.
async fn browser_with_ended_sign_in() -> Browser {
    let mut browser = Browser::with_storage().await;
    browser.add(named_routes());
    browser.open("a").await;
    browser.world.studio.set_token_lifetime(Duration::ZERO);
    browser.send("GET", &browser.link("b"), &[]).await;
    // Another replica spends the refresh token.
    let replica = builder(browser.world.studio.url()).build().unwrap();
    replica.visit(&Request::new("GET", "/", [("cookie", browser.cookie_header())], "")).await.unwrap();
    browser
}

#[tokio::test]
async fn it_works_though_the_sign_in_of_the_requests_instance_has_ended() {
    let mut browser = browser_with_ended_sign_in().await;
    assert_eq!(browser.send("GET", "/", &[]).await.status, 401);
    assert_eq!(browser.send("GET", "/page/a", &[]).await.shows(), (200, "a"));
}

#[tokio::test]
async fn it_does_not_revive_a_sign_in_that_has_ended() {
    let visit = browser_with_ended_sign_in().await.visit("/").await;
    assert!(matches!(visit.for_instance("b").session(), Err(SignInError::NotSignedIn)));
}

#[tokio::test]
async fn it_gives_a_foreign_write_no_session() {
    let (mut browser, ..) = Browser::with_two_tabs(named_routes()).await;
    assert_eq!(browser.send("POST", "/page/a", &[("sec-fetch-site", "same-site")]).await.status, 403);
}

#[tokio::test]
async fn another_framework_gets_the_detour_from_the_named_visit() {
    let (browser, _, b) = Browser::with_two_tabs(Router::new()).await;
    let cookies = browser.cookie_header();
    let headers = [NAVIGATION, ("host", "app.example"), ("referer", b.url.as_str()), ("cookie", &cookies)];
    let visit = browser.frontend.visit(&Request::new("POST", "/x?y", headers, "")).await.unwrap();
    for (visit, location) in
        [(visit.for_instance("a"), "?y&extensionInstanceId=a"), (visit, "?y&extensionInstanceId=b")]
    {
        let detour = visit.redirect().unwrap();
        assert_eq!((detour.status(), detour.location()), (307, location));
    }
}
