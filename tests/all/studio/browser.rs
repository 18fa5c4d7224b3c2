//! The example app in a real browser.

mod tabs;

use axum::{Router, response::Html, routing::get};
use exthooks::{Reply, Request, testing::Answer};
use serde_json::{Value, json};

use super::*;
use crate::common::{
    chromium::{Chromium, with_chromium},
    process::{Server, example},
};

/// The app, with the instances `a` and `b` in the projects `pa` and `pb`.
struct Site {
    studio: LocalStudio,
    app: Server,
}

impl Site {
    async fn start() -> Self {
        let studio = LocalStudio::start(EXTENSION).await.unwrap();
        let name = |request: &Request| Reply::from(json!({ "description": request.path() }));
        studio.answer(Answer::new("GET /v2/projects/{id}").computed(name)).unwrap();
        let mut program = example("frontend");
        program.env("MITTWALD_API_URL", studio.url()).env("COOKIE_SECRET", "x".repeat(32));
        let app = Server::start(&mut program).await;
        for (instance, project) in [("a", "pa"), ("b", "pb")] {
            let added = studio.signer().added(instance).context("project", project);
            assert!(studio.deliver(&app.webhooks(), added).await.is_acknowledged());
        }
        Self { studio, app }
    }

    /// To a browser, localhost and 127.0.0.1 are different sites.
    fn origin(&self) -> String {
        self.app.origin.replace("127.0.0.1", "localhost")
    }

    async fn open(&self, chromium: &Chromium, instance: &str) -> Value {
        open_from_another_site(chromium, &self.studio.landing_url(&self.origin(), instance)).await
    }
}

/// Follows `link` as from mStudio, in a new tab.
async fn open_from_another_site(chromium: &Chromium, link: &str) -> Value {
    let page = format!(r#"<a href="{}">Open</a>"#, link.replace('&', "&amp;"));
    let tab = chromium.open_tab(&serve_page(page).await).await;
    chromium.click("a").await;
    tab
}

async fn serve_page(html: String) -> String {
    serve(Router::new().route("/", get(Html(html)))).await
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn two_tabs_keep_their_projects_a_neighbour_changes_nothing_and_signing_out_ends_both() {
    let site = Site::start().await;
    with_chromium(async |chromium| {
        let first = site.open(chromium, "a").await;
        let secrets = chromium.run("return [location.href.includes('atrek'), document.cookie]").await;
        assert_eq!(secrets, json!([false, ""]));
        chromium.click("a").await;
        let second = site.open(chromium, "b").await;
        chromium.assert_shows(&["/pb", "is off"]).await;

        chromium.switch_to(&first).await;
        chromium.reload().await;
        for _ in 0..2 {
            chromium.click("a").await;
            chromium.assert_shows(&["/pa", "is off"]).await;
        }
        // A form whose author left the instance out.
        chromium.run("document.forms[0].action = '/switch'").await;
        chromium.click("#switch").await;
        chromium.assert_shows(&["/pa", "is on"]).await;

        // Another port of the same host is the same site, so the browser sends the cookies along.
        let action = format!("{}/switch?extensionInstanceId=b", site.origin());
        let neighbour = serve_page(format!(r#"<form method="post" action="{action}"><button>"#)).await;
        chromium.open_tab(&neighbour.replace("127.0.0.1", "localhost")).await;
        chromium.click("button").await;
        chromium.assert_shows(&["That did not work", "came from another site"]).await;
        chromium.switch_to(&second).await;
        chromium.reload().await;
        chromium.assert_shows(&["/pb", "is off"]).await;

        let copied = chromium.cookie_header().await;
        let status_with_copy =
            async || client().get(&site.app.origin).header("cookie", &copied).send().await.unwrap().status();
        assert_eq!(status_with_copy().await, 200);
        chromium.click("#sign-out").await;
        chromium.assert_shows(&["You are signed out"]).await;
        assert_eq!((chromium.cookie_header().await.as_str(), site.studio.calls("logout")), ("", 2));
        assert_eq!(status_with_copy().await, 401);
        chromium.switch_to(&first).await;
        chromium.reload().await;
        chromium.assert_shows(&["not signed in"]).await;
    })
    .await;
}
