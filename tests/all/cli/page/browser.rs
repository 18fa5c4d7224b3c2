//! The page in a real browser.

use axum::{Router, response::Html};

use super::*;
use crate::common::chromium::{Chromium, with_chromium};

const SECOND: &str = "article:nth-of-type(2)";

async fn press(playing: &Playing, chromium: &Chromium, button: &str) {
    chromium.click(button).await;
    playing.settle().await;
    chromium.reload().await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_developer_plays_a_customer_from_the_add_to_the_removal() {
    let playing = Playing::start(&["--scopes=project:read,extension:read"]).await;
    with_chromium(async |chromium| {
        chromium.open_tab(&playing.url("/")).await;
        chromium.type_into("#add [name=instance]", "shop").await;
        chromium.type_into("#add [name=contextId]", "q").await;
        press(&playing, chromium, "button.add").await;
        assert_eq!(
            playing.stored("shop"),
            json!(["project", "q", ["project:read", "extension:read"], null, true])
        );

        chromium.type_into(&format!("{SECOND} [name=scopes]"), "mail:read").await;
        chromium.type_into(&format!("{SECOND} [name=variant]"), "pro").await;
        for button in ["change", "disable", "rotate", "lose-reply"] {
            press(&playing, chromium, &format!("{SECOND} button.{button}")).await;
        }
        assert_eq!(playing.stored("shop"), json!(["project", "q", ["mail:read"], "pro", false]));
        chromium.assert_shows(&["disabled", "number 2 is valid", "next reply will be lost"]).await;
        chromium.screenshot("local-mstudio").await;

        press(&playing, chromium, &format!("{SECOND} button.remove")).await;
        assert_eq!(playing.stored("shop"), json!(null));
        chromium.assert_shows(&["removed", "2 attempts", "lost on purpose"]).await;
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn an_id_is_text_in_the_page_its_forms_and_its_links() {
    const ID: &str = r#""'><img src=x>&amp; /?#%41ü"#;
    let playing = Playing::start(&[]).await;
    with_chromium(async |chromium| {
        chromium.open_tab(&playing.url("/")).await;
        for field in ["instance", "contextId", "variant"] {
            chromium.type_into(&format!("#add [name={field}]"), ID).await;
        }
        press(&playing, chromium, "button.add").await;
        press(&playing, chromium, &format!("{SECOND} button.change")).await;
        press(&playing, chromium, &format!("{SECOND} button.disable")).await;
        assert_eq!(playing.stored(ID), json!(["project", ID, ["project:read"], ID, false]));
        chromium.assert_shows(&[ID]).await;
        assert_eq!(chromium.run("return document.images.length + document.scripts.length").await, 0);

        let link = chromium.run(&format!("return document.querySelector('{SECOND} .sign-in').href")).await;
        let redirect = client().get(link.as_str().unwrap()).send().await.unwrap();
        let landing = reqwest::Url::parse(redirect.headers()["location"].to_str().unwrap()).unwrap();
        assert!(landing.query_pairs().any(|(name, value)| name == "extensionInstanceId" && value == ID));
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn the_form_of_a_neighbouring_site_is_refused() {
    let playing = Playing::start(&[]).await;
    let action = playing.url("/local/remove");
    let form = format!(r#"<form method="post" action="{action}"><button name="instance" value="i">"#);
    let site = crate::common::serve(Router::new().fallback(Html(form))).await;
    with_chromium(async |chromium| {
        chromium.open_tab(&site).await;
        chromium.click("button").await;
        chromium.assert_shows(&["came from another origin"]).await;
    })
    .await;
    assert!(playing.store.instance("i").is_some());
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn the_page_cannot_be_framed() {
    let playing = Playing::start(&[]).await;
    with_chromium(async |chromium| {
        // An API route has the page's origin, so it could read the frame if that were drawn.
        chromium.open_tab(&playing.url("/v2/public-keys/latest")).await;
        let load_frame = "const frame = document.createElement('iframe');
            frame.src = '/';
            document.body.append(frame);
            return new Promise(done => frame.onload = () => done(frame.contentDocument?.title ?? 'blocked'))";
        assert_eq!(chromium.run(load_frame).await, "blocked");
    })
    .await;
}
