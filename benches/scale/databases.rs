//! Scratch databases, and a quick way to fill them.

use exthooks::{BoxError, store::SqlPool};
use sqlx::{AssertSqlSafe, MySql, Postgres, Sqlite, raw_sql};

pub const STATE: &str = r#"{"context":"project","contextId":"00000000-0000-4000-8000-000000000001","enabled":true,"scopes":[],"variantKey":null}"#;

/// An empty database.
pub struct Scratch {
    pub kind: &'static str,
    pub url: String,
    /// Its server and the statement that drops it.
    removal: Option<(SqlPool, String)>,
    _folder: Option<tempfile::TempDir>,
}

impl Scratch {
    /// One in SQLite, and one on each server that the environment names.
    pub async fn of_each_kind(purpose: &str) -> Result<Vec<Self>, BoxError> {
        let mut all = vec![Self::in_sqlite()?];
        for (kind, variable) in [("postgres", "POSTGRES_URL"), ("mysql", "MYSQL_URL")] {
            match std::env::var(variable) {
                Ok(server) => all.push(Self::on_server(kind, &server, purpose).await?),
                Err(_) => println!("{purpose} {kind}: skipped, since {variable} is not set"),
            }
        }
        Ok(all)
    }

    fn in_sqlite() -> Result<Self, BoxError> {
        let folder = tempfile::tempdir()?;
        let url = format!("sqlite://{}/scratch.db", folder.path().display());
        Ok(Self { kind: "sqlite", url, removal: None, _folder: Some(folder) })
    }

    pub async fn on_server(kind: &'static str, server: &str, purpose: &str) -> Result<Self, BoxError> {
        let name = format!("exthooks_{purpose}_{}", std::process::id());
        let admin = SqlPool::connect(server).await?;
        execute(&admin, format!("CREATE DATABASE {name}")).await?;
        let mut url = reqwest::Url::parse(server)?;
        url.set_path(&name);
        let force = if kind == "postgres" { "WITH (FORCE)" } else { "" };
        let removal = Some((admin, format!("DROP DATABASE {name} {force}")));
        Ok(Self { kind, url: url.into(), removal, _folder: None })
    }

    /// What a database does by itself some time after these `tables` were filled.
    pub async fn tidy_up(&self, pool: &SqlPool, tables: &str) -> Result<(), BoxError> {
        let script = match self.kind {
            "sqlite" => "PRAGMA wal_checkpoint(TRUNCATE)".to_owned(),
            "postgres" => "VACUUM ANALYZE".to_owned(),
            _ => format!("ANALYZE TABLE {tables}"),
        };
        execute(pool, script).await
    }

    pub async fn remove(self) -> Result<(), BoxError> {
        match self.removal {
            Some((admin, statement)) => execute(&admin, statement).await,
            None => Ok(()),
        }
    }
}

pub async fn execute(pool: &SqlPool, script: String) -> Result<(), BoxError> {
    let script = raw_sql(AssertSqlSafe(script));
    match (pool.sqlx::<Sqlite>(), pool.sqlx::<Postgres>()) {
        (Ok(own), _) => _ = script.execute(&own).await?,
        (_, Ok(own)) => _ = script.execute(&own).await?,
        _ => _ = script.execute(&pool.sqlx::<MySql>()?).await?,
    }
    Ok(())
}

/// A table with a row for each number `n` of up to this many digits, and for each an `id` in no order.
pub fn numbers(digits: u32) -> String {
    let ten: Vec<String> = (0..10).map(|digit| format!("SELECT {digit} AS d")).collect();
    let tables: Vec<String> =
        (0..digits).map(|place| format!("({}) AS t{place}", ten.join(" UNION "))).collect();
    let sum: Vec<String> = (0..digits).map(|place| format!("t{place}.d * {}", 10_u32.pow(place))).collect();
    let (n, tables) = (sum.join(" + "), tables.join(", "));
    format!("(SELECT {n} AS n, ({n}) * 7919 % 1000003 AS id FROM {tables}) AS numbers")
}
