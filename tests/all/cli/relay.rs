//! `send` on the port of a running `serve`.

use serde_json::json;

use super::{deliver::aimed, playing::Playing, serve::text, *};
use crate::common::{mock::Mock, process::run, *};

#[tokio::test]
async fn an_update_keeps_what_it_leaves_out_and_needs_no_id_for_the_only_instance() {
    let playing = Playing::start(&["--context=customer", "--scopes=a,b", "--variant=pro"]).await;
    for (words, expected) in [
        ("updated --disabled", json!(["customer", "p", ["a", "b"], "pro", false])),
        ("rotated", json!(["customer", "p", ["a", "b"], "pro", false])),
        ("updated --scopes=c", json!(["customer", "p", ["c"], "pro", true])),
        ("updated --variant=max --dry-run", json!(["customer", "p", ["c"], "pro", true])),
        ("updated --variant= --scopes=", json!(["customer", "p", [], null, true])),
        ("removed", json!(null)),
    ] {
        let (code, output) = playing.send(words).await;
        assert_eq!((code, playing.stored("i")), (0, expected), "{words}: {output}");
    }
}

#[tokio::test]
async fn an_added_instance_is_known_to_the_running_api_and_its_page() {
    let playing = Playing::start(&[]).await;
    assert_eq!(playing.send("added --instance=second").await.0, 0);
    let secret = playing.secret("second");
    eventually("the secret is valid", async || playing.accepts("second", &secret).await).await;
    assert!(playing.get("/").await.1.contains("<h3><code>second</code></h3>"));
}

#[tokio::test]
async fn a_lifecycle_has_an_instance_of_its_own_and_the_contributor_of_serve() {
    let playing =
        Playing::with_receiver(&["--contributor-id=us"], |builder| builder.contributor_id("us")).await;
    let (code, output) = playing.send("lifecycle --json").await;
    let lines = records(&output);
    let events: Vec<&Value> = lines.iter().map(|line| &line["event"]).collect();
    assert_eq!(json!([code, events]), json!([0, ["added", "updated", "rotated", "removed"]]));
    assert!(lines.iter().all(|line| line["instance"] == lines[0]["instance"] && line["instance"] != "i"));
    assert_eq!(playing.store.list(None, 9).len(), 1);
}

#[tokio::test]
async fn a_lost_reply_is_followed_by_the_attempts_that_are_left() {
    let playing = Playing::start(&[]).await;
    for (attempts, expected) in [(1, json!([1, [null]])), (2, json!([0, [null, 200]]))] {
        let (code, output) =
            playing.send(&format!("rotated --lose-reply --attempts={attempts} --json")).await;
        let statuses: Vec<Value> =
            records(&output).into_iter().map(|mut line| line["status"].take()).collect();
        assert_eq!(json!([code, statuses]), expected);
    }
}

#[tokio::test]
async fn another_receiver_on_this_machine_gets_its_delivery_and_a_refusal_fails() {
    let playing = Playing::start(&[]).await;
    let other = Mock::answering(500, json!({ "why": "x".repeat(600_000) })).await;
    let (code, output) =
        run(&mut aimed(&["send", "updated", "--attempts=2"], &other.url, playing.port)).await;
    assert!(code == 1 && output.contains("500  FAILED (attempt 2)"), "{output}");
    assert_eq!(other.seen().len(), 2);
}

#[tokio::test]
async fn among_several_instances_it_asks_which_one() {
    let playing = Playing::start(&[]).await;
    assert_eq!(playing.send("added --instance=j").await.0, 0);
    let (code, output) = playing.send("removed").await;
    assert!(code == 1 && output.contains("pass --instance with one of: i, j"), "{output}");
    assert_eq!(playing.store.list(None, 9).len(), 2);
}

#[tokio::test]
async fn another_extension_is_refused() {
    let playing = Playing::start(&[]).await;
    let mut command = exthooks(&["send", "removed", &playing.webhook_url, "--extension-id=other"]);
    let (code, output) = run(command.arg(format!("--api-port={}", playing.port))).await;
    assert!(code == 1 && output.contains(&format!("it has --extension-id {EXTENSION}")), "{output}");
}

#[tokio::test]
async fn it_sends_to_no_remote_receiver_that_serve_was_not_started_for() {
    let playing = Playing::start(&[]).await;
    let other = Mock::answering(200, json!({})).await;
    // The command does not count this spelling of loopback as this machine.
    let remote = other.url.replace("127.0.0.1", "[::ffff:127.0.0.1]");
    let (code, output) = run(&mut aimed(&["send", "updated", "--allow-remote"], &remote, playing.port)).await;
    assert!(code == 1 && output.contains("it was started for the receiver at"), "{output}");
}

#[tokio::test]
async fn an_order_that_cannot_be_read_is_refused() {
    let playing = Playing::start(&[]).await;
    let (status, reason) = text(playing.form("send", r#"{"event": "paused"}"#)).await;
    assert!(status == 400 && reason.contains("of one version"), "{reason}");
}

#[tokio::test]
async fn another_program_on_the_port_gets_no_order() {
    let other = Mock::answering(200, json!({})).await;
    let port = other.url.rsplit(':').next().unwrap().parse().unwrap();
    let (code, output) = run(&mut aimed(&["send", "added"], &other.url, port)).await;
    assert!(code == 1 && output.contains("Stop the program that has the port"), "{output}");
    assert_eq!(other.lines(), ["GET /local/send"]);
}
