//! What `serve` prints, and its answers file.

use std::{process::Stdio, time::Duration};

use serde_json::json;
use tempfile::NamedTempFile;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Child,
};

use super::{
    deliver::{aimed, api, receiver},
    *,
};
use crate::common::{process::run, *};

const ANSWERS: &str = r#"[
  {"route": "GET /v2/projects/{projectId}/cronjobs", "scope": "cronjob:read", "body": ["a", "Grüße", "c"]},
  {"route": "DELETE /v2/cronjobs/{id}", "scope": "cronjob:delete", "status": 204.0},
  {"route": "POST /v2/backups", "status": "201"},
  {"route": "GET /v2/nothing", "scope": null, "status": null, "body": null}
]"#;

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

/// The running command, and what it printed until it was ready.
async fn start(command: &mut Command) -> (Child, String) {
    let mut serving = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(serving.stdout.take().unwrap());
    let mut printed = String::new();
    while !printed.contains("Ctrl-C") {
        assert_ne!(output.read_line(&mut printed).await.unwrap(), 0, "{printed}");
    }
    (serving, printed)
}

async fn text(request: reqwest::RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

/// Follows what `serve` says about session tokens, and exchanges one for an access token.
async fn user_token(printed: &str, port: u16) -> String {
    assert!(printed.contains(r#"Each GET returns {"sessionToken": "…"}"#), "{printed}");
    let url = printed.lines().find_map(|line| line.strip_prefix("Session tokens for fragments: ")).unwrap();
    let session_token = text(client().get(url)).await.1;
    let exchange = client().post(api(port) + "/v2/authenticate-session-token").body(session_token);
    records(&text(exchange).await.1)[0]["publicToken"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn the_answers_of_a_file_are_served_in_any_unicode_encoding() {
    let windows = format!("\u{feff}{}", ANSWERS.replace('\n', "\r\n"));
    let utf_16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [ANSWERS.as_bytes(), windows.as_bytes(), &utf_16] {
        let (url, port, _) = receiver(|builder| builder).await;
        let answers = file(content);
        let mut command = aimed(&["serve"], &url, port);
        command.args(["--instance=a/b", "--context-id=p", "--scopes=cronjob:read", "--enforce-scopes"]);
        let (_serving, printed) = start(command.arg("--answers").arg(answers.path())).await;
        assert!(printed.contains("Answers:  4 from") && !printed.contains("count only"), "{printed}");

        let token = user_token(&printed, port).await;
        let send = async |method: &str, path: &str, token: &str| {
            text(client().request(method.parse().unwrap(), api(port) + path).bearer_auth(token)).await
        };
        let second = send("GET", "/v2/projects/p/cronjobs?limit=1&page=2", &token).await;
        assert_eq!(second, (200, r#"["Grüße"]"#.to_owned()));
        assert_eq!(send("POST", "/v2/backups", &token).await, (201, "{}".to_owned()));
        assert_eq!(send("GET", "/v2/nothing", &token).await, (200, "null".to_owned()));
        assert_eq!(send("POST", "/v2/backups", "").await.0, 401);
        assert_eq!(send("DELETE", "/v2/cronjobs/1", &token).await.0, 403);
    }
}

#[tokio::test]
async fn scopes_that_are_not_enforced_are_pointed_out() {
    let (url, port, _) = receiver(|builder| builder).await;
    let answers = file(ANSWERS);
    let (_serving, printed) = start(aimed(&["serve"], &url, port).arg("--answers").arg(answers.path())).await;
    assert!(printed.contains("their scopes count only with --enforce-scopes"), "{printed}");
    let delete = client().delete(api(port) + "/v2/cronjobs/1").bearer_auth(user_token(&printed, port).await);
    assert_eq!(text(delete).await, (204, String::new()));
}

#[tokio::test]
async fn a_bad_answers_file_is_refused_with_the_entry_and_the_cause() {
    let second = |entry: &str| format!("[{{\"route\": \"GET /a/{{id}}\"}},\r\n\r\n{entry}]").into_bytes();
    let nested = format!(r#"{{"route": "GET /b", "body": {}{}}}"#, "[".repeat(127), "]".repeat(127));
    let many: Vec<Value> = (0..1001).map(|number| json!({ "route": format!("GET /{number}") })).collect();
    let mut cases = vec![
        (Vec::new(), "is empty".to_owned()),
        (b"```json\n[]\n```".to_vec(), "begins with a Markdown fence".to_owned()),
        (b"// routes\n[]".to_vec(), "begins with a comment".to_owned()),
        (br#"{"route": "GET /a"}"#.to_vec(), "must be a JSON list".to_owned()),
        (second("{]"), "is not valid JSON: key must be a string at line 3".to_owned()),
        (b"[\n{\"route\": \"GET /caf\xe9\"}]".to_vec(), "is neither UTF-8 nor UTF-16 (line 2)".to_owned()),
        (json!(many).to_string().into_bytes(), "has 1001 entries, over the limit of 1000".to_owned()),
        (second(&" ".repeat(4 << 20)), "is over the limit of 4 MiB".to_owned()),
    ];
    for (entry, cause) in [
        (r#"["GET /b"]"#, "must be an object"),
        ("{}", "missing field `route`\n"),
        (r#"{"route": "GET /b", "staus": 200}"#, "unknown field `staus`, expected one of `route`"),
        (r#"{"route": "GET /b", "body": 1, "body": 2}"#, "duplicate field `body`"),
        (r#"{"route": 1}"#, "route: must be text"),
        (r#"{"route": "/b"}"#, "route: must be a method and a path"),
        (r#"{"route": "get /a/{other}/"}"#, "route: is the same as that of entry 1"),
        (r#"{"route": "GET /b", "scope": ["a"]}"#, "scope: must be text"),
        (r#"{"route": "GET /b", "status": 200.5}"#, "status: must be a whole number"),
        (r#"{"route": "GET /b", "status": 65736}"#, "status: must be a whole number"),
        (r#"{"route": "GET /b", "status": 99}"#, "status: must be from 200 to 599"),
        (&nested, "the limit of 127 levels is exceeded"),
    ] {
        cases.push((second(entry), format!("entry 2 (line 3): {cause}")));
    }

    let (url, port, store) = receiver(|builder| builder).await;
    for (content, cause) in cases {
        let answers = file(content);
        let mut command = aimed(&["serve"], &url, port);
        // A file that is wrongly accepted would keep the command running.
        let refusal = run(command.arg("--answers").arg(answers.path()));
        let (code, output) = tokio::time::timeout(Duration::from_secs(60), refusal).await.expect(&cause);
        assert!(code == 1 && output.contains(&format!("{}: {cause}", answers.path().display())), "{output}");
    }
    assert_eq!(store.list(None, 1), []);
}
