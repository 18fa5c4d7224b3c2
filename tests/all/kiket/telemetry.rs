use std::time::Duration;

use exthooks::Rejection;

use super::*;
use crate::common::mock::Mock;

fn handlers(builder: ReceiverBuilder) -> Receiver {
    let handler = async |delivery: kiket::Delivery| match delivery.event_name() {
        "error" => Err("private text".into()),
        "final" => Err(Rejection::new(422, "public text")),
        "slow" => std::future::pending().await,
        _ => Ok(()),
    };
    builder.extension_id("x").deadline(Duration::from_millis(50)).on("*", "v1", handler).build().unwrap()
}

#[tokio::test]
async fn each_run_is_recorded_without_the_errors_text() {
    for suffix in ["/t", "/t/telemetry/"] {
        let (collector, called) = (Mock::answering(500, json!({})).await, Trail::default());
        let note = called.clone();
        let builder = signed()
            .environment(variables(&[("KIKET_SDK_TELEMETRY_URL", &format!("{}{suffix}", collector.url))]));
        let receiver =
            handlers(builder.workspace_token("w").on_telemetry(move |record| note.push(record.status())));
        for (count, (event, status, expected)) in (1..).zip([
            ("fine", 200, json!(["ok", null, null])),
            ("error", 500, json!(["error", "retryable", "internal error"])),
            ("final", 422, json!(["error", "final", "public text"])),
            ("slow", 503, json!(["error", "cancelled", "the handler did not finish"])),
        ]) {
            assert_eq!(invocation(event).send(&receiver).await.status(), status);
            eventually("a record", async || collector.seen().len() == count && called.len() == count).await;
            let seen = collector.seen().pop().unwrap();
            assert_eq!((seen.line.as_str(), seen.headers.get("authorization")), ("POST /t/telemetry", None));
            assert_eq!(
                json!([seen.json["status"], seen.json["error_class"], seen.json["error_message"]]),
                expected
            );
            assert_eq!(
                json!([
                    seen.json["event"],
                    seen.json["version"],
                    seen.json["extension_id"],
                    seen.json["metadata"]
                ]),
                json!([event, "v1", "x", {}])
            );
        }
    }
}

#[tokio::test]
async fn stuck_or_panicking_telemetry_neither_delays_nor_fails_a_handler() {
    let silent = mock::raw("HTTP/1.1 200 OK\r\n\r\n", b" ", Duration::from_secs(60)).await;
    let (release, wait) = std::sync::mpsc::channel::<()>();
    let (wait, calls) = (std::sync::Mutex::new(wait), Trail::default());
    let note = calls.clone();
    let receiver = handlers(signed().telemetry_url(silent).on_telemetry(move |_| {
        note.push("called");
        wait.lock().unwrap().recv().unwrap();
    }));
    for _ in 0..100 {
        assert_eq!(invocation("fine").send(&receiver).await.status(), 200);
    }
    eventually("64 are under way, and the rest dropped", async || calls.len() == 64).await;
    drop(release);
}

#[tokio::test]
async fn the_opt_out_stops_both_and_nothing_is_sent_by_default() {
    let (api, calls) = (Mock::answering(200, json!({})).await, Trail::default());
    let send = async |opt_out: &'static str| {
        let calls = calls.clone();
        let builder = signed()
            .environment(variables(&[("KIKET_SDK_TELEMETRY_OPTOUT", opt_out)]))
            .telemetry_url(&api.url);
        assert!(
            invocation("fine")
                .send(&handlers(builder.on_telemetry(move |_| calls.push(opt_out))))
                .await
                .is_success()
        );
    };
    assert!(invocation("fine").send(&handlers(signed().api_url(&api.url))).await.is_success());
    for opt_out in ["1", "TRUE", "yes", "on", "0"] {
        send(opt_out).await;
    }
    eventually("the one record", async || calls.len() > 0 && !api.seen().is_empty()).await;
    assert_eq!((calls.take(), api.seen().len()), (vec!["0".to_owned()], 1));
}

#[tokio::test]
async fn a_record_that_the_collector_does_not_take_is_logged_without_its_url() {
    let refusing = Mock::answering(401, json!({})).await;
    for (url, cause) in
        [(refusing.url.as_str(), "the collector answered 401"), ("http://127.0.0.1:1", "cause=")]
    {
        let receiver = handlers(signed().telemetry_url(format!("{url}/marker")));
        logs::start();
        assert!(invocation("fine").send(&receiver).await.is_success());
        let mut log = String::new();
        eventually("the warning", async || {
            log += &logs::take();
            log.contains("a telemetry record was lost")
        })
        .await;
        assert!(log.contains("WARN") && log.contains(cause) && !log.contains("marker"), "{log}");
    }
}

#[tokio::test]
async fn a_record_beyond_those_under_way_is_logged() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let receiver = handlers(signed().telemetry_url(format!("http://{}", silent.local_addr().unwrap())));
    logs::start();
    // Nothing here yields, so no record can be finished in between.
    for _ in 0..65 {
        assert!(tokio::task::unconstrained(invocation("fine").send(&receiver)).await.is_success());
    }
    assert_eq!(logs::take().matches("64 earlier ones are still under way").count(), 1);
}
