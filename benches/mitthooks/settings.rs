//! The variables, and a check that all that they name is there.

use std::{env, ops::RangeInclusive, path::Path};

use exthooks::BoxError;
use reqwest::Url;

use crate::{database::Store, process::Program};

pub struct Settings {
    /// At least one.
    pub servers: Vec<Program>,
    pub postgres: Store,
    mysql: Option<Store>,
    pub rounds: usize,
    pub deliveries: usize,
}

impl Settings {
    /// The error lists everything that is missing, so that one attempt shows it all.
    pub async fn from_env() -> Result<Self, BoxError> {
        let rounds = number("ROUNDS", 15, 1..=1000)?;
        // Fewer take too few of the ticks that CPU time is counted in. More might outlast their signed time.
        let deliveries = number("DELIVERIES", 3000, 100..=100_000)?;
        let servers = servers()?;

        let mut missing: Vec<String> = Vec::new();
        if !Path::new("/proc/self/stat").exists() {
            missing.push("there is no /proc to read CPU time and memory from: run this on Linux".into());
        }
        for program in servers.iter().chain([&Program::Mitthooks]) {
            missing.extend(program.check().await.err());
        }
        let postgres = store("POSTGRES_URL", Store::postgres).await.and_then(|store| {
            store.ok_or(
                "POSTGRES_URL is not set: name a server, such as postgres://postgres@127.0.0.1/postgres"
                    .into(),
            )
        });
        let postgres = postgres.map_err(|problem| missing.push(problem));
        let mysql = store("MYSQL_URL", Store::mysql).await.map_err(|problem| missing.push(problem));

        let (Ok(postgres), Ok(mysql), true) = (postgres, mysql, missing.is_empty()) else {
            return Err(format!("the comparison cannot run:\n- {}", missing.join("\n- ")).into());
        };
        if mysql.is_none() {
            eprintln!("MYSQL_URL is not set, so MariaDB is left out");
        }
        Ok(Self { servers, postgres, mysql, rounds, deliveries })
    }

    pub fn stores(&self) -> impl Iterator<Item = &Store> {
        [&Store::Sqlite].into_iter().chain(&self.mysql).chain([&self.postgres])
    }
}

fn servers() -> Result<Vec<Program>, BoxError> {
    let Some(paths) = variable("SERVERS") else {
        let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().ok_or("there is no target folder")?;
        return Ok(vec![Program::Server(target.join("release/examples/server"))]);
    };
    let servers: Vec<Program> = env::split_paths(&paths).map(Program::Server).collect();
    if servers[1..].contains(&servers[0]) {
        return Err("SERVERS names its first file twice: to compare a build with itself, copy it".into());
    }
    Ok(servers)
}

async fn store(
    name: &str,
    reach: impl AsyncFn(Url) -> Result<Store, BoxError>,
) -> Result<Option<Store>, String> {
    let Some(text) = variable(name) else { return Ok(None) };
    let url: Url = text.parse().map_err(|error| format!("{name} is no URL: {error}"))?;
    let store = reach(url).await.map_err(|error| format!("the server in {name} cannot be used: {error}"))?;
    Ok(Some(store))
}

fn number(name: &str, default: usize, allowed: RangeInclusive<usize>) -> Result<usize, String> {
    let Some(text) = variable(name) else { return Ok(default) };
    let number = text.parse().ok().filter(|number| allowed.contains(number));
    number.ok_or_else(|| format!("{name} must be a number from {} to {}", allowed.start(), allowed.end()))
}

/// A blank one counts as unset.
fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().trim().to_owned();
    (!value.is_empty()).then_some(value)
}
