//! Headless Chromium, over WebDriver.

use std::{panic::AssertUnwindSafe, process::Stdio};

use futures_util::FutureExt;
use serde_json::{Value, json};

use crate::common::{
    client, eventually,
    process::{Server, command, free_port},
};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
];

pub struct Chromium {
    session_url: String,
}

/// Closes the browser even if `test` fails, since it would outlive its driver.
pub async fn with_chromium(test: impl AsyncFnOnce(&Chromium)) {
    let port = free_port();
    let mut program = command("chromedriver");
    let driver = Server::start_on(program.arg(format!("--port={port}")).stdout(Stdio::null()), port).await;
    let flags: Vec<&str> = FLAGS.into_iter().chain(is_root().then_some("--no-sandbox")).collect();
    let wanted = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } });
    let opened = drive(&format!("{}/session", driver.origin), wanted).await;
    let id = opened["sessionId"].as_str().unwrap_or_else(|| panic!("{opened}"));
    let chromium = Chromium { session_url: format!("{}/session/{id}", driver.origin) };

    let result = AssertUnwindSafe(test(&chromium)).catch_unwind().await;
    client().delete(&chromium.session_url).send().await.unwrap();
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

impl Chromium {
    /// Opens `url` in a new tab, and gives that tab.
    pub async fn open_tab(&self, url: &str) -> Value {
        let tab = self.send("window/new", json!({ "type": "tab" })).await["handle"].take();
        self.switch_to(&tab).await;
        self.send("url", json!({ "url": url })).await;
        tab
    }

    pub async fn switch_to(&self, tab: &Value) {
        self.send("window", json!({ "handle": tab })).await;
    }

    pub async fn reload(&self) {
        self.send("refresh", json!({})).await;
    }

    /// Clicks, and waits for the next page.
    pub async fn click(&self, selector: &str) {
        self.run("window.isOld = true").await;
        let found = self.send("element", json!({ "using": "css selector", "value": selector })).await;
        let element = found.as_object().and_then(|found| found.values().next()?.as_str()).unwrap();
        self.send(&format!("element/{element}/click"), json!({})).await;
        let is_loaded = "return !window.isOld && document.readyState == 'complete'";
        eventually("the next page loads", async || self.run(is_loaded).await == true).await;
    }

    pub async fn run(&self, script: &str) -> Value {
        self.send("execute/sync", json!({ "script": script, "args": [] })).await
    }

    pub async fn assert_shows(&self, parts: &[&str]) {
        let text = self.run("return document.body.innerText").await.to_string();
        assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
    }

    /// All of this page's cookies, as a `Cookie` header.
    pub async fn cookie_header(&self) -> String {
        let answer = value_of(client().get(format!("{}/cookie", self.session_url))).await;
        let pair = |cookie: &Value| format!("{}={}", cookie["name"], cookie["value"]).replace('"', "");
        answer.as_array().unwrap().iter().map(pair).collect::<Vec<_>>().join("; ")
    }

    async fn send(&self, command: &str, body: Value) -> Value {
        drive(&format!("{}/{command}", self.session_url), body).await
    }
}

async fn drive(url: &str, body: Value) -> Value {
    value_of(client().post(url).body(body.to_string())).await
}

async fn value_of(request: reqwest::RequestBuilder) -> Value {
    let body = request.send().await.unwrap().bytes().await.unwrap();
    serde_json::from_slice::<Value>(&body).unwrap()["value"].take()
}

fn is_root() -> bool {
    std::process::Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0")
}
