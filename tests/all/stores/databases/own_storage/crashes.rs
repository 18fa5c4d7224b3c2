//! Two processes on one protected storage, killed at random, often between the two writes.

use std::{
    process::Stdio,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use exthooks::testing::{Destination, LocalStudio};
use tokio::time::sleep;

use super::*;
use crate::{
    common::process::{Server, command, free_port},
    stores::simulation::{Meddled, Write},
};

const KILLS: usize = 12;
/// Where this is set, the test's program is one of the two receivers.
const FOLDER: &str = "PLAIN_STORAGE_FOLDER";

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn no_valid_secret_is_lost() {
    if let Ok(folder) = std::env::var(FOLDER) {
        return receive(&folder).await;
    }
    let (database, studio) = (Database::new("postgres").await, LocalStudio::start(EXTENSION).await.unwrap());
    let (storage, signer) = (protect(&database, key(1)).await.unwrap(), studio.signer());
    let start = async |port: u16| {
        let mut receiver = command(std::env::current_exe().unwrap());
        receiver.args(["--ignored", "own_storage::crashes::no_valid_secret_is_lost"]).stdout(Stdio::null());
        receiver.env(FOLDER, database.folder.path()).env("DATABASE_URL", &database.url);
        Server::start_on(receiver.env("MITTWALD_API_URL", studio.url()), port).await
    };
    let ports = [free_port(), free_port()];
    let mut servers = [start(ports[0]).await, start(ports[1]).await];
    let replicas = servers.each_ref().map(|server| Destination::from(&server.webhooks()));
    let (is_over, rotations) = (AtomicBool::new(false), AtomicUsize::new(0));

    let sender = async |seed: u64| {
        let (mut rng, mut finished) = (fastrand::Rng::with_seed(seed), Vec::new());
        let mut send = async |draft: Draft| {
            let attempt = replicas[rng.usize(..2)].attempt(&draft, |same| same).await;
            attempt.is_acknowledged() && rng.u8(..5) > 0
        };
        while !is_over.load(SeqCst) {
            let (id, mut valid) = (unique(), "first".to_owned());
            if !send(signer.added(&id).secret(&valid)).await {
                continue;
            }
            for secret in ["second", "third", "fourth"] {
                if send(signer.rotated(&id).secret(secret)).await {
                    valid = secret.to_owned();
                    rotations.fetch_add(1, SeqCst);
                }
                assert!(secrets(&storage, &id).await.contains(&valid), "{valid}, after {secret}");
            }
            finished.push((id, valid));
        }
        finished
    };
    let killer = async {
        for kill in 0..KILLS {
            let so_far = rotations.load(SeqCst);
            eventually("progress", async || rotations.load(SeqCst) > so_far + 3).await;
            let victim = kill % 2;
            servers[victim].child.kill().await.unwrap();
            servers[victim] = start(ports[victim]).await;
        }
        is_over.store(true, SeqCst);
    };
    let (finished, ()) = tokio::join!(join_all((0..8).map(&sender)), killer);
    drop(servers);
    for (id, valid) in finished.concat() {
        assert!(secrets(&storage, &id).await.contains(&valid), "{valid}, after the late writes");
    }
}

async fn receive(folder: &str) {
    let setting = |name: &str| std::env::var(name).unwrap();
    let writes = AtomicUsize::new(0);
    let meddle = Box::new(move |write: Write| -> Write {
        if writes.fetch_add(1, SeqCst) % 5 == 4 {
            tokio::spawn(async {
                sleep(Duration::from_millis(150)).await;
                write.await
            });
            return Box::pin(async { Err("gave up on the write".into()) });
        }
        Box::pin(async {
            sleep(Duration::from_millis(20)).await;
            write.await
        })
    });
    let slow = Meddled { store: Plain::open(folder.as_ref()).await, meddle };
    let pool = SqlPool::connect(&setting("DATABASE_URL")).await.unwrap();
    let storage = ProtectedStorage::open(slow, pool, key(1)).await.unwrap();
    let receiver =
        Receiver::builder(storage, EXTENSION).api_url(setting("MITTWALD_API_URL")).build().unwrap();
    let listener = tokio::net::TcpListener::bind(format!("127.0.0.1:{}", setting("PORT"))).await.unwrap();
    axum::serve(listener, axum::Router::new().route("/webhooks", receiver.into_axum())).await.unwrap();
}
