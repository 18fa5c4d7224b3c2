use std::process::Stdio;

use exthooks::{Receiver, ReceiverBuilder, store::MemoryStore};
use serde_json::json;
use tokio::io::AsyncReadExt;

use super::*;
use crate::common::{
    process::{Server, example, free_port, node, run},
    *,
};

pub fn aimed(words: &[&str], url: &str, api_port: u16) -> Command {
    let mut command = exthooks(words);
    command.args([url, "--extension-id", EXTENSION, "--api-port", &api_port.to_string()]);
    command
}

pub fn api(port: u16) -> String {
    format!("http://127.0.0.1:{port}")
}

pub async fn receiver(configure: fn(ReceiverBuilder) -> ReceiverBuilder) -> (String, u16, MemoryStore) {
    let (port, store) = (free_port(), MemoryStore::new());
    let receiver = configure(Receiver::builder(store.clone(), EXTENSION).api_url(api(port))).build().unwrap();
    (serve(axum::Router::new().fallback_service(receiver)).await, port, store)
}

#[tokio::test]
async fn send_and_check_drive_the_server_example() {
    let port = free_port();
    let server = Server::start(
        example("server").env("DATABASE_URL", "sqlite::memory:").env("MITTWALD_API_URL", api(port)),
    )
    .await;
    let (code, output) = run(aimed(&["send", "lifecycle"], &server.webhooks(), port).arg("--json")).await;
    let outcomes: Vec<String> = records(&output)
        .iter()
        .map(|line| format!("{} {}", line["event"].as_str().unwrap(), line["status"]))
        .collect();
    assert_eq!((code, outcomes.join(", ").as_str()), (0, "added 200, updated 200, rotated 200, removed 200"));
    let (code, output) = run(&mut aimed(&["check"], &server.webhooks(), port)).await;
    assert!(code == 0 && output.matches(" refused").count() == 5, "{output}");
}

#[tokio::test]
#[ignore = "needs `npm install` in tests/node"]
async fn send_drives_a_receiver_built_on_mitthooks() {
    let port = free_port();
    let mut server =
        Server::start(node("receiver.js").env("MITTWALD_API_URL", api(port)).stdout(Stdio::piped())).await;
    let (code, output) = run(&mut aimed(&["send", "lifecycle"], &server.webhooks(), port)).await;
    assert_eq!(code, 0, "{output}");
    server.child.kill().await.unwrap();
    let mut calls = String::new();
    server.child.stdout.unwrap().read_to_string(&mut calls).await.unwrap();
    assert_eq!(calls, "upsertExtension\nupdateExtension\nrotateSecret\nremoveInstance\n");
}

#[tokio::test]
async fn send_takes_options() {
    let (url, port, store) = receiver(|builder| builder.contributor_id("us")).await;
    let options = "--instance i --context customer --context-id c --scopes a,b --variant pro --disabled --contributor-id us".split(' ');
    assert_eq!(run(aimed(&["send", "added"], &url, port).args(options.clone()).arg("--dry-run")).await.0, 0);
    assert_eq!(store.instance("i"), None);
    assert_eq!(run(aimed(&["send", "added"], &url, port).args(options)).await.0, 0);
    let stored = store.instance("i").unwrap();
    let shown = json!([
        stored.context().kind().as_str(),
        stored.context().id(),
        stored.scopes(),
        stored.variant_key(),
        stored.is_enabled()
    ]);
    assert_eq!(shown, json!(["customer", "c", ["a", "b"], "pro", false]));
}

#[tokio::test]
async fn failures_exit_non_zero_and_say_why() {
    let (url, port, _) = receiver(|builder| builder.api_url("http://127.0.0.1:1")).await;
    let taken = url.rsplit(':').next().unwrap().parse().unwrap();
    for (mut command, why) in [
        (aimed(&["send", "lifecycle", "--attempts=2"], &url, port), "never asked for the key"),
        (aimed(&["check"], &url, port), "WRONGLY REFUSED"),
        (aimed(&["check"], &api(free_port()), port), "UNKNOWN"),
        (aimed(&["send", "added"], &url, taken), "--api-port"),
        (aimed(&["send", "added"], "localhost:3000", port), "must look like"),
        (aimed(&["check"], "http://receiver.invalid/", taken), "--allow-remote"),
    ] {
        let (code, output) = run(&mut command).await;
        assert!(code == 1 && output.contains(why) && !output.contains("updated"), "{output}");
    }
}

#[tokio::test]
async fn check_names_what_was_wrongly_accepted_and_cleans_up() {
    let weakened: [(fn(_) -> _, &str); 2] = [
        (ReceiverBuilder::dangerously_skip_signature_verification, "changed unsigned forged"),
        (ReceiverBuilder::dangerously_skip_replay_protection, "stale"),
    ];
    for (weaken, wrong) in weakened {
        let (url, port, store) = receiver(weaken).await;
        let (code, output) = run(aimed(&["check"], &url, port).arg("--json")).await;
        let records = records(&output);
        let accepted: Vec<&str> = records
            .iter()
            .filter(|line| line["result"] == "WRONGLY ACCEPTED")
            .map(|line| line["delivery"].as_str().unwrap())
            .collect();
        assert_eq!((code, accepted.join(" ").as_str(), store.list(None, 9)), (1, wrong, vec![]));
    }
}

#[tokio::test]
async fn alone_a_lifecycle_keeps_one_instance_and_context() {
    let target = mock::Mock::answering(200, json!({})).await;
    assert_eq!(run(&mut aimed(&["send", "lifecycle"], &target.url, free_port())).await.0, 0);
    let named: Vec<Value> =
        target.seen().iter().map(|seen| json!([seen.json["id"], seen.json["context"]])).collect();
    assert_eq!(named, vec![named[0].clone(); 4]);
}

#[tokio::test]
async fn a_name_below_localhost_is_this_machine_without_a_look_up_or_a_proxy() {
    let (url, port, _) = receiver(|builder| builder).await;
    let proxy = mock::Mock::answering(502, json!({})).await;
    for (words, name) in [(&["send", "lifecycle"][..], "my.App.localhost"), (&["check"], "app.localhost.")] {
        let mut command = aimed(words, &url.replace("127.0.0.1", name), port);
        let (code, output) = run(command.env("HTTP_PROXY", &proxy.url).env("NO_PROXY", "")).await;
        assert_eq!(code, 0, "{output}");
    }
    assert!(proxy.seen().is_empty());
}

#[tokio::test]
async fn a_name_that_only_looks_local_is_refused() {
    // The port is taken, so nothing would be sent even if the name passed.
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for name in ["localhost.invalid", "app.localhost.invalid", "notlocalhost"] {
        let mut command = aimed(&["check"], &format!("http://{name}/"), taken.local_addr().unwrap().port());
        let (code, output) = run(&mut command).await;
        assert!(code == 1 && output.contains("is not this machine"), "{output}");
    }
}

#[tokio::test]
async fn the_hint_fits_the_reason_for_no_answer() {
    let (url, port, _) = receiver(|builder| builder).await;
    let (certificates, another) = (tls::Certificates::new(), tls::Certificates::new());
    let secured = certificates.proxy(url.replace("http://", ""), std::future::ready).await;
    let secured = format!("https://localhost:{secured}");
    for (url, hint) in [
        (api(free_port()), "Is it running?"),
        (secured.clone(), "the receiver's certificate was refused"),
        (url.replace("http:", "https:"), "begin its URL with http://"),
    ] {
        for words in [&["send", "added", "--attempts=1"][..], &["check"]] {
            let (code, output) = run(aimed(words, &url, port).env("SSL_CERT_FILE", another.path("ca"))).await;
            let hints: Vec<&str> = output.lines().filter(|line| line.starts_with("hint:")).collect();
            assert!(code == 1 && matches!(hints[..], [only] if only.contains(hint)), "{output}");
        }
    }
    if cfg!(target_os = "linux") {
        let mut trusting = aimed(&["send", "added"], &secured, port);
        assert_eq!(run(trusting.env("SSL_CERT_FILE", certificates.path("ca"))).await.0, 0);
    }
}

#[tokio::test]
async fn a_receiver_that_hangs_is_not_said_to_be_down() {
    let hanging = serve(axum::Router::new().fallback(std::future::pending::<()>)).await;
    let (_, output) = run(&mut aimed(&["send", "added", "--attempts=1"], &hanging, free_port())).await;
    assert!(output.contains("Is it at a breakpoint?") && !output.contains("running"), "{output}");
}
