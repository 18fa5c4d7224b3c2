//! What a delivery costs `examples/server.rs` on each store, and a receiver on mitthooks. It needs Linux.
//!
//! ```sh
//! (cd tests/node && npm install --no-audit --no-fund --ignore-scripts)
//! cargo build --release --all-features --example server
//! POSTGRES_URL=postgres://postgres@127.0.0.1/postgres MYSQL_URL=mysql://root@127.0.0.1/test \
//!     cargo bench --all-features --bench mitthooks
//! ```
//!
//! | Variable | Meaning |
//! |---|---|
//! | `POSTGRES_URL`, `MYSQL_URL` | servers on which it may create and drop databases; without the second, that row is left out |
//! | `SERVERS` | builds of the server example, separated by `:`. The first is compared with the others. Default: the release build |
//! | `ROUNDS` | how often each receiver is measured. Default: 15 |
//! | `DELIVERIES` | how many are timed in each run, after a sixth as many to warm up. Default: 3,000 |
//!
//! The receivers take turns, so that a machine whose speed drifts treats them alike. Each run has a new
//! process and an empty database. The table goes to standard output, and each run's figures to standard error.

mod database;
mod figures;
mod load;
mod process;
mod settings;

use std::{process::ExitCode, time::Instant};

use database::{Scratch, Store};
use exthooks::{BoxError, testing::LocalStudio};
use figures::{Figures, Table};
use load::Load;
use process::{Process, Program};
use settings::Settings;

const EXTENSION_ID: &str = "0b6f1c52-7d0e-4a39-9c55-3f8e2a41d7b0";

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    // `cargo test --all-targets` starts benchmarks too, but without this flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    match compare().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// A program on a store, and the figures of its runs so far.
struct Contender<'a> {
    program: &'a Program,
    store: &'a Store,
    runs: Vec<Figures>,
}

async fn compare() -> Result<(), BoxError> {
    let settings = Settings::from_env().await?;
    let studio = LocalStudio::start(EXTENSION_ID).await?;
    let mut contenders: Vec<Contender<'_>> = Vec::new();
    for store in settings.stores() {
        contenders.extend(settings.servers.iter().map(|program| Contender {
            program,
            store,
            runs: Vec::new(),
        }));
    }
    contenders.push(Contender { program: &Program::Mitthooks, store: &settings.postgres, runs: Vec::new() });

    let mut interrupted = tokio::spawn(tokio::signal::ctrl_c());
    for round in 1..=settings.rounds {
        for Contender { program, store, runs } in &mut contenders {
            let database = store.create_scratch().await?;
            let outcome = tokio::select! {
                outcome = measure(program, &database, &studio, settings.deliveries) => outcome,
                _ = &mut interrupted => Err("interrupted".into()),
            };
            let removal = database.remove().await;
            let figures = outcome.map_err(|error| format!("{program} on {store}: {error}"))?;
            removal?;
            eprintln!("round {round} of {}, {program} on {store}: {figures}", settings.rounds);
            runs.push(figures);
        }
    }
    println!("{}", table(&settings, &contenders));
    Ok(())
}

async fn measure(
    program: &Program,
    database: &Scratch<'_>,
    studio: &LocalStudio,
    deliveries: usize,
) -> Result<Figures, BoxError> {
    let process = Process::start(program, database.url(), studio).await?;
    let load = Load::on(process.webhook_url())?;
    let warm_up = load::signed_adds(&studio.signer(), deliveries / 6);
    let timed = load::signed_adds(&studio.signer(), deliveries);
    load.send(&warm_up).await?;

    let (cpu_before, began) = (process.cpu_time()?, Instant::now());
    load.send(&timed).await?;
    let (cpu_time, wall_time) = (process.cpu_time()? - cpu_before, began.elapsed());
    let peak_mib = process.peak_mib()?;

    let (stored, sent) = (database.count_instances().await?, warm_up.len() + timed.len());
    if stored != sent {
        return Err(format!("it acknowledged {sent} deliveries, but stored {stored}").into());
    }
    process.kill().await?;
    Ok(Figures {
        cpu_micros: cpu_time.as_secs_f64() * 1e6 / deliveries as f64,
        peak_mib,
        per_second: deliveries as f64 / wall_time.as_secs_f64(),
    })
}

/// Each contender's medians, and then those of the first server divided by each rival's on the same store.
fn table(settings: &Settings, contenders: &[Contender<'_>]) -> Table {
    let (ours, rivals): (Vec<&Contender<'_>>, Vec<&Contender<'_>>) =
        contenders.iter().partition(|contender| *contender.program == settings.servers[0]);
    let mut table = Table::new();
    for Contender { store, runs, .. } in &ours {
        table.add_figures(&store.to_string(), Figures::median(runs));
    }
    for Contender { program, store, runs } in &rivals {
        table.add_figures(&format!("{program} on {store}"), Figures::median(runs));
    }
    for Contender { program, store, runs } in &rivals {
        for own in ours.iter().filter(|own| own.store == *store) {
            let label = format!("exthooks ÷ {program}, on {store}");
            table.add_ratios(&label, Figures::median(&own.runs), Figures::median(runs));
        }
    }
    table
}
