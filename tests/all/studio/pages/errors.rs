//! What a failed page shows and logs.

use std::time::Duration;

use exthooks::{BoxError, frontend::PageError};

use super::*;

async fn failing(Path(kind): Path<String>, session: Session) -> Result<(), PageError> {
    let project = session.access_token().get("/v2/projects");
    match kind.as_str() {
        "io" => Err(std::io::Error::other("marker"))?,
        "boxed" => Err(BoxError::from("marker"))?,
        "anyhow" => Err(anyhow::anyhow!("marker").context("outer"))?,
        "guard" => Err(SignInError::NotStoredYet)?,
        "400" | "404" | "502" | "399" | "600" => Err(PageError::new(kind.parse()?, "<b>own words"))?,
        "wrong-type" => project.segment("pa").json().await?,
        _ => project.segment("pb").json().await?,
    }
    Ok(())
}

async fn browser_with(configure: impl FnOnce(FrontendBuilder) -> FrontendBuilder) -> Browser {
    let mut browser = Browser::with(|builder, _| configure(builder)).await;
    let as_json = async || ([("content-type", "application/json")], SignInError::NotStoredYet);
    browser.add(Router::new().route("/fail/{kind}", any(failing)).route("/json", any(as_json)));
    browser.open("a").await;
    browser
}

#[tokio::test]
async fn a_handlers_own_error_is_logged_once_and_not_shown() {
    let mut browser = browser_with(|builder| builder).await;
    for (kind, cause) in
        [("io", "marker"), ("boxed", "marker"), ("anyhow", "marker"), ("wrong-type", "unexpected answer")]
    {
        logs::start();
        let page = browser.get(&format!("/fail/{kind}")).await;
        assert_eq!(page.shows(), (500, "something went wrong in this extension: try again later"));
        assert_eq!(logs::take().matches(cause).count(), 1, "{kind}");
    }
    assert_eq!(browser.get("/fail/guard").await.status, 409);
    assert_eq!(browser.get("/fail/foreign").await.status, 403);
}

#[tokio::test]
async fn a_long_rate_limit_is_passed_on() {
    let mut browser = browser_with(|builder| builder).await;
    assert!(!browser.get("/fail/guard").await.headers.contains_key("retry-after"));
    browser.world.studio.rate_limit_for(Duration::from_secs(600));
    for target in ["/", "/fail/foreign", &browser.link("a")] {
        let page = browser.get(target).await;
        let seconds: u64 = page.headers["retry-after"].to_str().unwrap().parse().unwrap();
        assert!(page.status == 503 && (500..=601).contains(&seconds), "{page:?}");
    }
}

#[tokio::test]
async fn the_programs_error_page_covers_landings_extractors_and_handlers_but_not_fragments() {
    let mut browser =
        browser_with(|builder| builder.error_page(|error| format!("<h1>{}", error.status()))).await;
    let handler = browser.get("/fail/io").await;
    let fragment = browser.send("GET", "/fail/guard", &[("x-session-token", "t")]).await;
    assert!(fragment.text.starts_with("this extension does not know"), "{fragment:?}");
    browser.cookies.clear();
    let (extractor, landing) = (browser.get("/").await, browser.get("/?atrek=used&userId=u").await);
    for (page, status) in [(handler, 500), (extractor, 401), (landing, 401)] {
        assert_eq!(page.shows(), (status, format!("<h1>{status}").as_str()));
        assert_eq!(page.headers["content-type"], "text/html; charset=utf-8");
        assert!(page.headers.get("content-length").is_none_or(|length| length == "7"));
    }
    assert_eq!(browser.get("/public").await.text, "public");
}

#[tokio::test]
async fn only_a_fragments_plain_409_names_a_removal() {
    let mut browser = browser_with(|builder| builder).await;
    let token = [("x-session-token", "t")];
    let released = (409, "this extension is still being set up: try again in a moment");
    assert_eq!(browser.get("/fail/guard").await.shows(), released);
    assert_eq!(browser.send("GET", "/json", &token).await.shows(), released);
    assert!(browser.send("GET", "/fail/guard", &token).await.text.contains("it was removed"));
}

#[tokio::test]
async fn a_handlers_own_refusal_keeps_its_status_and_stays_plain_text() {
    let mut browser = browser_with(|builder| builder).await;
    for (status, is_logged_as_failure) in [(400, false), (404, false), (502, true)] {
        logs::start();
        let page = browser.get(&format!("/fail/{status}")).await;
        assert_eq!(page.shows(), (status, "<b>own words"));
        assert_eq!(page.headers["content-type"], "text/plain; charset=utf-8");
        assert_eq!(logs::take().contains("a page failed"), is_logged_as_failure);
    }
}

#[tokio::test]
async fn a_handlers_own_refusal_reaches_the_error_page() {
    let render = |error: &SignInError| format!("{}: {error}", error.status());
    let mut browser = browser_with(|builder| builder.error_page(render)).await;
    assert_eq!(browser.get("/fail/404").await.shows(), (404, "404: <b>own words"));
}

#[tokio::test]
async fn a_refusal_with_a_status_that_is_no_error_is_the_programs_fault() {
    let mut browser = browser_with(|builder| builder).await;
    for status in [399, 600] {
        logs::start();
        assert_eq!(browser.get(&format!("/fail/{status}")).await.status, 500);
        assert!(logs::take().contains(&format!("from 400 to 599, and got {status}")));
    }
}
