//! The guide's commands for the example, on ports of their own.

use serde_json::Value;

use super::*;
use crate::common::{
    client, eventually,
    process::{command, free_port},
};

const GUIDE: &str = include_str!("../../../docs/guide.md");

/// The words of each command in the guide that has `part`.
fn commands_with(part: &str) -> Vec<Vec<String>> {
    let joined = GUIDE.replace("\\\n", " ");
    let lines = joined.lines().filter(|line| line.contains(part));
    lines.map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
}

/// The status and text of the example's `/api/project`, with the guide's settings less the one `left_out`.
async fn project_without(left_out: &str) -> (u16, String) {
    let (folder, port, api_port) = (folder_with_page(), free_port(), free_port());
    let localised = |word: &String| match word.strip_suffix("4000") {
        Some(start) => format!("{start}{api_port}"),
        None => word.replace(":3000/", &format!(":{port}/")),
    };
    let mut backend = example("fragment");
    backend
        .current_dir(folder.path())
        .env("UI_DIR", "dist")
        .env_remove("EXTENSION_SECRET")
        .stdout(Stdio::null());
    for setting in commands_with("--example fragment")[0].iter().map(localised) {
        backend.envs(setting.split_once('=').filter(|(name, _)| *name != left_out));
    }
    let backend = Server::start_on(&mut backend, port).await;
    let words = commands_with("-- serve").remove(0);
    let mut studio = command(env!("CARGO_BIN_EXE_exthooks"));
    studio.args(words.iter().skip_while(|word| *word != "serve").map(localised));
    let _studio = studio.current_dir(folder.path()).stdout(Stdio::null()).spawn().unwrap();

    let state = folder.path().join(words.last().unwrap());
    let is_added = |text: String| text.contains(r#""pending": null"#);
    eventually("the instance is added", async || std::fs::read_to_string(&state).is_ok_and(is_added)).await;
    let token =
        client().get(format!("http://127.0.0.1:{api_port}/local/session-token")).send().await.unwrap();
    let token: Value = serde_json::from_slice(&token.bytes().await.unwrap()).unwrap();
    let request = client().get(format!("{}/api/project", backend.origin));
    let answer =
        request.header("x-session-token", token["sessionToken"].as_str().unwrap()).send().await.unwrap();
    (answer.status().as_u16(), answer.text().await.unwrap())
}

#[tokio::test]
async fn they_work_together_and_a_missing_extension_secret_shows() {
    assert_eq!(project_without("").await, (200, r#"{"name":"My local project"}"#.to_owned()));
    let (status, text) = project_without("EXTENSION_SECRET").await;
    assert!(status == 500 && text.to_lowercase().contains("extension_secret"), "{status} {text}");
}

#[test]
fn each_local_mstudio_keeps_its_state_and_asks_for_the_secret() {
    let commands = commands_with("serve http://");
    assert_eq!(commands.len(), 2);
    for words in commands {
        assert!(
            ["--state", "--extension-secret"].iter().all(|option| words.contains(&option.to_string())),
            "{words:?}"
        );
    }
}
