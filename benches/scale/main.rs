//! How cost grows with threads, body size, traffic and stored rows.
//!
//! Name the parts to run: `threads`, `body`, `memory`, `serials`, `sqlite`, `postgres`, `follow_ups`, `repeats`,
//! `values`, `burst`. `POSTGRES_URL` and `MYSQL_URL` name servers on which it may create databases.
//! Memory figures need Linux.

mod burst;
#[path = "../common/mod.rs"]
mod common;
mod databases;
mod follow_ups;
#[allow(dead_code, reason = "only its delay and its count of round trips are used here")]
#[path = "../../tests/all/stores/databases/proxy.rs"]
mod proxy;
mod repeats;
mod turns;
mod values;

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::{Duration, Instant},
};

use chrono::{DateTime, Utc};
use common::{Rig, runtime, time_chain, uuid};
use databases::Scratch;
use exthooks::{
    BoxError, Receiver, Request,
    store::{EncryptionKey, MemoryStore, SqlStore},
};
use sqlx::{AssertSqlSafe, PgPool, SqlitePool, raw_sql};

const MILLION: usize = 1_000_000;
const SIZES: [usize; 2] = [10_000, MILLION];

fn main() -> Result<(), BoxError> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let all = arguments == ["--bench"];
    let wanted = |part: &str| all || arguments.iter().any(|argument| argument == part);
    let rig = Rig::new();
    // Memory first, before other parts leave the allocator room to spare.
    if wanted("serials") {
        runtime().block_on(made_up_serials(&rig))?;
    }
    if wanted("memory") {
        runtime().block_on(steady_traffic(&rig))?;
    }
    if wanted("follow_ups") {
        runtime().block_on(follow_ups::everywhere(&rig))?;
    }
    if wanted("repeats") {
        runtime().block_on(repeats::everywhere(&rig))?;
    }
    if wanted("values") {
        runtime().block_on(values::everywhere())?;
    }
    if wanted("burst") {
        runtime().block_on(burst::everywhere(&rig))?;
    }
    if wanted("threads") {
        threads(&rig)?;
    }
    if wanted("body") {
        runtime().block_on(body_sizes(&rig))?;
    }
    if wanted("sqlite") {
        runtime().block_on(sqlite(&rig))?;
    }
    match std::env::var("POSTGRES_URL") {
        Ok(url) if wanted("postgres") => runtime().block_on(postgres(&rig, &url))?,
        Err(_) if wanted("postgres") => println!("postgres: skipped, since POSTGRES_URL is not set"),
        _ => {}
    }
    Ok(())
}

fn threads(rig: &Rig) -> Result<(), BoxError> {
    let receiver = rig.builder(MemoryStore::new()).build()?;
    let bare = |requests: Vec<Request>| rig.bare(&requests)();
    let chain = |requests: Vec<Request>| runtime().block_on(time_chain(&receiver, requests));
    let mut totals = [Duration::ZERO; 4];
    for _ in 0..40 {
        let times =
            [spread(rig, 1, bare), spread(rig, 2, bare), spread(rig, 1, chain), spread(rig, 2, chain)];
        totals.iter_mut().zip(times).for_each(|(total, time)| *total += time);
    }
    let (bare_gain, chain_gain) =
        (totals[0].div_duration_f64(totals[1]), totals[2].div_duration_f64(totals[3]));
    println!(
        "threads: bare_gain={bare_gain:.2} chain_gain={chain_gain:.2} ratio={:.2}",
        chain_gain / bare_gain
    );
    Ok(())
}

/// The wall time for the same amount of work on `count` threads.
fn spread(rig: &Rig, count: usize, work: impl Fn(Vec<Request>) -> Duration + Sync) -> Duration {
    let shares: Vec<Vec<Request>> = (0..count).map(|_| rig.batch(2000 / count)).collect();
    let began = Instant::now();
    std::thread::scope(|scope| shares.into_iter().for_each(|share| drop(scope.spawn(|| work(share)))));
    began.elapsed()
}

async fn body_sizes(rig: &Rig) -> Result<(), BoxError> {
    let receiver = rig.builder(MemoryStore::new()).build()?;
    for kib in [16, 64, 256, 1023] {
        let padding = vec![serde_json::json!({ "key": "0123456789abcdefghijk" }); kib * 1024 / 32];
        let requests: Vec<Request> =
            (0..40).map(|_| rig.draft().set("padding", padding.clone()).sign()).collect();
        let per_kib = time_chain(&receiver, requests).await.as_secs_f64() * 1e6 / 40.0 / kib as f64;
        println!("body: kib={kib} us_per_kib={per_kib:.2}");
    }
    Ok(())
}

/// One delivery a second by the receiver's clock, adding and removing instances in turn.
async fn steady_traffic(rig: &Rig) -> Result<(), BoxError> {
    let seconds = Arc::new(AtomicI64::new(Utc::now().timestamp()));
    let clock = seconds.clone();
    let now = move || DateTime::from_timestamp(clock.load(Ordering::Relaxed), 0).unwrap_or_default();
    let receiver = rig.builder(MemoryStore::new()).clock(now.clone()).build()?;
    for done in (2..=MILLION).step_by(2) {
        let id = uuid();
        seconds.fetch_add(2, Ordering::Relaxed);
        let pair =
            [rig.signer.added(&id), rig.signer.removed(&id)].map(|draft| draft.created_at(now()).sign());
        time_chain(&receiver, pair.into()).await;
        report_memory("memory", done)?;
    }
    Ok(())
}

async fn made_up_serials(rig: &Rig) -> Result<(), BoxError> {
    let (receiver, request) = (rig.builder(MemoryStore::new()).build()?, rig.draft().sign());
    for done in 1..=MILLION {
        let reply =
            receiver.receive(request.clone().with_header("x-marketplace-signature-serial", uuid())).await;
        assert!(!reply.is_success());
        report_memory("serials", done)?;
    }
    Ok(())
}

fn report_memory(part: &str, done: usize) -> Result<(), BoxError> {
    if done.is_multiple_of(MILLION / 4) {
        println!("{part}: deliveries={done} resident_kib={}", resident_kib()?);
    }
    Ok(())
}

fn resident_kib() -> Result<u64, BoxError> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    Ok(status
        .split("VmRSS:")
        .nth(1)
        .and_then(|rest| rest.split_whitespace().next())
        .ok_or("no VmRSS")?
        .parse()?)
}

/// Copies the one instance that is there for each ID in the table `ids`, with its version and ledger rows.
const FILL: &str = r#"
    INSERT INTO extension_instance (id, "contextId", context, active, consented_scopes, secret)
        SELECT ids.id, ids.id, context, active, consented_scopes, secret FROM ids, (SELECT * FROM extension_instance LIMIT 1) AS one;
    INSERT INTO exthooks_version SELECT id, 0, 0, NULL FROM ids;
    INSERT INTO exthooks_ledger SELECT CASE WHEN id < '8' THEN 'r/' ELSE 's/' END || substr(id, 2), 0, FALSE, id, 0, 0, 9000000000000000 FROM ids;
    DROP TABLE ids"#;

async fn receiver_on(rig: &Rig, url: &str) -> Result<Receiver, BoxError> {
    let receiver = rig.builder(SqlStore::connect(url, EncryptionKey::from_bytes(&[7; 32])).await?).build()?;
    time_chain(&receiver, rig.batch(1)).await;
    Ok(receiver)
}

async fn sqlite(rig: &Rig) -> Result<(), BoxError> {
    let (folder, mut receivers) = (tempfile::tempdir()?, Vec::new());
    for rows in SIZES {
        let url = format!("sqlite://{}/{rows}.db", folder.path().display());
        receivers.push(receiver_on(rig, &url).await?);
        let fill = format!(
            "CREATE TABLE ids AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {rows})
             SELECT lower(hex(randomblob(18))) AS id FROM n ORDER BY 1; {FILL}; PRAGMA wal_checkpoint(TRUNCATE)"
        );
        raw_sql(AssertSqlSafe(fill)).execute(&SqlitePool::connect(&url).await?).await?;
    }
    compare("sqlite", rig, &receivers).await;
    Ok(())
}

async fn postgres(rig: &Rig, server: &str) -> Result<(), BoxError> {
    let (mut databases, mut receivers) = (Vec::new(), Vec::new());
    for rows in SIZES {
        let database = Scratch::on_server("postgres", server, &format!("scale_{rows}")).await?;
        receivers.push(receiver_on(rig, &database.url).await?);
        let pool = PgPool::connect(&database.url).await?;
        let ids = format!(
            "CREATE TABLE ids AS SELECT CAST(gen_random_uuid() AS text) AS id FROM generate_series(1, {rows}) ORDER BY 1"
        );
        for script in [format!("{ids}; {FILL}"), "VACUUM ANALYZE".to_owned()] {
            raw_sql(AssertSqlSafe(script)).execute(&pool).await?;
        }
        databases.push(database);
    }
    raw_sql("CHECKPOINT").execute(&PgPool::connect(server).await?).await?;
    compare("postgres", rig, &receivers).await;
    for database in databases {
        database.remove().await?;
    }
    Ok(())
}

/// Delivers to the small and the large database in turns, one delivery at a time.
async fn compare(part: &str, rig: &Rig, receivers: &[Receiver]) {
    let mut totals = [Duration::ZERO; 2];
    for _ in 0..60 {
        for (total, receiver) in totals.iter_mut().zip(receivers) {
            *total += time_chain(receiver, rig.batch(50)).await;
        }
    }
    let [small, large] = totals.map(|total| total.as_secs_f64() * 1e6 / 3000.0);
    println!("{part}: us_at_10000={small:.0} us_at_1000000={large:.0} ratio={:.2}", large / small);
}
