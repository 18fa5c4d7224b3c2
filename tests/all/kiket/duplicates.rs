use std::sync::atomic::{AtomicU8, Ordering};

use exthooks::{kiket::Decision, replay::MemoryLedger};
use futures_util::FutureExt;

use super::*;

const DELIVERY: &str = "x-kiket-delivery";

fn flat(body: Value) -> Request {
    Signer::new(SECRET).sign("/webhooks?version=1", body.to_string())
}

#[tokio::test]
async fn subscriptions_are_deduplicated_by_content_and_not_by_id_headers() {
    let wrapped = Signer::new(SECRET).subscription("issue.created", json!({})).sign();
    let flats = ["organization_id", "project_id", "issue_id"]
        .map(|key| flat(json!({ "event": "issue.created", "timestamp": "t", key: 1 })));
    for request in flats.into_iter().chain([wrapped]) {
        let (receiver, runs) = counting(signed());
        for replay in [
            request.clone(),
            request.clone().with_header(DELIVERY, "other"),
            request.clone().without_header(DELIVERY),
        ] {
            assert_eq!(status(&receiver, replay).await, 200);
        }
        assert_eq!(runs.len(), 1);
        // Only the wrapped form is beyond doubt no invocation.
        let expected_runs = if text_of(&request).contains("occurred_at") { 1 } else { 2 };
        assert_eq!(
            (status(&receiver, request.with_header("x-kiket-invocation", "1")).await, runs.len()),
            (200, expected_runs)
        );
    }
}

#[tokio::test]
async fn a_reused_id_header_does_not_hide_a_new_event() {
    let (receiver, runs) = counting(signed());
    for number in [1, 2, 2] {
        assert_eq!(
            status(&receiver, flat(json!({ "event": "a", "number": number })).with_header(DELIVERY, "same"))
                .await,
            200
        );
    }
    assert_eq!(runs.len(), 2);
}

#[tokio::test]
async fn an_invocation_always_runs_its_handler() {
    let receiver = signed().on("*", "v1", async |_| Ok(Decision::deny("no"))).build().unwrap();
    let disguised = Signer::new(SECRET)
        .invocation("a", json!({ "occurred_at": "t" }))
        .sign()
        .without_header("x-kiket-invocation")
        .with_header(DELIVERY, "1");
    let bare_bodies = [
        json!({ "event": "a", "timestamp": "t" }),
        json!({ "event": "a", "issue_id": 1 }),
        json!({ "event": "a", "occurred_at": "t", "installation": {} }),
        json!({ "event": "workflow.before_transition", "occurred_at": "t" }),
    ];
    let both_headers =
        flat(json!({ "event": "b" })).with_header(DELIVERY, "1").with_header("x-kiket-invocation", "1");
    for request in bare_bodies.map(flat).into_iter().chain([invocation("a").sign(), disguised, both_headers])
    {
        for _ in 0..2 {
            assert_eq!(json_of(&receiver.receive(request.clone()).await)["status"], "deny");
        }
    }
}

#[tokio::test]
async fn with_a_subscription_secret_the_secret_alone_decides() {
    let (receiver, runs) = counting(signed().subscription_secret("subscribed"));
    for (secret, body, expected_runs) in [
        (SECRET, r#"{"event":"a","occurred_at":"t"}"#, 2),
        ("subscribed", r#"{"event":"a","installation":{}}"#, 1),
    ] {
        let request = Signer::new(secret).sign("/v/1/webhooks", body);
        assert_eq!(
            (status(&receiver, request.clone()).await, status(&receiver, request).await, runs.take().len()),
            (200, 200, expected_runs)
        );
    }
}

#[tokio::test]
async fn a_failed_or_unfinished_delivery_stays_retryable() {
    let calls = AtomicU8::new(0);
    let handler = move |_| {
        let call = calls.fetch_add(1, Ordering::SeqCst);
        async move {
            match call {
                0 => std::future::pending().await,
                1 => Err("failed".into()),
                _ => Ok(json!(call)),
            }
        }
    };
    let (receiver, request) = (
        signed().on("a", "v1", handler).build().unwrap(),
        Signer::new(SECRET).subscription("a", json!({})).sign(),
    );
    let mut stuck = Box::pin(status(&receiver, request.clone()));
    assert_eq!(((&mut stuck).now_or_never(), status(&receiver, request.clone()).await), (None, 503));
    drop(stuck);
    assert_eq!(status(&receiver, request.clone()).await, 500);
    assert_eq!(receiver.receive(request).await.body(), "2");
}

#[tokio::test]
async fn a_shared_ledger_remembers_for_a_day_and_keeps_extensions_apart() {
    let (ledger, clock) = (MemoryLedger::new(), TestClock::new());
    let request = Signer::new(SECRET).subscription("a", json!({})).sign();
    for (extension, seconds, expected_runs) in
        [("one", 0, 1), ("one", 86_399, 0), ("two", 0, 1), ("one", 61, 1)]
    {
        clock.advance(seconds);
        let (replica, runs) =
            counting(signed().extension_id(extension).ledger(ledger.clone()).clock(clock.reader()));
        assert_eq!((status(&replica, request.clone()).await, runs.len()), (200, expected_runs));
    }
}

#[tokio::test]
async fn the_observer_hears_of_each_request() {
    let trail = Trail::default();
    let seen = trail.clone();
    let receiver = naming(&[("issue.created", "v1")])
        .on(
            "issue.failed",
            "v1",
            exthooks::callback_with((), async |(), _| Err::<(), _>(anyhow::anyhow!("down"))),
        )
        .observer(move |request| seen.push(format!("{:?} {}", request.kind(), request.outcome())))
        .build()
        .unwrap();
    let created = subscription("issue.created").sign();
    for (request, expected) in [
        (created.clone(), r#"Some("issue.created") applied"#),
        (created.clone(), r#"Some("issue.created") duplicate"#),
        (created.with_body("{}"), "None refused"),
        (subscription("issue.other").sign(), r#"Some("issue.other") answered_by_handler"#),
        (invocation("issue.failed").sign(), r#"Some("issue.failed") failed"#),
    ] {
        status(&receiver, request).await;
        assert_eq!(trail.take(), [expected]);
    }
}
