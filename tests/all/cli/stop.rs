//! What `serve` does at Ctrl-C.

use std::process::Stdio;

use axum::{Router, extract::State};

use super::{deliver::aimed, playing::Playing, serve::text};
use crate::common::{
    process::{free_port, signal},
    *,
};

#[tokio::test]
async fn a_stop_removes_every_instance() {
    for name in ["INT", "TERM"] {
        let mut playing = Playing::start(&[]).await;
        assert_eq!(playing.send("added --instance=j").await.0, 0);
        signal(&playing.serving, name).await;
        assert_eq!(
            (playing.serving.wait().await.unwrap().code(), playing.store.list(None, 9)),
            (Some(0), vec![])
        );
    }
}

/// `serve` with 40 instances, on a receiver that notes each removal and never answers it.
async fn with_hanging_removals() -> (tokio::process::Child, Trail) {
    let receive = async |State(removals): State<Trail>, body: String| {
        if body.contains("InstanceRemovedFromContext") {
            removals.push(body);
            std::future::pending::<()>().await;
        }
    };
    let (removals, port) = (Trail::default(), free_port());
    let url = serve(Router::new().fallback(receive).with_state(removals.clone())).await;
    let serving =
        aimed(&["serve"], &url, port).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let page = format!("http://127.0.0.1:{port}");
    eventually("it serves", async || client().get(&page).send().await.is_ok()).await;
    for _ in 1..40 {
        assert_eq!(text(client().post(format!("{page}/local/add"))).await.0, 303);
    }
    (serving, removals)
}

/// How many removals timed out before it ended, with all instances left.
async fn timeouts_of(serving: tokio::process::Child) -> usize {
    let ended = serving.wait_with_output().await.unwrap();
    let log = String::from_utf8(ended.stderr).unwrap();
    assert!(ended.status.code() == Some(1) && log.contains("not confirmed 40 of the removals"), "{log}");
    String::from_utf8(ended.stdout).unwrap().matches("no answer").count()
}

#[tokio::test]
async fn a_second_stop_ends_at_once() {
    let (serving, removals) = with_hanging_removals().await;
    signal(&serving, "INT").await;
    eventually("the first removals arrive", async || removals.len() >= 8).await;
    signal(&serving, "INT").await;
    assert_eq!(timeouts_of(serving).await, 0);
}

#[tokio::test]
async fn a_receiver_that_hangs_is_waited_for_only_once() {
    let (serving, _) = with_hanging_removals().await;
    signal(&serving, "INT").await;
    assert_eq!(timeouts_of(serving).await, 8);
}

#[tokio::test]
async fn replies_that_are_lost_on_purpose_do_not_end_the_removals() {
    let mut playing = Playing::start(&[]).await;
    for number in 0..30 {
        playing.submit("add", &format!("instance={number}")).await;
        playing.submit("lose-reply", &format!("instance={number}")).await;
    }
    signal(&playing.serving, "INT").await;
    assert_eq!(
        (playing.serving.wait().await.unwrap().code(), playing.store.list(None, 9)),
        (Some(1), vec![])
    );
}
