//! The example app in a real browser, over WebDriver.

use std::process::Stdio;

use axum::{Router, response::Html, routing::get};
use serde_json::{Value, json};

use super::*;
use crate::common::process::{Server, command, example, free_port};

async fn drive(url: &str, body: Value) -> Value {
    let response = client().post(url).body(body.to_string()).send().await.unwrap();
    serde_json::from_slice::<Value>(&response.bytes().await.unwrap()).unwrap()["value"].take()
}

fn is_root() -> bool {
    std::process::Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0")
}

#[tokio::test]
#[ignore = "needs chromium and chromedriver"]
async fn a_visitor_arrives_from_another_site_and_sees_the_project() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let app = Server::start(
        example("frontend").env("MITTWALD_API_URL", studio.url()).env("COOKIE_SECRET", "x".repeat(32)),
    )
    .await;
    assert!(studio.deliver(&app.webhooks(), studio.signer().added("i")).await.is_acknowledged());
    // To a browser, localhost and 127.0.0.1 are different sites.
    let link = studio.landing_url(&app.origin.replace("127.0.0.1", "localhost"), "i").replace('&', "&amp;");
    let other_site =
        serve(Router::new().route("/", get(Html(format!(r#"<a href="{link}">Open</a>"#))))).await;

    let port = free_port();
    let driver =
        Server::start_on(command("chromedriver").arg(format!("--port={port}")).stdout(Stdio::null()), port)
            .await;
    let mut flags = vec![
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ];
    flags.extend([
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    ]);
    flags.extend(is_root().then_some("--no-sandbox"));
    let opened = drive(
        &format!("{}/session", driver.origin),
        json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } }),
    )
    .await;
    let session = format!(
        "{}/session/{}",
        driver.origin,
        opened["sessionId"].as_str().unwrap_or_else(|| panic!("{opened}"))
    );

    let click_link = async || {
        let found =
            drive(&format!("{session}/element"), json!({ "using": "css selector", "value": "a" })).await;
        let element = found.as_object().and_then(|found| found.values().next()?.as_str()).unwrap_or_default();
        drive(&format!("{session}/element/{element}/click"), json!({})).await;
        let script = "return [document.querySelector('h1').textContent, location.href.includes('atrek'), document.cookie]";
        drive(&format!("{session}/execute/sync"), json!({ "script": script, "args": [] })).await
    };
    drive(&format!("{session}/url"), json!({ "url": other_site })).await;
    let pages = [click_link().await, click_link().await];
    client().delete(&session).send().await.unwrap();
    assert_eq!(pages, [json!(["You are signed in", false, ""]), json!(["My local project", false, ""])]);
}
