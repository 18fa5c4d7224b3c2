//! Shared commits on SQLite: each write is on disk before its 2xx, and fails alone.

use std::collections::HashMap;

use exthooks::testing::{Destination, LocalStudio};
use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn a_write_that_fails_takes_no_other_with_it() {
    let database = Database::new("sqlite").await;
    let site = Site::on(&database.store().await);
    let refuse = "CREATE TRIGGER refuse BEFORE INSERT ON extension_instance WHEN NEW.id LIKE '%7'
                  BEGIN SELECT RAISE(ABORT, 'no'); END";
    database.query(refuse).await;
    let add = async |id: usize| site.signer.added(&id.to_string()).send(&site.receiver).await.status();
    let expected: Vec<u16> = (0..100).map(|id| if id % 10 == 7 { 500 } else { 200 }).collect();
    assert_eq!(join_all((0..100).map(add)).await, expected);
    assert_eq!(
        (database.count("extension_instance").await, database.count("exthooks_version").await),
        (90, 90)
    );
}

#[test]
fn a_runtime_that_ends_in_a_write_does_not_block_the_store() {
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let (first, second) = (runtime(), runtime());
    let database = second.block_on(Database::new("sqlite"));
    let site = Site::on(&second.block_on(database.store()));
    let cut_off = site.signer.added("cut off");
    first.block_on(async {
        assert!(futures_util::FutureExt::now_or_never(cut_off.send(&site.receiver)).is_none())
    });
    drop(first);
    second.block_on(site.apply(|signer| signer.added("i")));
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the program strace"]
async fn the_sync_comes_before_the_2xx() {
    let (database, studio) = (Database::new("sqlite").await, LocalStudio::start(EXTENSION).await.unwrap());
    let (trace, example) = (database.folder.path().join("trace"), process::example("server"));
    let mut command = process::with_settings(process::command("strace"));
    // `-D` makes the server the child that is killed at the end, and `-z` prints a call when it has ended.
    command.args([
        "-D",
        "-f",
        "-y",
        "-z",
        "-s",
        "5000",
        "-e",
        "trace=pwrite64,fsync,fdatasync,recvfrom,writev",
        "-o",
    ]);
    command.arg(&trace).arg(example.as_std().get_program());
    let server = process::Server::start(
        command.env("DATABASE_URL", &database.url).env("MITTWALD_API_URL", studio.url()),
    )
    .await;
    let (to, signer) = (Destination::from(&server.webhooks()), studio.signer());
    let add = async |index: usize| {
        let draft =
            signer.added(&format!("instance-{index:03}")).set("request.id", format!("request-{index:03}"));
        assert!(to.attempt(&draft, |same| same).await.is_acknowledged());
    };
    for index in 0..10 {
        add(index).await;
    }
    for round in 1..4 {
        join_all((round * 10..round * 10 + 10).map(add)).await;
    }
    let read = || std::fs::read_to_string(&trace).unwrap();
    eventually("the whole trace", async || read().matches(r#"{\"ok\":true}"#).count() == 40).await;

    // The ledger's row for the request is a delivery's last write.
    let (mut requests, mut written, mut synced) = (HashMap::new(), String::new(), String::new());
    let (mut syncs, mut syncs_at_reply) = (0, Vec::new());
    for line in read().lines() {
        let Some((call, rest)) = line.split_once('(') else { continue };
        let file = rest.split('>').next().unwrap().to_owned();
        match call.rsplit(' ').next().unwrap() {
            "recvfrom" => {
                requests.extend(rest.find("request-").map(|at| (file, rest[at..at + 11].to_owned())))
            }
            "pwrite64" if file.ends_with("-wal") => written += rest,
            "fsync" | "fdatasync" if file.ends_with("-wal") => {
                synced += &std::mem::take(&mut written);
                syncs += 1;
            }
            "writev" if rest.contains("200 OK") => {
                assert!(
                    synced.contains(&format!("r/{}", requests[&file])),
                    "{} was not on disk",
                    requests[&file]
                );
                syncs_at_reply.push(syncs);
            }
            _ => {}
        }
    }
    assert_eq!(syncs_at_reply.len(), 40);
    assert!(
        (18..27).contains(&(syncs_at_reply[9] - syncs_at_reply[0])),
        "a lease needs no sync: {syncs_at_reply:?}"
    );
}
