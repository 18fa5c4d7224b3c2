//! More deliveries than a database can take within their deadline.

use std::time::Duration;

use exthooks::{
    BoxError, Receiver, Request,
    store::{EncryptionKey, SqlStore},
};
use futures_util::future::join_all;
use tokio::time::{Instant, sleep_until};

use crate::{
    common::Rig,
    databases::{Scratch, execute},
    proxy::Proxy,
};

const DEADLINE: Duration = Duration::from_secs(5);
const DISTANCE: Duration = Duration::from_millis(10);
const OVERLOAD: usize = 4;
/// SQLite has no network, so each instance that it stores costs it a few milliseconds of counting.
const SLOW_SQLITE: &str = "CREATE TRIGGER slow AFTER INSERT ON extension_instance BEGIN
    SELECT COUNT(*) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10000) SELECT i FROM n); END";

pub async fn everywhere(rig: &Rig) -> Result<(), BoxError> {
    for database in Scratch::of_each_kind("burst").await? {
        let key = EncryptionKey::from_bytes(&[7; 32]);
        let store = if database.kind == "sqlite" {
            let store = SqlStore::connect(&database.url, key).await?;
            measure("sqlite at full speed", rig, &store).await?;
            execute(store.pool(), SLOW_SQLITE.to_owned()).await?;
            measure("sqlite slowed down", rig, &store).await?;
            store
        } else {
            let proxy = Proxy::to(&database.url).await;
            proxy.delay_by(DISTANCE);
            let store = SqlStore::connect(&proxy.url, key).await?;
            measure(database.kind, rig, &store).await?;
            store
        };
        store.pool().close().await;
        database.remove().await?;
    }
    Ok(())
}

async fn measure(name: &str, rig: &Rig, store: &SqlStore) -> Result<(), BoxError> {
    let receiver = rig.builder(store.clone()).build()?;
    let capacity = capacity(rig, &receiver).await;
    let at_once = acknowledged(&receiver, rig.batch(OVERLOAD * capacity), Duration::ZERO).await;
    // The deliveries of four deadlines are worked on for five.
    let lasting = acknowledged(&receiver, rig.batch(4 * OVERLOAD * capacity), 4 * DEADLINE).await / 5;
    let [at_once, lasting] = [at_once, lasting].map(|count| count as f64 / capacity as f64);
    println!("burst {name}: capacity={capacity} share_at_once={at_once:.2} share_lasting={lasting:.2}");
    Ok(())
}

/// How many deliveries get a 2xx within one deadline, from senders that each wait for their reply.
async fn capacity(rig: &Rig, receiver: &Receiver) -> usize {
    // By then the connections are open, and as many deliveries are under way as at the end.
    let from = Instant::now() + Duration::from_secs(2);
    let sender = async || {
        let mut count = 0;
        while Instant::now() < from + DEADLINE {
            let reply = receiver.receive(rig.draft().sign()).await;
            assert!(reply.is_success(), "{}", reply.body());
            count += usize::from((from..from + DEADLINE).contains(&Instant::now()));
        }
        count
    };
    join_all((0..64).map(|_| sender())).await.into_iter().sum()
}

/// Sends the requests evenly over `duration`, each in a task as a server would, and counts the 2xx.
async fn acknowledged(receiver: &Receiver, requests: Vec<Request>, duration: Duration) -> usize {
    let (began, interval) = (Instant::now(), duration.div_f64(requests.len() as f64));
    let replies = (0..).zip(requests).map(|(number, request): (u32, Request)| {
        let receiver = receiver.clone();
        tokio::spawn(async move {
            sleep_until(began + interval * number).await;
            receiver.receive(request).await.is_success()
        })
    });
    join_all(replies).await.into_iter().filter(|reply| matches!(reply, Ok(true))).count()
}
