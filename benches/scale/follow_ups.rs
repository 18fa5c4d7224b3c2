//! What follow-ups cost: a backlog, an idle worker, and a delivery.

use std::time::{Duration, Instant};

use exthooks::{
    BoxError,
    follow_up::{Change, FollowUps},
    store::{EncryptionKey, SqlPool, SqlStore},
};
use sqlx::{AssertSqlSafe, MySql, Postgres, Sqlite, raw_sql};

use crate::{
    common::{Rig, time_chain},
    proxy::Proxy,
    resident_kib,
};

const STATE: &str = r#"{"context":"project","contextId":"00000000-0000-4000-8000-000000000001","enabled":true,"scopes":[],"variantKey":null}"#;
const IDLE: Duration = Duration::from_secs(20);

async fn nothing((): (), _: Change) -> Result<(), BoxError> {
    Ok(())
}

/// Drains 10,000 entries, then 100,000, then 10,000 again, so that a drifting machine cancels out.
pub async fn backlog(part: &str, url: &str) -> Result<(), BoxError> {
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
    let ten: Vec<String> = (0..10).map(|digit| format!("SELECT {digit} AS d")).collect();
    let tables: Vec<String> =
        (0..digits).map(|place| format!("({}) AS t{place}", ten.join(" UNION "))).collect();
    let sum: Vec<String> = (0..digits).map(|place| format!("t{place}.d * {}", 10_u32.pow(place))).collect();
    let (n, tables) = (sum.join(" + "), tables.join(", "));
    let script = AssertSqlSafe(format!(
        "DELETE FROM exthooks_follow_up;
         INSERT INTO exthooks_follow_up (id, state, state_at, removed, due_at)
         SELECT ({n}) * 7919 % 1000003, '{STATE}', 0, FALSE, {n} FROM {tables}"
    ));
    match (pool.sqlx::<Sqlite>(), pool.sqlx::<Postgres>()) {
        (Ok(own), _) => _ = raw_sql(script).execute(&own).await?,
        (_, Ok(own)) => _ = raw_sql(script).execute(&own).await?,
        _ => _ = raw_sql(script).execute(&pool.sqlx::<MySql>()?).await?,
    }
    Ok(())
}

pub async fn round_trips(rig: &Rig, url: &str) -> Result<(), BoxError> {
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
    let worker = follow_ups.worker((), nothing).start()?;
    tokio::time::sleep(Duration::from_millis(2500)).await;
    proxy.take_round_trips();
    tokio::time::sleep(IDLE).await;
    println!(
        "follow_ups postgres: idle_round_trips_per_second={:.2}",
        proxy.take_round_trips() as f64 / IDLE.as_secs_f64()
    );
    worker.stop().await;
    Ok(())
}
