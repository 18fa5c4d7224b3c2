//! `examples/kiket_extension.rs`, as a process.

use std::process::Stdio;

use super::*;
use crate::common::mock::Mock;

async fn start(api_url: &str) -> process::Server {
    let mut example = process::example("kiket_extension");
    example.env("KIKET_WEBHOOK_SECRET", SECRET).env("KIKET_BASE_URL", api_url).stdout(Stdio::null());
    process::Server::start(&mut example).await
}

async fn decision(origin: &str, issue: Value, to: &str) -> Value {
    let payload = json!({ "issue": issue, "transition": { "from": "review", "to": to } });
    let draft = Signer::new(SECRET).invocation("workflow.before_transition", payload).runtime_token("rt_1");
    let reply = post(origin, &draft.sign()).await.text().await.unwrap();
    serde_json::from_str::<Value>(&reply).unwrap()["status"].take()
}

#[tokio::test]
async fn it_does_not_start_without_its_secret() {
    let mut example = process::example("kiket_extension");
    let (code, output) = process::run(example.env_remove("KIKET_WEBHOOK_SECRET")).await;
    assert!(code == 1 && output.contains("KIKET_WEBHOOK_SECRET"), "{output}");
}

#[tokio::test]
async fn it_takes_a_new_issue() {
    let server = start("http://127.0.0.1:1").await;
    assert_eq!(post(&server.origin, &invocation("issue.created").sign()).await.status(), 200);
}

#[tokio::test]
async fn it_denies_closing_only_if_the_title_is_known_to_be_empty() {
    let server = start("http://127.0.0.1:1").await;
    for (issue, to, expected) in [
        (json!({ "title": "" }), "done", "deny"),
        (json!({ "id": 1, "status": "review" }), "done", "allow"),
        (json!({ "title": null }), "done", "allow"),
        (json!({ "title": "Fix" }), "done", "allow"),
        (json!({ "title": "" }), "review", "allow"),
    ] {
        assert_eq!(decision(&server.origin, issue, to).await, expected);
    }
}

#[tokio::test]
async fn it_asks_the_api_before_an_issue_is_archived() {
    for (blocked, expected) in [(json!([]), "allow"), (json!([{ "key": "OPS-6" }]), "deny")] {
        let api = Mock::answering(200, blocked).await;
        let server = start(&api.url).await;
        assert_eq!(decision(&server.origin, json!({ "id": 5 }), "archived").await, expected);
        let asked = api.lines();
        assert!(asked[0].starts_with("GET /api/v1/ext/issues?parent_id=5&state=blocked"), "{asked:?}");
    }
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_lets_a_guard_under_way_finish() {
    use std::sync::Arc;

    use tokio::{net::TcpStream, sync::Notify};

    let (asked, may_answer) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
    let gate = (asked.clone(), may_answer.clone());
    let slow_api = axum::Router::new().fallback(async move || {
        gate.0.notify_one();
        gate.1.notified().await;
        "[]"
    });
    let mut server = start(&serve(slow_api).await).await;

    let stop_meanwhile = async {
        asked.notified().await;
        process::signal(&server.child, "TERM").await;
        let address = server.origin.trim_start_matches("http://");
        eventually("the port is closed", async || TcpStream::connect(address).await.is_err()).await;
        may_answer.notify_one();
    };
    let (decided, ()) =
        tokio::join!(decision(&server.origin, json!({ "id": 5 }), "archived"), stop_meanwhile);
    assert_eq!(decided, "allow");
    assert_eq!(server.child.wait().await.unwrap().code(), Some(0));
}
