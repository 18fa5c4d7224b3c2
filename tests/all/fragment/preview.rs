//! The example's page in Chromium, drawn by the preview.

use std::fs;

use axum::{
    Router,
    extract::Request,
    http::StatusCode,
    response::{Html, IntoResponse},
    routing::put,
};
use serde_json::{Value, json};

use super::{vite::*, *};
use crate::common::{chromium::with_chromium, client, eventually, serve};

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_build_loads_from_another_site_saves_a_note_and_has_it_after_a_reload() {
    let site = site_with_build().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("My local project\nNote").await;
        let frame = chromium.run("return document.querySelector('iframe').src").await;
        assert_eq!(frame, site.url("/").replace("127.0.0.1", "localhost"));

        let is_blocked = "try { localStorage; return false } catch { return true }";
        assert_eq!(chromium.run_in_frame(is_blocked).await, true, "the browser allows third-party cookies");

        let note = "Grüße <b>& \"more\"</b>";
        save(chromium, note).await;
        chromium.wait_for_text("Saved").await;
        chromium.screenshot("fragment-saved").await;
        let label = chromium.run("return document.querySelector('form input').labels[0].innerText").await;
        assert_eq!(label, "Note");

        chromium.reload().await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, note);
        assert_eq!(site.note("a").await, note);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_refused_note_stays_in_its_field_with_the_cause() {
    let site = site_with_build().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built").await;
        chromium.wait_for_text("Note").await;
        site.deliver(site.studio.signer().updated("a").enabled(false)).await;
        save(chromium, "too late").await;
        chromium.wait_for_text("the instance is disabled").await;
        chromium.screenshot("fragment-refused").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "too late");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_sources_are_drawn_for_the_instance_that_the_address_names() {
    let site = Site::start().await;
    site.save("b", "of b").await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?extensionInstanceId=b").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "of b");
        chromium.assert_shows(&["not mittwald's own renderer"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn a_change_to_the_sources_is_drawn_without_asking() {
    let site = Site::start().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("My local project\nNote").await;
        preview.write_app("<Flow.Text>Something new</Flow.Text>");
        chromium.wait_for_text("Something new").await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn it_stays_on_its_instance_when_that_is_removed_and_offers_the_others() {
    let site = Site::start().await;
    site.save("b", "of b").await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "").await;
        chromium.wait_for_text("Instance a in My local project. Your role: owner.").await;
        chromium.wait_for_text("Note").await;
        site.deliver(site.studio.signer().removed("a")).await;
        save(chromium, "of a").await;
        chromium.wait_for_text("Not saved\nThe local mStudio has no instance a: it was removed").await;
        chromium.wait_for_text("This instance does not exist").await;
        chromium.screenshot("preview-removed").await;
        assert_eq!(
            (chromium.value_of(NOTE_FIELD).await, site.note("b").await),
            ("of a".into(), json!("of b"))
        );

        chromium.reload().await;
        chromium.wait_for_text("The local mStudio has no instance a").await;
        chromium.click("a[href$='extensionInstanceId=b']").await;
        assert_eq!(chromium.value_of(NOTE_FIELD).await, "of b");
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_address_adds_to_the_config_and_sets_the_path() {
    let site = Site::start().await;
    site.deliver(site.studio.signer().added("c").context("customer", "cc").variant_key("pro")).await;
    let preview = Preview::of(&site).await;
    preview.write_app(
        r#"{
            const [config, setConfig] = React.useState();
            React.useEffect(() => void getConfig().then(setConfig), []);
            const seen = { ...config, sessionId: undefined, at: location.pathname };
            return <Flow.Text>{config && `Seen:${JSON.stringify(seen)}`}</Flow.Text>;
        }"#,
    );
    with_chromium(async |chromium| {
        preview.open(chromium, "?extensionInstanceId=c&path=/c/:customerId/d/:domainId&domainId=a.b/%C3%BC").await;
        chromium.wait_for_text("Seen:").await;
        let seen: Value = serde_json::from_str(chromium.text().await.split_once("Seen:").unwrap().1).unwrap();
        let expected = json!({
            "userId": site.studio.user_id(), "extensionId": EXTENSION, "extensionInstanceId": "c", "customerId": "cc",
            "variantKey": "pro", "domainId": "a.b/ü", "at": "/c/cc/d/a.b%2F%C3%BC",
        });
        assert_eq!(seen, expected);
    })
    .await;
}

/// The instance has no variant, so the config also has a null.
#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn sources_and_build_load_and_save_at_a_registered_path() {
    let site = site_with_build().await;
    let preview = Preview::of(&site).await;
    with_chromium(async |chromium| {
        for address in ["?path=/project/:projectId", "?built&path=/project/:projectId/notes/", "project/pa"] {
            preview.open(chromium, address).await;
            chromium.wait_for_text("Note").await;
            assert!(
                chromium
                    .run_in_frame("return location.pathname")
                    .await
                    .as_str()
                    .unwrap()
                    .starts_with("/project/pa")
            );
            let sent = chromium.run_in_frame("return mwExtBridge.config").await;
            assert!(sent["projectId"] == "pa" && sent.get("variantKey").is_none(), "{sent}");
            save(chromium, address).await;
            eventually("the note is saved", async || site.note("a").await == address).await;
        }
    })
    .await;
}

/// A proxy that has the backend below `/prefix`, and answers a save with the next of `answers`.
async fn proxy(site: &Site, answers: Vec<(u16, &'static str)>) -> String {
    let (backend, answers) =
        (site.backend.origin.clone(), std::sync::Arc::new(std::sync::Mutex::new(answers)));
    let pass_on = async move |request: Request| {
        let Some(path) = request.uri().path().strip_prefix("/prefix") else {
            return StatusCode::NOT_FOUND.into_response();
        };
        let answer =
            client().get(format!("{backend}{path}")).headers(request.headers().clone()).send().await.unwrap();
        (answer.status(), answer.headers().clone(), answer.bytes().await.unwrap()).into_response()
    };
    let refuse = async move || {
        let (status, content_type) = answers.lock().unwrap().remove(0);
        let page = Html("<html><h1>Gateway</h1></html>");
        (StatusCode::from_u16(status).unwrap(), [("content-type", content_type)], page)
    };
    serve(Router::new().route("/prefix/api/note", put(refuse).get(pass_on.clone())).fallback(pass_on)).await
}

#[tokio::test]
#[ignore = "needs chromium, chromedriver and the built examples/fragment/ui"]
async fn the_build_loads_below_a_proxys_path_and_never_shows_its_pages() {
    let site = site_with_build().await;
    let proxy =
        proxy(&site, vec![(502, "text/html"), (200, "text/html; charset=utf-8"), (503, "application/xml")])
            .await;
    let preview = Preview::start(&proxy, site.studio.url()).await;
    with_chromium(async |chromium| {
        preview.open(chromium, "?built&path=/prefix/project/:projectId").await;
        for message in
            ["backend's answer (status 502)", "backend's answer (status 200)", "answered with status 503"]
        {
            save(chromium, "lost").await;
            chromium.wait_for_text(message).await;
            assert!(!chromium.text().await.contains("Gateway"));
        }
    })
    .await;
}

#[test]
#[ignore = "needs the built examples/fragment/ui"]
fn the_preview_is_not_in_the_build() {
    let dist = ui().join("dist");
    assert!(!dist.join("preview").exists());
    let files = fs::read_dir(dist.join("assets")).unwrap().map(|file| file.unwrap().path());
    let scripts: String = files
        .filter(|file| file.extension().unwrap() == "js")
        .map(|file| fs::read_to_string(file).unwrap())
        .collect();
    assert!(scripts.contains("api/note") && !scripts.contains("local/session-token"));
}
