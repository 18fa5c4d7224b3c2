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

/// Whether all of the first match is in the window.
async fn is_in_sight(chromium: &Chromium, selector: &str) -> bool {
    let find = format!("const box = document.querySelector('{selector}').getBoundingClientRect();");
    chromium.run(&format!("{find} return box.top >= 0 && box.bottom <= innerHeight")).await == true
}

async fn with_eight_instances() -> Playing {
    let playing = Playing::start(&[]).await;
    for number in 2..=8 {
        playing.submit("add", &format!("instance=%23+%C3%BC{number}")).await;
    }
    playing
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_button_leads_back_to_its_instance_with_the_result_in_sight() {
    const FIFTH: &str = "article:nth-of-type(5)";
    let playing = with_eight_instances().await;
    with_chromium(async |chromium| {
        chromium.open_tab(&playing.url("/")).await;
        for button in ["change", "role", "disable", "enable", "rotate", "lose-reply", "remove"] {
            chromium.click(&format!("{FIFTH} button.{button}")).await;
            assert!(is_in_sight(chromium, FIFTH).await, "{button}");
            assert!(is_in_sight(chromium, "#deliveries li").await, "{button}");
        }
        chromium.click("button.add").await;
        assert!(is_in_sight(chromium, "#add").await);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_refused_form_keeps_what_was_typed_beside_the_cause() {
    let playing = with_eight_instances().await;
    with_chromium(async |chromium| {
        chromium.open_tab(&playing.url("/")).await;
        let typed = [("instance", "i"), ("contextId", " \"c\" "), ("scopes", "a,b"), ("variant", "<pro>")];
        for (field, text) in typed {
            chromium.type_into(&format!("#add [name={field}]"), text).await;
        }
        chromium.click_in_place("#add option:last-child").await;
        chromium.click("button.add").await;
        for (field, text) in typed.into_iter().chain([("context", "customer")]) {
            assert_eq!(chromium.value_of(&format!("#add [name={field}]")).await, text);
        }
        assert!(is_in_sight(chromium, "#add [role=alert]").await);
        chromium.screenshot("local-mstudio-refused").await;

        let (last, long) = ("article:last-of-type", "x".repeat(4001));
        chromium.run(&format!("document.querySelector('{last} [name=scopes]').value = '{long}'")).await;
        chromium.click(&format!("{last} button.change")).await;
        assert_eq!(chromium.value_of(&format!("{last} [name=scopes]")).await, long);
        assert_eq!(chromium.value_of("article [name=scopes]").await, "project:read");
        assert!(is_in_sight(chromium, &format!("{last} [role=alert]")).await);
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
