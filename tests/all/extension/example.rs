//! The example extension as a process, against `exthooks serve`.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
};

use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
    sync::OnceCell,
};

use crate::common::{
    EXTENSION, client, eventually,
    process::{Server, build_example, command, free_port, run, signal, with_settings},
    upload::Upload,
};

/// `cargo test` builds an example that has `test = true` only as a test, so this builds the program.
async fn build_program() -> PathBuf {
    let artifacts = build_example("extension").await;
    artifacts.iter().find_map(|artifact| artifact["executable"].as_str()).unwrap().into()
}

async fn extension(data_dir: &Path) -> Command {
    static PROGRAM: OnceCell<PathBuf> = OnceCell::const_new();
    let mut extension = with_settings(command(PROGRAM.get_or_init(build_program).await));
    extension.env("DATA_DIR", data_dir).env("COOKIE_SECRET", "x".repeat(32));
    extension
}

fn text_field(json: &str, name: &str) -> Option<String> {
    Some(serde_json::from_str::<Value>(json).ok()?[name].as_str()?.to_owned())
}

async fn terminate(child: &mut Child) -> Option<i32> {
    signal(child, "TERM").await;
    child.wait().await.unwrap().code()
}

async fn get(url: &str) -> reqwest::Response {
    client().get(url).send().await.unwrap()
}

#[tokio::test]
async fn it_is_installed_shows_its_page_cleans_up_and_stops() {
    let data_dir = tempfile::TempDir::with_prefix("no URL? 100%41 #").unwrap();
    let api_port = free_port().to_string();
    let mut program = extension(data_dir.path()).await;
    program.env("MITTWALD_API_URL", format!("http://127.0.0.1:{api_port}")).stdout(Stdio::null());
    let mut server = Server::start(&mut program).await;
    let mut studio = command(env!("CARGO_BIN_EXE_exthooks"))
        .args(["serve", &server.webhooks(), "--extension-id", EXTENSION, "--api-port", &api_port, "--json"])
        .args(["--enforce-scopes", "--scopes=extension:read,project:read", "--variant=pro"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(studio.stdout.take().unwrap()).lines();
    let link = loop {
        if let Some(link) = text_field(&lines.next_line().await.unwrap().unwrap(), "signInLink") {
            break link;
        }
    };
    let metrics_url = format!("{}/metrics", server.origin);
    let has_followed_up = async |kind: &str| {
        let series = format!(r#"extension_work_seconds_count{{kind="{kind}",outcome="applied"}} 1"#);
        get(&metrics_url).await.text().await.unwrap().contains(&series)
    };
    let folders = || std::fs::read_dir(data_dir.path().join("accounts")).unwrap().count();

    eventually("the install is followed up", async || has_followed_up("installed").await).await;
    let landing = get(get(&link).await.headers()["location"].to_str().unwrap()).await;
    let cookie = landing.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap();
    let page = client().get(&server.origin).header("cookie", cookie).send().await.unwrap();
    let page = page.text().await.unwrap();
    assert!(page.contains("<h1>My local project</h1>") && page.contains("1 of 50"), "{page}");
    assert_eq!(folders(), 1);

    assert_eq!(terminate(&mut studio).await, Some(0));
    eventually("the removal is followed up", async || has_followed_up("removed").await).await;
    assert_eq!(folders(), 0);
    assert_eq!(terminate(&mut server.child).await, Some(0));
}

#[tokio::test]
async fn a_bad_setting_stops_its_start_with_the_cause() {
    let data_dir = tempfile::tempdir().unwrap();
    drop(Server::start(extension(data_dir.path()).await.stdout(Stdio::null())).await);
    for (name, value, cause) in [
        ("EXTENSION_ID", " ", "EXTENSION_ID: is required"),
        ("PORT", "70000", "PORT"),
        ("DATA_DIR", "/dev/null/data", "DATA_DIR"),
        ("MITTWALD_API_URL", "nonsense", "MITTWALD_API_URL"),
        ("WEBHOOK_URL", "/webhooks", "WEBHOOK_URL"),
        ("PUBLIC_URL", "example.org", "PUBLIC_URL"),
        ("ENCRYPTION_SALT", "", "ENCRYPTION_SALT: is required"),
        ("COOKIE_SECRET", "hunter2", "COOKIE_SECRET"),
        ("ENCRYPTION_MASTER_PASSWORD", "hunter2", "wrong encryption key"),
    ] {
        let (code, output) = run(extension(data_dir.path()).await.env(name, value)).await;
        assert!(code == 1 && output.contains(cause) && !output.contains("hunter2"), "{name}: {output}");
    }
}

#[tokio::test]
async fn a_form_from_someone_who_is_not_signed_in_is_not_waited_for() {
    let data_dir = tempfile::tempdir().unwrap();
    let server = Server::start(extension(data_dir.path()).await.stdout(Stdio::null())).await;
    for claim in ["Accept: text/html", "Cookie: __Host-exthooks-session=forged", "X-Session-Token: forged"] {
        let headers = format!("Content-Type: application/x-www-form-urlencoded\r\n{claim}");
        assert_eq!(Upload::begin(&server.origin, "POST /note", &headers, 99).await.status().await, 401);
    }
}
