//! `kiket send`.

use std::time::Duration;

use exthooks::kiket::{self, Delivery};
use serde_json::json;

use super::{serve::file, *};
use crate::common::{mock::Mock, process::run, *};

const SECRET: &str = " a secret ";

fn send(url: &str, options: &[&str]) -> Command {
    let mut command = exthooks(&["kiket", "send", "issue.created", url]);
    command.args(options).env("KIKET_WEBHOOK_SECRET", SECRET);
    command
}

/// A receiver that has one handler, for this version, and the trail of whether each run was a subscription's.
async fn receiver(builder: kiket::ReceiverBuilder, version: &str) -> (String, Trail) {
    let trail = Trail::default();
    let runs = trail.clone();
    let handler = move |delivery: Delivery| {
        runs.push(delivery.is_subscription());
        async { Ok::<_, exthooks::Rejection>(json!({ "seen": "yes" })) }
    };
    let receiver = builder.delivery_secret(SECRET).on("issue.created", version, handler).build().unwrap();
    (crate::common::serve(axum::Router::new().fallback_service(receiver)).await + "/webhooks", trail)
}

/// The body that a receiver gets for this payload file.
async fn body_for(payload: impl AsRef<[u8]>, options: &[&str]) -> String {
    let (target, payload) = (Mock::answering(200, json!({})).await, file(payload));
    let (code, output) = run(send(&target.url, options).arg("--payload").arg(payload.path())).await;
    assert_eq!(code, 0, "{output}");
    target.seen().remove(0).text
}

#[tokio::test]
async fn each_invocation_runs_the_handler_and_its_reply_is_printed() {
    let (url, runs) = receiver(kiket::builder(), "v1").await;
    for _ in 0..2 {
        let printed = run(&mut send(&url, &[])).await;
        assert_eq!(printed, (0, "issue.created  200  ok\n{\"seen\":\"yes\"}\n".to_owned()));
    }
    assert_eq!(runs.take(), ["false", "false"]);
}

#[tokio::test]
async fn every_form_is_signed_as_the_receiver_expects() {
    let payload = file(r#"{"issue": {"title": "Hello"}}"#);
    let with_payload = format!("--payload={}", payload.path().display());
    let timestamped = || kiket::builder().timestamped_signatures(Duration::from_secs(300));
    for (builder, options, is_subscription) in [
        (kiket::builder(), vec!["--event-version=2", &with_payload], "false"),
        (kiket::builder(), vec!["--subscription"], "true"),
        (kiket::builder(), vec!["--subscription", &with_payload], "true"),
        (timestamped(), vec!["--event-version=2", "--timestamp"], "false"),
        (timestamped(), vec!["--subscription", "--timestamp", &with_payload], "true"),
    ] {
        let (url, runs) = receiver(builder, "v2").await;
        let (code, output) = run(&mut send(&url, &options)).await;
        assert_eq!((code, runs.take()), (0, vec![is_subscription.to_owned()]), "{options:?}: {output}");
    }
}

#[tokio::test]
async fn a_subscription_has_the_headers_that_kiket_sends() {
    let (target, payload) = (Mock::answering(200, json!({})).await, file("{}"));
    let mut command = send(&format!("{}/any?x=1", target.url), &["--subscription", "--payload"]);
    assert_eq!(run(command.arg(payload.path())).await.0, 0);
    let seen = target.seen().remove(0);
    let mut names: Vec<&str> =
        seen.headers.keys().filter_map(|name| name.as_str().strip_prefix("x-kiket-")).collect();
    names.sort_unstable();
    assert_eq!((seen.line.as_str(), names), ("POST /any?x=1", vec!["delivery", "event", "signature"]));
    assert!(seen.headers["x-kiket-signature"].as_bytes().starts_with(b"sha256="));
}

#[tokio::test]
async fn the_payloads_values_arrive_as_they_were_written() {
    let body = body_for(r#"{"assignee_id": null, "id": 123456789012345678901234567890}"#, &[]).await;
    for part in
        [r#""assignee_id":null"#, r#""id":123456789012345678901234567890"#, r#""event":"issue.created""#]
    {
        assert!(body.contains(part), "{body}");
    }
}

#[tokio::test]
async fn a_subscriptions_payload_is_its_data_in_any_unicode_encoding() {
    let windows = "\u{feff}{\r\n\"title\": \"Grüße\"\r\n}\r\n";
    let utf_16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for payload in [windows.as_bytes(), &utf_16] {
        let body: Value = serde_json::from_str(&body_for(payload, &["--subscription"]).await).unwrap();
        assert_eq!(body["data"], json!({ "title": "Grüße" }));
    }
}

#[tokio::test]
async fn a_whole_body_is_sent_as_it_is() {
    let flat = r#"{"event": "issue.created", "timestamp": "2026-01-01T00:00:00Z", "issue_id": 1}"#;
    assert_eq!(body_for(flat, &["--subscription"]).await, flat);
}

#[tokio::test]
async fn a_bad_payload_is_refused_with_the_cause_and_nothing_is_sent() {
    let target = Mock::answering(200, json!({})).await;
    for (content, cause) in [
        ("", "is empty"),
        ("[]", "must be a JSON object"),
        ("{\n\"a\": 1,\n}", "is not valid JSON: trailing comma at line 3"),
        ("{} {}", "is not valid JSON: trailing characters"),
        (r#"{"event": "issue.deleted"}"#, "its `event` is not issue.created"),
    ] {
        let payload = file(content);
        let (code, output) = run(send(&target.url, &["--payload"]).arg(payload.path())).await;
        assert!(code == 1 && output.contains(&format!("{}: {cause}", payload.path().display())), "{output}");
    }
    assert!(target.seen().is_empty());
}

#[tokio::test]
async fn anything_but_a_2xx_exits_with_1_and_says_why() {
    let (url, _) = receiver(kiket::builder(), "v1").await;
    let redirecting = Mock::answering(302, json!({})).await;
    let nobody = format!("http://127.0.0.1:{}", process::free_port());
    for (url, secret, why) in [
        (&url, "wr0ng", "401  FAILED"),
        (&url, " ", "set KIKET_WEBHOOK_SECRET"),
        (&redirecting.url, SECRET, "302  FAILED"),
        (&nobody, SECRET, "no answer from the receiver"),
        (&url.replace("127.0.0.1", "[::ffff:127.0.0.1]"), SECRET, "--allow-remote"),
    ] {
        let (code, output) = run(send(url, &[]).env("KIKET_WEBHOOK_SECRET", secret)).await;
        assert!(code == 1 && output.contains(why) && !output.contains("wr0ng"), "{output}");
    }
}
