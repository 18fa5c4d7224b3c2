//! What `serve` prints, its extension secret, and its answers file.

use std::{process::Stdio, time::Duration};

use serde_json::json;
use tempfile::NamedTempFile;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Child,
};

use super::{
    deliver::{aimed, api, receiver},
    playing::Playing,
    *,
};
use crate::common::{process::run, *};

const ANSWERS: &str = r#"[
  {"route": "GET /v2/projects/{projectId}/cronjobs", "scope": "cronjob:read", "body": ["a", "Grüße", "c"]},
  {"route": "DELETE /v2/cronjobs/{id}", "scope": "cronjob:delete", "status": 204.0},
  {"route": "POST /v2/backups", "status": "201"},
  {"route": "GET /v2/nothing", "scope": null, "status": null, "body": null}
]"#;

pub fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

/// The running command, and what it printed until it was ready.
pub async fn start(command: &mut Command) -> (Child, String) {
    let mut serving = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut output = BufReader::new(serving.stdout.take().unwrap());
    let mut printed = String::new();
    while !printed.contains("Ctrl-C") && !printed.contains("contributorToken") {
        assert_ne!(output.read_line(&mut printed).await.unwrap(), 0, "{printed}");
    }
    (serving, printed)
}

pub async fn text(request: reqwest::RequestBuilder) -> (u16, String) {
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

/// A field of what `serve --json` has printed.
fn printed_field(playing: &Playing, name: &str) -> String {
    records(&playing.printed).iter().find_map(|record| record[name].as_str()).unwrap().to_owned()
}

async fn follow_link(playing: &Playing) -> String {
    let redirect = client().get(printed_field(playing, "signInLink")).send().await.unwrap();
    redirect.headers()["location"].to_str().unwrap().to_owned()
}

#[tokio::test]
async fn the_printed_link_leads_to_the_receivers_site_with_a_new_key_each_time() {
    let playing = Playing::start(&["--json"]).await;
    let (first, second) = (follow_link(&playing).await, follow_link(&playing).await);
    assert!(first.starts_with(&format!("{}/?atrek=", playing.webhook_url)) && first != second, "{first}");
}

#[tokio::test]
async fn enforced_scopes_limit_the_user_of_the_link() {
    let playing = Playing::start(&["--json", "--enforce-scopes"]).await;
    let landing = reqwest::Url::parse(&follow_link(&playing).await).unwrap();
    let asked: std::collections::HashMap<_, _> = landing.query_pairs().collect();
    let key = json!({ "userId": asked["userId"], "accessTokenRetrievalKey": asked["atrek"] });
    let exchange = client().post(playing.url("/v2/authenticate-token-retrieval-key")).body(key.to_string());
    let user = records(&text(exchange).await.1).remove(0);
    for (path, status) in [("/v2/projects/p", 200), ("/v2/extension-instances/i", 403)] {
        let read = client().get(playing.url(path)).bearer_auth(user["token"].as_str().unwrap());
        assert_eq!(text(read).await.0, status);
    }
}

#[tokio::test]
async fn the_printed_contributor_can_ask_for_a_new_secret() {
    let playing = Playing::start(&["--json"]).await;
    let [owner, token] = ["contributorId", "contributorToken"].map(|name| printed_field(&playing, name));
    let route = format!("/v2/contributors/{owner}/extensions/{EXTENSION}/extension-instances/i/secret");
    let answer =
        records(&text(client().put(playing.url(&route)).bearer_auth(token).body("{}")).await.1).remove(0);
    assert_eq!(answer["webhookResult"], json!({ "failure": false, "statusCode": "200" }));
    assert_eq!(answer["secret"], playing.secret("i"));
}

#[tokio::test]
async fn with_an_extension_secret_an_exchange_needs_it() {
    let playing = Playing::start(&["--extension-secret=s3cret"]).await;
    for (secret, status) in [(json!(null), 400), (json!("wrong"), 400), (json!("s3cret"), 201)] {
        let mut body = records(&playing.get("/local/session-token/i").await.1).remove(0);
        body["extensionSecret"] = secret;
        let exchange = client().post(playing.url("/v2/authenticate-session-token")).body(body.to_string());
        assert_eq!(text(exchange).await.0, status, "{body}");
    }
    assert!(!playing.printed.contains("s3cret") && !playing.get("/").await.1.contains("s3cret"));
}

#[tokio::test]
async fn a_missing_extension_secret_is_pointed_out() {
    let printed = Playing::start(&[]).await.printed;
    assert!(printed.contains("pass --extension-secret"), "{printed}");
}

#[tokio::test]
async fn a_blank_extension_secret_is_refused() {
    let (code, output) = run(&mut aimed(&["serve", "--extension-secret= "], "not a URL", 0)).await;
    assert!(code == 2 && output.contains("must not be blank"), "{output}");
}

#[tokio::test]
async fn it_logs_why_it_refuses_the_secret_of_an_instance_from_an_earlier_run() {
    let (url, port, _) = receiver(|builder| builder).await;
    let (mut serving, _) = start(aimed(&["serve"], &url, port).stderr(Stdio::piped())).await;
    let ask = client().post(api(port) + "/v2/extension-instances/old/tokens");
    assert_eq!(text(ask.body(r#"{"extensionInstanceSecret": "s"}"#)).await.0, 400);
    serving.kill().await.unwrap();
    let log = String::from_utf8(serving.wait_with_output().await.unwrap().stderr).unwrap();
    assert!(log.contains("never added the instance") && log.contains(r#""old""#), "{log}");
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
