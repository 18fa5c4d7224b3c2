use exthooks::{Chain, Delivery, Next, Outcome, Rejection, Reply, Request};
use serde_json::json;

use crate::common::*;

#[tokio::test]
async fn nested_chains_run_in_order_and_know_no_platform() {
    let trail = Trail::default();
    let inner =
        Chain::new().with(trail.handler("b")).with(Chain::new()).with(Chain::new().with(trail.handler("c")));
    let last = async |number: u8, _: Next<u8>| Ok(json!(number).into());
    let chain = Chain::new()
        .with(trail.handler("a"))
        .with(inner)
        .with(async |number: u8, next: Next<u8>| next.run(number + 1).await)
        .with(last);
    assert_eq!(chain.run(1).await.unwrap().body(), "2");
    assert_eq!(trail.take(), ["a", "b", "c"]);
}

#[tokio::test]
async fn a_nested_handler_stops_the_outer_chain_too() {
    let trail = Trail::default();
    let stop = Chain::new().with(async |(): (), _: Next<()>| Ok(Reply::json(202, &json!({}))));
    assert_eq!(Chain::new().with(stop).with(trail.handler("after")).run(()).await.unwrap().status(), 202);
    assert_eq!(trail.len(), 0);
}

#[tokio::test]
async fn groups_run_in_their_places_whatever_the_order_of_calls() {
    let trail = Trail::default();
    let rig = Rig::with(|builder| {
        let builder = builder
            .suffix(trail.handler("suffix 1"))
            .before_storage(trail.handler("before"))
            .prefix(trail.handler("prefix 1"));
        builder.suffix(trail.handler("suffix 2")).prefix(trail.handler("prefix 2"))
    });
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    assert_eq!(trail.take(), ["prefix 1", "prefix 2", "before", "suffix 1", "suffix 2"]);
    assert_eq!(rig.receive(rig.signer.added("j").sign().with_body("{}")).await, 401);
    assert_eq!(trail.take(), ["prefix 1", "prefix 2"]);
}

#[tokio::test]
async fn storage_lies_between_before_storage_and_suffix() {
    let refuse = async |_: Delivery, _: Next<Delivery>| Err(Rejection::new(402, "pay first"));
    let (before, after) =
        (Rig::with(|builder| builder.before_storage(refuse)), Rig::with(|builder| builder.suffix(refuse)));
    let reply = before.signer.added("i").send(&before.receiver).await;
    assert_eq!((reply.status(), json_of(&reply)), (402, json!({ "error": "pay first" })));
    assert_eq!(after.status(after.signer.added("i")).await, 402);
    assert!(before.is_empty() && !after.is_empty());
}

#[tokio::test]
async fn a_prefix_handler_can_change_the_request() {
    let rig = Rig::with(|builder| {
        builder.prefix(async |request: Request, next: Next<Request>| {
            let signature = request.header("x-renamed").unwrap().to_owned();
            next.run(request.with_header(SIGNATURE, signature)).await
        })
    });
    let request = rig.signer.added("i").sign();
    let renamed = request
        .clone()
        .with_header("x-renamed", request.header(SIGNATURE).unwrap())
        .without_header(SIGNATURE);
    assert_eq!(rig.receive(renamed).await, 200);
}

#[tokio::test]
async fn errors_and_panics_give_500_and_keep_their_cause_from_the_sender() {
    async fn fail<T>(_: T, _: Next<T>) -> Outcome {
        Err(std::io::Error::other("disk on fire"))?
    }
    async fn explode<T>(_: T, _: Next<T>) -> Outcome {
        panic!("disk on fire")
    }
    for rig in [
        Rig::with(|b| b.prefix(fail)),
        Rig::with(|b| b.prefix(explode)),
        Rig::with(|b| b.suffix(fail)),
        Rig::with(|b| b.suffix(explode)),
    ] {
        logs::start();
        let reply = rig.signer.added("i").send(&rig.receiver).await;
        assert_eq!((reply.status(), json_of(&reply)), (500, json!({ "error": "internal error" })));
        assert!(logs::take().contains("disk on fire"));
    }
}

#[test]
fn a_failure_never_reads_as_success() {
    for status in [0, 100, 200, 302, 399, 600, 1000] {
        assert_eq!(Rejection::new(status, "no").status(), 500);
    }
    assert_eq!(Reply::json(101, &json!({})).status(), 500);
}

#[test]
fn a_header_value_cannot_start_another_header() {
    let reply = Reply::ok()
        .with_header("x-a", "1")
        .with_header("x-a", "2")
        .with_header("x-b", "1\r\nset-cookie: evil");
    assert_eq!(reply.headers().collect::<Vec<_>>(), [("content-type", "application/json"), ("x-a", "2")]);
}
