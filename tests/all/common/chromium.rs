//! Headless Chromium, over WebDriver.

use std::{panic::AssertUnwindSafe, path::Path, process::Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::FutureExt;
use serde_json::{Value, json};

use crate::common::{
    client, eventually,
    process::{Server, command, free_port},
};

const FLAGS: [&str; 11] = [
    "--headless",
    "--window-size=1200,1000",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    // With third-party cookies blocked, a frame on another site then has no `localStorage` either.
    "--disable-features=ThirdPartyStoragePartitioning",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
];

/// WebDriver's name for the field that holds an element's ID.
const ELEMENT_KEY: &str = "element-6066-11e4-a52e-4f735466cecf";
/// In WebDriver's key codes: hold Control, press A, release.
const SELECT_ALL: &str = "\u{E009}a\u{E000}";
const BACKSPACE: char = '\u{E003}';

pub struct Chromium {
    session_url: String,
}

/// Closes the browser even if `test` fails, since it would outlive its driver.
pub async fn with_chromium(test: impl AsyncFnOnce(&Chromium)) {
    let port = free_port();
    let mut program = command("chromedriver");
    let driver = Server::start_on(program.arg(format!("--port={port}")).stdout(Stdio::null()), port).await;
    let flags: Vec<&str> = FLAGS.into_iter().chain(is_root().then_some("--no-sandbox")).collect();
    // Blocks third-party cookies, as a fresh profile of Debian's Chromium does.
    let profile = json!({ "profile.cookie_controls_mode": 1 });
    let options = json!({ "args": flags, "prefs": profile });
    let wanted = json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": options } } });
    let opened = drive(&format!("{}/session", driver.origin), wanted).await;
    let id = opened["sessionId"].as_str().unwrap_or_else(|| panic!("{opened}"));
    let chromium = Chromium { session_url: format!("{}/session/{id}", driver.origin) };

    let result = AssertUnwindSafe(test(&chromium)).catch_unwind().await;
    if result.is_err() {
        eprintln!("the page shows: {}", chromium.text().await);
    }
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
        self.click_in_place(selector).await;
        let is_loaded = "return !window.isOld && document.readyState == 'complete'";
        eventually("the next page loads", async || self.run(is_loaded).await == true).await;
    }

    /// Clicks something that loads no page.
    pub async fn click_in_place(&self, selector: &str) {
        self.act_on(selector, "click", json!({})).await;
    }

    /// Replaces a field's text, key by key.
    pub async fn type_into(&self, selector: &str, text: &str) {
        // WebDriver's own `clear` sends no input event, so a script on the page would miss it.
        let keys = format!("{SELECT_ALL}{BACKSPACE}{text}");
        self.act_on(selector, "value", json!({ "text": keys })).await;
    }

    pub async fn choose_file(&self, selector: &str, file: &Path) {
        self.act_on(selector, "value", json!({ "text": file })).await;
    }

    /// Presses each key in turn, wherever the focus is.
    pub async fn press(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|way| json!({ "type": way, "value": key })));
        self.perform("key", strokes.collect()).await;
    }

    pub async fn hover(&self, selector: &str) {
        // A page may ignore a pointer that only appears.
        self.move_mouse_away().await;
        let origin = json!({ ELEMENT_KEY: self.element(selector).await.replace("element/", "") });
        self.perform("pointer", json!([{ "type": "pointerMove", "origin": origin, "x": 0, "y": 0 }])).await;
    }

    pub async fn move_mouse_away(&self) {
        self.perform("pointer", json!([{ "type": "pointerMove", "x": 1, "y": 1 }])).await;
    }

    async fn perform(&self, device: &str, actions: Value) {
        let answer = self
            .send("actions", json!({ "actions": [{ "type": device, "id": device, "actions": actions }] }))
            .await;
        assert!(answer.is_null(), "{answer}");
    }

    /// Runs a script in the page's first frame.
    pub async fn run_in_frame(&self, script: &str) -> Value {
        self.send("frame", json!({ "id": 0 })).await;
        let result = self.run(script).await;
        self.send("frame", json!({ "id": null })).await;
        result
    }

    /// A field's current text.
    pub async fn value_of(&self, selector: &str) -> String {
        let url = format!("{}/{}/property/value", self.session_url, self.element(selector).await);
        answer_to(client().get(url)).await.as_str().unwrap().to_owned()
    }

    pub async fn run(&self, script: &str) -> Value {
        self.send("execute/sync", json!({ "script": script, "args": [] })).await
    }

    pub async fn text(&self) -> String {
        self.run("return document.body.innerText").await.as_str().unwrap_or_default().to_owned()
    }

    pub async fn assert_shows(&self, parts: &[&str]) {
        let text = self.text().await;
        assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in {text}");
    }

    pub async fn wait_for_text(&self, part: &str) {
        eventually(&format!("the page shows {part:?}"), async || self.text().await.contains(part)).await;
    }

    /// Saves the window as `NAME.png` in `target/tmp/screenshots`, for a person to look at.
    pub async fn screenshot(&self, name: &str) {
        let encoded = answer_to(client().get(format!("{}/screenshot", self.session_url))).await;
        let Some(encoded) = encoded.as_str() else { return eprintln!("no screenshot: {encoded}") };
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("screenshots");
        std::fs::create_dir_all(&folder).unwrap();
        std::fs::write(folder.join(format!("{name}.png")), BASE64_STANDARD.decode(encoded).unwrap()).unwrap();
    }

    /// All of this page's cookies, as a `Cookie` header.
    pub async fn cookie_header(&self) -> String {
        let answer = answer_to(client().get(format!("{}/cookie", self.session_url))).await;
        let pair = |cookie: &Value| format!("{}={}", cookie["name"], cookie["value"]).replace('"', "");
        answer.as_array().unwrap().iter().map(pair).collect::<Vec<_>>().join("; ")
    }

    async fn act_on(&self, selector: &str, action: &str, body: Value) {
        let answer = self.send(&format!("{}/{action}", self.element(selector).await), body).await;
        assert!(answer.is_null(), "{action} on {selector}: {answer}");
    }

    /// Waits for the first match of a CSS selector, and gives its path in the session.
    async fn element(&self, selector: &str) -> String {
        let mut id = None;
        eventually(&format!("the page has {selector}"), async || {
            let found = self.send("element", json!({ "using": "css selector", "value": selector })).await;
            id = found[ELEMENT_KEY].as_str().map(str::to_owned);
            id.is_some()
        })
        .await;
        format!("element/{}", id.unwrap())
    }

    async fn send(&self, command: &str, body: Value) -> Value {
        drive(&format!("{}/{command}", self.session_url), body).await
    }
}

async fn drive(url: &str, body: Value) -> Value {
    answer_to(client().post(url).body(body.to_string())).await
}

async fn answer_to(request: reqwest::RequestBuilder) -> Value {
    let body = request.send().await.unwrap().bytes().await.unwrap();
    serde_json::from_slice::<Value>(&body).unwrap()["value"].take()
}

fn is_root() -> bool {
    std::process::Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout.trim_ascii() == b"0")
}
