//! Two tabs in a real browser, on pages whose links and forms all drop the query.

use axum::{
    extract::Path,
    response::Redirect,
    routing::{any, post},
};
use exthooks::frontend::{Frontend, SignInError, Visit};
use http::Uri;

use super::*;
use crate::common::process::in_tests;

const CONTROLS: &str = r#"
    <a id="link" href="/?page=2">Link</a>
    <a id="named" href="/named/a">Named</a>
    <a id="plain" href="/plain?signed=1">Plain</a>
    <form method="post" action="/save"><button id="save">Save</button></form>
    <form method="post" action="/named/a"><button id="post-named">Post named</button></form>
    <form method="post" action="/"><input name="text" type="hidden"><button id="post">Post</button></form>"#;

struct Tabs {
    /// It answers as mStudio for as long as it lives.
    _world: World,
    /// The instances that were saved to.
    saved: Trail,
    a: Value,
    b: Value,
}

async fn page(visit: Visit, head: &str, body: String) -> Result<Html<String>, SignInError> {
    let user = visit.require_user().await?;
    let shown = format!("instance {} got {} bytes", user.instance().id(), body.len());
    Ok(Html(format!(r#"<!doctype html>{head}<body hx-boost="true"><h1>{shown}</h1>{CONTROLS}"#)))
}

impl Tabs {
    /// Opens `a`, and then `b`. Each page has `head` in its head.
    async fn open(chromium: &Chromium, head: &'static str) -> Self {
        let (world, saved) = (World::new().await, Trail::default());
        for instance in ["a", "b"] {
            world.deliver(|signer| signer.added(instance)).await;
        }
        let noted = saved.clone();
        let save = async move |visit: Visit| {
            noted.push(visit.require_user().await?.instance().id());
            Ok::<_, SignInError>(Redirect::to("/"))
        };
        let named = async move |Path(id): Path<String>, visit: Visit| {
            page(visit.for_instance(&id), head, String::new()).await
        };
        let htmx = async || std::fs::read(in_tests("node/node_modules/htmx.org/dist/htmx.js")).unwrap();
        let pages = Router::new()
            .route("/", any(async move |visit: Visit, body: String| page(visit, head, body).await))
            .route("/named/{id}", any(named))
            .route("/save", post(save))
            .route("/plain", get(async |uri: Uri| uri.to_string()))
            .route("/htmx.js", get(htmx));
        let frontend = Frontend::with_storage(world.store.clone(), EXTENSION).cookie_secret("x".repeat(32));
        let frontend = frontend.api_url(world.studio.url()).build().unwrap();
        let origin = serve(frontend.wrap_axum(pages)).await.replace("127.0.0.1", "localhost");

        let a = open_from_another_site(chromium, &world.studio.landing_url(&origin, "a")).await;
        let b = open_from_another_site(chromium, &world.studio.landing_url(&origin, "b")).await;
        Self { _world: world, saved, a, b }
    }
}

async fn query_of(chromium: &Chromium) -> Value {
    chromium.run("return location.search").await
}

/// Clicks what htmx follows, and waits until it has swapped the page in place.
async fn click_boosted(chromium: &Chromium, selector: &str) {
    let listen = "window.settled = false; addEventListener('htmx:afterSettle', () => window.settled = true)";
    chromium.run(listen).await;
    chromium.click_in_place(selector).await;
    eventually("htmx swaps the page", async || chromium.run("return window.settled").await == true).await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and `npm install` in tests/node"]
async fn a_tab_keeps_its_instance_through_htmxs_boosted_links_and_forms() {
    with_chromium(async |chromium| {
        let tabs = Tabs::open(chromium, r#"<script src="/htmx.js"></script>"#).await;
        chromium.switch_to(&tabs.a).await;
        for selector in ["#link", "#link", "#post", "#save", "#link", "#save"] {
            click_boosted(chromium, selector).await;
            chromium.assert_shows(&["instance a"]).await;
        }
        assert_eq!(tabs.saved.take(), ["a", "a"]);
        assert_eq!(query_of(chromium).await, "?extensionInstanceId=a");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_scripts_read_after_push_state_is_refused_and_gets_no_other_tabs_data() {
    with_chromium(async |chromium| {
        let tabs = Tabs::open(chromium, "").await;
        chromium.switch_to(&tabs.a).await;
        let read = "return fetch('/').then(async answer => `${answer.status} ${await answer.text()}`)";
        assert!(chromium.run(read).await.to_string().contains("instance a"));
        chromium.run("history.pushState(null, '', '/settings')").await;
        let refused = chromium.run(read).await.to_string();
        assert!(refused.contains("403 ") && refused.contains("add `extensionInstanceId`"), "{refused}");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_page_that_names_its_instance_saves_there_from_the_other_tab() {
    with_chromium(async |chromium| {
        let tabs = Tabs::open(chromium, "").await;
        chromium.switch_to(&tabs.b).await;
        chromium.click("#named").await;
        assert_eq!(query_of(chromium).await, "?extensionInstanceId=a");
        chromium.click("#save").await;
        assert_eq!(tabs.saved.take(), ["a"]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_page_that_answers_a_write_for_another_instance_does_not_save_to_the_tabs() {
    with_chromium(async |chromium| {
        let tabs = Tabs::open(chromium, "").await;
        chromium.click("#post-named").await;
        chromium.assert_shows(&["instance a"]).await;
        chromium.click("#save").await;
        chromium.assert_shows(&["does not say which it is for"]).await;
        assert_eq!(tabs.saved.len(), 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_large_form_arrives_whole_after_its_detour() {
    with_chromium(async |chromium| {
        let tabs = Tabs::open(chromium, "").await;
        chromium.switch_to(&tabs.a).await;
        chromium.run("document.querySelector('input').value = 'x'.repeat(1_500_000)").await;
        chromium.click("#post").await;
        chromium.assert_shows(&["instance a got 1500005 bytes"]).await;
        assert_eq!(query_of(chromium).await, "?extensionInstanceId=a");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_route_that_asks_for_nothing_keeps_its_url() {
    with_chromium(async |chromium| {
        let _tabs = Tabs::open(chromium, "").await;
        chromium.click("#plain").await;
        assert_eq!(chromium.text().await, "/plain?signed=1");
    })
    .await;
}
