//! What instances cost that only wait for their period, and how soon an install starts among due repeats.

use std::time::{Duration, Instant};

use exthooks::{
    BoxError, Receiver,
    follow_up::{Change, FollowUps, Worker},
    store::{EncryptionKey, SqlStore},
};
use tokio::{sync::mpsc, time::sleep};

use crate::{
    common::{Rig, time_chain},
    databases::{STATE, Scratch, execute, numbers},
    follow_ups::{idle_round_trips_per_second, nothing},
    proxy::Proxy,
    turns::{PER_ROUND, compare},
};

const PERIOD: Duration = Duration::from_secs(86_400);
/// How long each of the due repeats takes, so that they outlast the measurement.
const REPEAT_TAKES: Duration = Duration::from_millis(20);

/// One process of an extension.
struct Site {
    store: SqlStore,
    follow_ups: FollowUps,
    receiver: Receiver,
}

impl Site {
    async fn open(rig: &Rig, url: &str) -> Result<Self, BoxError> {
        let store = SqlStore::connect(url, EncryptionKey::from_bytes(&[7; 32])).await?;
        let follow_ups =
            FollowUps::open(store.pool()).await?.for_extension(rig.signer.extension_id()).await?;
        let receiver = rig.builder(store.clone()).follow_ups(&follow_ups).build()?;
        Ok(Self { store, follow_ups, receiver })
    }

    /// With 10 to the power of `digits` instances whose function has just succeeded.
    async fn filled(rig: &Rig, database: &Scratch, digits: u32) -> Result<Self, BoxError> {
        let site = Self::open(rig, &database.url).await?;
        let (owner, now) = (rig.signer.extension_id(), chrono::Utc::now().timestamp_micros());
        let fill = format!(
            "INSERT INTO exthooks_follow_up (id, state, state_at, removed, told, extension_id, done_at)
             SELECT id, '{STATE}', n, FALSE, '{STATE}', '{owner}', {now} - n FROM {}",
            numbers(digits)
        );
        execute(site.store.pool(), fill).await?;
        database.tidy_up(site.store.pool(), "exthooks_follow_up").await?;
        Ok(site)
    }

    fn idle_worker(&self) -> Worker {
        self.follow_ups.worker((), nothing).repeat_every(PERIOD)
    }
}

pub async fn everywhere(rig: &Rig) -> Result<(), BoxError> {
    let few = Scratch::of_each_kind("repeats").await?;
    let many = Scratch::of_each_kind("many_repeats").await?;
    for (few, many) in few.into_iter().zip(many) {
        let kind = many.kind;
        let sites = [Site::filled(rig, &few, 3).await?, Site::filled(rig, &many, 5).await?];
        compare(&format!("repeats {kind}"), "search", &sites, time_searches).await;
        if kind != "sqlite" {
            let proxy = Proxy::to(&many.url).await;
            let worker = Site::open(rig, &proxy.url).await?.idle_worker();
            let rate = idle_round_trips_per_second(&proxy, worker).await?;
            println!("repeats {kind}: idle_round_trips_per_second={rate:.2}");
        }
        let deliver = async |site: &Site| time_chain(&site.receiver, rig.batch(PER_ROUND as usize)).await;
        compare(&format!("repeats {kind}"), "delivery", &sites, deliver).await;
        installs_among_repeats(rig, &many, &sites[1]).await?;
        for (site, database) in sites.into_iter().zip([few, many]) {
            site.store.pool().close().await;
            database.remove().await?;
        }
    }
    Ok(())
}

/// With nothing due, `run_due` is the idle worker's one query.
async fn time_searches(site: &Site) -> Duration {
    let (worker, began) = (site.idle_worker(), Instant::now());
    for _ in 0..PER_ROUND {
        assert_eq!(worker.run_due().await.expect("the database answers"), 0);
    }
    began.elapsed()
}

async fn installs_among_repeats(rig: &Rig, database: &Scratch, site: &Site) -> Result<(), BoxError> {
    site.idle_worker().run_due().await?;
    let make_due = "UPDATE exthooks_follow_up SET done_at = state_at + 1 WHERE state_at < 10000";
    execute(site.store.pool(), make_due.to_owned()).await?;

    let (sender, mut installs) = mpsc::unbounded_channel();
    let worker = site.follow_ups.worker(sender, async |sender, change| {
        match change {
            Change::Installed(_) => sender.send(Instant::now())?,
            _ => sleep(REPEAT_TAKES).await,
        }
        Ok::<(), BoxError>(())
    });
    let worker = worker.repeat_every(PERIOD).start()?;
    let replica = Site::open(rig, &database.url).await?;
    for (process, receiver) in [("same", &site.receiver), ("another", &replica.receiver)] {
        let mut slowest = Duration::ZERO;
        for _ in 0..10 {
            sleep(Duration::from_millis(100)).await;
            let (request, sent_at) = (rig.batch(1), Instant::now());
            time_chain(receiver, request).await;
            slowest = slowest.max(installs.recv().await.ok_or("the worker has ended")? - sent_at);
        }
        println!(
            "repeats {}: due=10000 process={process} slowest_install_ms={}",
            database.kind,
            slowest.as_millis()
        );
    }
    worker.stop().await;
    replica.store.pool().close().await;
    Ok(())
}
