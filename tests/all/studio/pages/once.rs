//! A handler may spend a one-time token, so its page is thrown away for a detour only as a last resort.

use axum::response::IntoResponse;

use super::*;

const BOOSTED: Headers = &[SCRIPT, ("hx-request", "true"), ("hx-boosted", "true")];
const FLASH: [(&str, &str); 1] = [("set-cookie", "flash=1")];

/// Two tabs, and routes that each note when they come to their end.
async fn two_tabs() -> (Browser, Page, Page, Trail) {
    let trail = Trail::default();
    let noted = trail.clone();
    let spend = move || {
        noted.push("spent");
        (FLASH, "done")
    };
    let [session, visit, link, picked, named, fixed, overview, plain] = [(); 8].map(|()| spend.clone());
    let check = async |visit: &Visit, id: &str| drop(visit.for_instance(id).require_user().await.unwrap());
    #[allow(deprecated)]
    let picked = async move |Path(id): Path<String>, session: Session| {
        session.confirm_instance(&id).await.map(|_| picked())
    };
    let named = async move |Path(id): Path<String>, visit: Visit| {
        check(&visit, &id).await;
        named()
    };
    let fixed = async move |visit: Visit| {
        check(&visit, "a").await;
        fixed()
    };
    let overview = async move |visit: Visit| {
        check(&visit, "a").await;
        check(&visit, "b").await;
        overview()
    };
    let plain = async move |RawQuery(query): RawQuery| match query {
        Some(_) => Redirect::to("/plain").into_response(),
        None => plain().into_response(),
    };
    let routes = Router::new()
        .route("/session", any(async move |_: Session| session()))
        .route("/visit", any(async move |page: Visit| page.session().map(|_| visit())))
        .route("/link", any(async move |page: Visit| (link().0, page.link("/"))))
        .route("/picked/{id}", any(picked))
        .route("/named/{id}", any(named))
        .route("/fixed", any(fixed))
        .route("/overview", any(overview))
        .route("/plain", any(plain));
    let (browser, a, b) = Browser::with_two_tabs(routes).await;
    (browser, a, b, trail)
}

#[tokio::test]
async fn a_handler_with_a_session_or_a_guard_comes_to_its_end_once() {
    let (mut browser, a, b, trail) = two_tabs().await;
    let (a, b) = (a.url.as_str(), b.url.as_str());
    for (target, referrers) in [
        ("/session", &[a, b][..]),
        ("/plain?extensionInstanceId=a", &[a, b, ""]),
        ("/picked/a", &[a, b, ""]),
        ("/named/a", &[a, b, ""]),
        ("/fixed", &[a, ""]),
        ("/overview", &[a, b, ""]),
    ] {
        for referrer in referrers {
            let page = browser.navigate("GET", target, &[("referer", referrer)]).await;
            assert_eq!((page.status, trail.take().len()), (200, 1), "{target} from {referrer}");
        }
    }
}

#[tokio::test]
async fn any_other_page_is_made_again_so_that_its_address_names_its_instance() {
    let (mut browser, a, b, trail) = two_tabs().await;
    let (a, b) = (a.url.as_str(), b.url.as_str());
    for (target, referrer, query) in [
        ("/session", "", "extensionInstanceId=b"),
        ("/visit", "", "extensionInstanceId=b"),
        ("/link", a, "extensionInstanceId=a"),
        ("/fixed", b, "extensionInstanceId=a"),
    ] {
        let page = browser.navigate("GET", target, &[("referer", referrer)]).await;
        assert_eq!((page.url.query(), trail.take().len()), (Some(query), 2), "{target} from {referrer}");
    }
}

#[tokio::test]
async fn a_page_that_a_script_swaps_in_gets_the_named_instance_and_its_first_cookies() {
    let (mut browser, _, b, _) = two_tabs().await;
    let headers = [BOOSTED, &[("referer", b.url.as_str())]].concat();
    let detour = browser.send("GET", "/fixed?extensionInstanceId=b", &headers).await;
    assert_eq!((detour.status, detour.location()), (307, "?extensionInstanceId=a"));
    assert_eq!(detour.headers["set-cookie"], "flash=1");
}

#[tokio::test]
async fn a_redirect_that_tidies_the_address_keeps_its_cookies() {
    let tidy = async |RawQuery(query): RawQuery, _: Session| match query {
        Some(_) => Err(([("set-cookie", "flash=0")], Redirect::to("/tidy"))),
        None => Ok((FLASH, "tidy")),
    };
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/tidy", any(tidy))).await;
    let page = browser.leave(&a, "GET", "/tidy").await;
    assert_eq!(Vec::from_iter(page.headers.get_all("set-cookie")), ["flash=0", "flash=1"]);
}

#[tokio::test]
async fn a_part_of_a_page_that_htmx_fetches_keeps_its_query() {
    let rows = async |session: Session, RawQuery(query): RawQuery| {
        format!("{} {}", instance_of(session).await.unwrap(), query.unwrap())
    };
    let (mut browser, a, _) = Browser::with_two_tabs(Router::new().route("/rows", any(rows))).await;
    let headers = [SCRIPT, ("hx-request", "true"), ("referer", a.url.as_str())];
    assert_eq!(browser.send("GET", "/rows?page=2", &headers).await.shows(), (200, "a page=2"));
}

#[tokio::test]
async fn no_other_page_that_a_script_swaps_in_is_replaced() {
    let (mut browser, ..) = two_tabs().await;
    for (method, target) in [
        ("POST", "/fixed?extensionInstanceId=b"),
        ("GET", "/fixed?extensionInstanceId=a"),
        ("GET", "/overview?extensionInstanceId=b"),
    ] {
        assert_eq!(browser.send(method, target, BOOSTED).await.status, 200, "{method} {target}");
    }
}
