use std::time::Duration;

use exthooks::{Chain, Delivery, Next, Observation, Receiver, Rejection, Reply, Request};
use tokio::io::AsyncWriteExt;

use crate::common::*;

/// Handlers that misbehave for the instance of that name, and what the observer has seen.
fn observed() -> (Rig, Trail) {
    let trail = Trail::default();
    let (seen, begun) = (trail.clone(), trail.clone());
    let rig = Rig::with(|builder| {
        builder
            .body_limit(2000)
            .observer(move |seen_now: &Observation| {
                let status = seen_now.status().map_or("-".to_owned(), |status| status.to_string());
                seen.push(format!("{} {status} {}", seen_now.kind().unwrap_or("-"), seen_now.outcome()));
            })
            .prefix(async |request: Request, next: Next<Request>| match request.path() {
                "/early" => Ok(Reply::ok()),
                "/veto" => next.run(request).await.and(Err(Rejection::new(402, "no"))),
                _ => next.run(request).await,
            })
            .before_storage(exthooks::handler_with(
                begun,
                async |begun: Trail, delivery: Delivery, next: Next<Delivery>| match delivery
                    .instance_id()
                    .as_str()
                {
                    "kept" => Ok(Reply::ok()),
                    "panics" => panic!("in a handler"),
                    "hangs" => {
                        begun.push("begun");
                        std::future::pending().await
                    }
                    _ => next.run(delivery).await,
                },
            ))
            .suffix(async |_: Delivery, _: Next<Delivery>| Ok(Reply::json(202, &().into())))
            .on_unknown(async |_| Ok(()))
    });
    (rig, trail)
}

#[tokio::test(start_paused = true)]
async fn each_request_is_reported_once_and_logged_with_its_outcome() {
    let (rig, seen) = observed();
    let (signer, added) = (&rig.signer, "ExtensionAddedToContext");
    let first = signer.added("i").sign();
    logs::start();
    for (request, kind, ending, level) in [
        (first.clone(), added, "202 applied", "INFO"),
        (first.clone(), added, "200 duplicate", "INFO"),
        (signer.removed("i").sign(), "InstanceRemovedFromContext", "202 applied", "INFO"),
        (signer.added("i").sign(), added, "200 already_removed", "INFO"),
        (signer.added("j").dry_run().sign(), added, "200 dry_run", "INFO"),
        (signer.added("j").set("kind", "New").sign(), "unknown", "202 applied", "INFO"),
        (signer.added("kept").sign(), added, "200 answered_by_handler", "WARN"),
        (first.clone().with_target("/early"), "-", "200 answered_by_handler", "INFO"),
        (signer.added("j").sign().with_target("/veto"), added, "402 refused", "WARN"),
        (signer.added("j").extension_id("other").sign(), added, "403 refused", "WARN"),
        (first.clone().with_body("forged"), "-", "401 refused", "WARN"),
        (first.clone().with_body(vec![0; 2001]), "-", "413 refused", "WARN"),
        (signer.added("panics").sign(), added, "500 failed", "ERROR"),
    ] {
        rig.receive(request).await;
        assert_eq!(seen.take(), [format!("{kind} {ending}")]);
        let log = logs::take();
        let lines: Vec<&str> = log.lines().filter(|line| !line.contains("DEBUG")).collect();
        assert!(
            lines.len() == 1
                && lines[0].contains(level)
                && lines[0].contains(&format!("outcome={:?}", &ending[4..])),
            "{log}"
        );
    }
    rig.status(signer.added("hangs")).await;
    assert_eq!(seen.take(), ["begun".to_owned(), format!("{added} 503 failed")]);
}

#[tokio::test]
async fn a_dropped_connection_is_reported_as_cancelled() {
    let (rig, seen) = observed();
    let receiver = rig.receiver.clone().limited_to(2000, Duration::from_secs(600)).unwrap();
    let origin = serve(
        axum::Router::new()
            .fallback(async move |request: axum::extract::Request| receiver.receive_http(request).await),
    )
    .await;
    let hanging = rig.signer.added("hangs").sign();
    tokio::select! {
        _ = post(&origin, &hanging) => unreachable!(),
        () = eventually("the handler", async || seen.take() == ["begun"]) => {}
    }
    eventually("the report", async || seen.len() > 0).await;
    assert_eq!(seen.take(), ["ExtensionAddedToContext - cancelled"]);

    let mut socket = tokio::net::TcpStream::connect(&origin["http://".len()..]).await.unwrap();
    socket.write_all(b"POST / HTTP/1.1\r\nhost: x\r\ncontent-length: 9\r\n\r\n{").await.unwrap();
    socket.shutdown().await.unwrap();
    eventually("the report", async || seen.len() > 0).await;
    assert!(matches!(&seen.take()[..], [report] if report.ends_with("cancelled")));
}

#[tokio::test(start_paused = true)]
async fn a_panicking_observer_changes_nothing_and_own_chains_can_have_one() {
    let rig = Rig::with(|builder| builder.observer(|_| panic!("in the observer")));
    assert_eq!((rig.status(rig.signer.added("i")).await, rig.is_empty()), (200, false));

    let (trail, slow) = (Trail::default(), async |request: Request, next: Next<Request>| {
        tokio::time::sleep(Duration::from_secs(2)).await;
        next.run(request).await
    });
    let seen = trail.clone();
    let receiver = Receiver::from_chain(Chain::new().with(slow))
        .observed_by(move |request| seen.push(request.duration().as_secs()));
    assert!(receiver.receive(rig.signer.sign("")).await.is_success());
    assert_eq!(trail.take(), ["2"]);
}
