//! Two server processes on one PostgreSQL, killed at random while a sender retries as mStudio does.
//! They notify a backend, which fails now and then.

use std::{
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    time::Duration,
};

use exthooks::{
    Reply,
    testing::{Destination, LocalStudio},
};
use futures_util::future::join_all;
use serde_json::json;
use tokio::time::sleep;

use super::{
    proxy::{Link, Proxy},
    *,
};
use crate::common::process::{Server, example, free_port};

const KILLS: usize = 24;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn no_acknowledged_delivery_is_lost_or_untold_and_no_removed_instance_returns() {
    let (database, studio) = (Database::new("postgres").await, LocalStudio::start(EXTENSION).await.unwrap());
    let (proxy, signer, ports) =
        (Proxy::to(&database.url).await, studio.signer(), [free_port(), free_port()]);
    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
    let backend =
        mock::Mock::start(|_, earlier| Reply::json(if earlier % 7 == 0 { 500 } else { 200 }, &().into()))
            .await;
    let start = async |port: u16| {
        Server::start_on(
            example("server")
                .env("DATABASE_URL", &proxy.url)
                .env("MITTWALD_API_URL", studio.url())
                .env("NOTIFY_URL", &backend.url),
            port,
        )
        .await
    };
    let mut servers = [start(ports[0]).await, start(ports[1]).await];
    let replicas = servers.each_ref().map(|server| Destination::from(&server.webhooks()));
    let (is_over, acknowledged) = (AtomicBool::new(false), AtomicUsize::new(0));

    let sender = async |seed: u64| {
        let (mut rng, mut finished, mut sent) = (fastrand::Rng::with_seed(seed), Vec::new(), Vec::new());
        while !is_over.load(SeqCst) {
            let id = unique();
            let life = [
                (signer.added(&id), Some("1")),
                (signer.updated(&id).variant_key("pro"), Some("1")),
                (signer.rotated(&id), Some("2")),
                (signer.removed(&id), None),
            ];
            let life = &life[..rng.usize(3..=4)];
            for (draft, expected) in life {
                loop {
                    sent.push(draft.clone().secret(expected.unwrap_or_default()).sign());
                    if replicas[rng.usize(..2)]
                        .attempt(draft, |_| sent.last().unwrap().clone())
                        .await
                        .is_acknowledged()
                    {
                        break;
                    }
                    sleep(Duration::from_millis(200)).await;
                }
                acknowledged.fetch_add(1, SeqCst);
                let stored = store.instance(&id).await.unwrap();
                assert_eq!(stored.as_ref().map(|instance| instance.secret().unwrap().expose()), *expected);
            }
            finished.push((id.clone(), store.instance(&id).await.unwrap()));
        }
        (finished, sent)
    };

    let trouble = async {
        let mut rng = fastrand::Rng::with_seed(0);
        for _ in 0..KILLS {
            // Each kill comes while deliveries are flowing.
            let so_far = acknowledged.load(SeqCst);
            eventually("progress", async || acknowledged.load(SeqCst) > so_far + 3).await;
            let victim = rng.usize(..2);
            servers[victim].child.kill().await.unwrap();
            servers[victim] = start(ports[victim]).await;
        }
        for outage in [Link::Cut, Link::Silent] {
            proxy.set(outage);
            // An attempt has no status unless the answer came within mStudio's six seconds.
            for attempt in join_all(
                replicas
                    .iter()
                    .map(async |replica| replica.attempt(&signer.added("never"), |same| same).await),
            )
            .await
            {
                assert_eq!(attempt.status(), Some(503), "{outage:?}: {attempt:?}");
            }
            proxy.set(Link::Up);
            for replica in &replicas {
                eventually("recovery", async || {
                    replica.attempt(&signer.removed(&unique()), |same| same).await.is_acknowledged()
                })
                .await;
            }
        }
        is_over.store(true, SeqCst);
    };

    let (results, ()) = tokio::join!(join_all((0..12).map(&sender)), trouble);
    eventually("every follow-up", async || {
        database.count("exthooks_follow_up WHERE due_at IS NOT NULL").await == 0
    })
    .await;
    let told = backend.seen();
    for (id, stored) in results.iter().flat_map(|(finished, _)| finished) {
        let (_, last) =
            told.iter().enumerate().rfind(|(index, run)| index % 7 != 0 && run.json["id"] == **id).unwrap();
        let state = json!({
            "context": "project", "contextId": "00000000-0000-4000-8000-000000000001",
            "enabled": true, "scopes": ["project:read"], "variantKey": "pro",
        });
        match stored {
            Some(_) => assert_eq!(last.json["now"], state),
            None => {
                assert_eq!(last.json, json!({ "change": "removed", "id": id, "before": state, "now": null }))
            }
        }
    }
    join_all(results.into_iter().map(async |(finished, sent)| {
        for (index, request) in sent.into_iter().enumerate() {
            replicas[index % 2].attempt(&signer.added("replay"), |_| request).await;
        }
        for (id, expected) in finished {
            assert_eq!(store.instance(&id).await.unwrap(), expected);
        }
    }))
    .await;
    assert_eq!(store.instance("never").await.unwrap(), None);
    assert!(servers.iter_mut().all(|server| server.child.try_wait().unwrap().is_none()));
}
