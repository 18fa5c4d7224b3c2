//! Several OAuth flows in one browser.

use exthooks::frontend::OAuthClient;

use super::*;

async fn browser_with_oauth() -> Browser {
    let client = OAuthClient::new("client", format!("{ORIGIN}/callback"));
    let mut browser = Browser::strict(|builder| builder.oauth(client)).await;
    let frontend = browser.frontend.clone();
    let begin = async move |Path(tab): Path<String>| frontend.begin_oauth(&format!("/public?tab={tab}"));
    let pages = routes(&browser.frontend).route("/begin/{tab}", any(begin));
    let callback = browser.frontend.oauth_callback_axum();
    browser.router = browser.frontend.wrap_axum(pages).route("/callback", callback);
    browser
}

/// Begins a flow and lets the stand-in consent. Gives the callback's URL.
async fn begin(browser: &mut Browser, tab: usize) -> String {
    let begun = browser.send("GET", &format!("/begin/{tab}"), &[]).await;
    let consent = client().get(begun.location()).send().await.unwrap();
    consent.headers()["location"].to_str().unwrap().to_owned()
}

#[tokio::test]
async fn flows_in_several_tabs_all_end_in_their_own_tab_whatever_the_order() {
    let mut browser = browser_with_oauth().await;
    let callbacks =
        [begin(&mut browser, 0).await, begin(&mut browser, 1).await, begin(&mut browser, 2).await];
    for tab in [1, 0, 2] {
        let page = browser.get(&callbacks[tab]).await;
        assert_eq!((page.status, page.url.query()), (200, Some(format!("tab={tab}").as_str())));
    }
    assert_eq!(browser.cookies.len(), 1, "only the session is left");
}

#[tokio::test]
async fn of_many_flows_the_oldest_are_removed() {
    let mut browser = browser_with_oauth().await;
    let mut cookies = Vec::new();
    for _ in 0..8 {
        cookies.push(first_cookie(&browser.frontend.begin_oauth("/").unwrap()));
    }
    cookies.iter().for_each(|cookie| browser.keep(cookie));
    browser.send("GET", "/begin/8", &[("cookie", &cookies.join("; "))]).await;
    let are_left: Vec<bool> = cookies.iter().map(|cookie| browser.cookie_header().contains(cookie)).collect();
    assert_eq!(are_left, [false, false, true, true, true, true, true, true]);
}

#[tokio::test]
async fn a_flow_that_an_earlier_release_began_ends_here() {
    let granted = serde_json::json!({ "access_token": "a", "refresh_token": "r", "expires_in": 3600 });
    let api = mock::Mock::answering(200, granted).await;
    let frontend = builder(&api.url).oauth(OAuthClient::new("client", ORIGIN)).build().unwrap();

    let master = format!("{COOKIE_SECRET}\0{EXTENSION}");
    let flow = serde_json::json!([in_seconds(600).timestamp(), { "state": "s", "verifier": "v", "return_to": "/back" }]);
    let mut jar = cookie::CookieJar::new();
    jar.private_mut(&cookie::Key::derive_from(master.as_bytes()))
        .add(("__Host-exthooks-oauth", flow.to_string()));
    let header = jar.iter().next().unwrap().to_string();

    assert_eq!(frontend.finish_oauth("/?code=c&state=other", &header).await.unwrap_err().status(), 401);
    assert_eq!(frontend.finish_oauth("/?code=c&state=s", &header).await.unwrap().location(), "/back");
}
