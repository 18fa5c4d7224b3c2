//! What follow-ups cost: a backlog, an idle worker, and a delivery.

use std::time::{Duration, Instant};

use exthooks::{
    BoxError,
    follow_up::{Change, FollowUps, Worker},
    store::{EncryptionKey, SqlPool, SqlStore},
};

use crate::{
    common::{Rig, time_chain},
    databases::{STATE, Scratch, execute, numbers},
    proxy::Proxy,
    resident_kib,
};

const IDLE: Duration = Duration::from_secs(20);

pub async fn nothing((): (), _: Change) -> Result<(), BoxError> {
    Ok(())
}

pub async fn everywhere(rig: &Rig) -> Result<(), BoxError> {
    for database in Scratch::of_each_kind("follow_ups").await? {
        backlog(database.kind, &database.url).await?;
        if database.kind == "postgres" {
            round_trips(rig, &database.url).await?;
        }
        database.remove().await?;
    }
    Ok(())
}

/// Drains 10,000 entries, then 100,000, then 10,000 again, so that a drifting machine cancels out.
async fn backlog(part: &str, url: &str) -> Result<(), BoxError> {
    let pool = SqlPool::connect(url).await?;
    let worker = FollowUps::open(&pool).await?.worker((), nothing);
    let mut micros = [0.0; 3];
    for (digits, micros) in [4, 5, 4].into_iter().zip(&mut micros) {
        fill(&pool, digits).await?;
        let began = Instant::now();
        let runs = worker.run_due().await?;
        assert_eq!(runs, 10_usize.pow(digits));
        *micros = began.elapsed().as_secs_f64() * 1e6 / runs as f64;
        println!("follow_ups {part}: backlog={runs} us_per_run={micros:.0} resident_kib={}", resident_kib()?);
    }
    println!("follow_ups {part}: ratio={:.2}", micros[1] / f64::midpoint(micros[0], micros[2]));
    pool.close().await;
    Ok(())
}

/// Replaces all entries by as many as have this many digits, with IDs in no order.
async fn fill(pool: &SqlPool, digits: u32) -> Result<(), BoxError> {
    let script = format!(
        "DELETE FROM exthooks_follow_up;
         INSERT INTO exthooks_follow_up (id, state, state_at, removed, due_at)
         SELECT id, '{STATE}', 0, FALSE, n FROM {}",
        numbers(digits)
    );
    execute(pool, script).await
}

async fn round_trips(rig: &Rig, url: &str) -> Result<(), BoxError> {
    let proxy = Proxy::to(url).await;
    let store = SqlStore::connect(&proxy.url, EncryptionKey::from_bytes(&[7; 32])).await?;
    let follow_ups = FollowUps::open(store.pool()).await?;
    let without = rig.builder(store.clone()).build()?;
    for (name, receiver) in
        [("without", without), ("with", rig.builder(store).follow_ups(&follow_ups).build()?)]
    {
        let count = proxy.round_trips_of(async || _ = time_chain(&receiver, rig.batch(1)).await).await;
        println!("follow_ups postgres: round_trips_{name}={count}");
    }
    let rate = idle_round_trips_per_second(&proxy, follow_ups.worker((), nothing)).await?;
    println!("follow_ups postgres: idle_round_trips_per_second={rate:.2}");
    Ok(())
}

pub async fn idle_round_trips_per_second(proxy: &Proxy, worker: Worker) -> Result<f64, BoxError> {
    let worker = worker.start()?;
    tokio::time::sleep(Duration::from_millis(2500)).await;
    proxy.take_round_trips();
    tokio::time::sleep(IDLE).await;
    let count = proxy.take_round_trips();
    worker.stop().await;
    Ok(count as f64 / IDLE.as_secs_f64())
}
