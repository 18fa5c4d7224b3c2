//! The stores, and the empty database that each run gets.

use std::{fmt, fs, path::PathBuf, time::Duration};

use exthooks::BoxError;
use reqwest::Url;
use sqlx::{
    AssertSqlSafe, Connection, MySqlConnection, PgConnection, SqliteConnection, query_scalar, raw_sql,
};
use tokio::time::timeout;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// The servers have the URL of a database that exists.
#[derive(PartialEq)]
pub enum Store {
    Sqlite,
    Mysql { url: Url, is_mariadb: bool },
    Postgres { url: Url },
}

impl Store {
    pub async fn mysql(url: Url) -> Result<Self, BoxError> {
        let mut connection: MySqlConnection = connect(url.as_str()).await?;
        let version: String = query_scalar("SELECT VERSION()").fetch_one(&mut connection).await?;
        Ok(Self::Mysql { url, is_mariadb: version.contains("MariaDB") })
    }

    pub async fn postgres(url: Url) -> Result<Self, BoxError> {
        connect::<PgConnection>(url.as_str()).await?;
        Ok(Self::Postgres { url })
    }

    pub async fn create_scratch(&self) -> Result<Scratch<'_>, BoxError> {
        let name = format!("exthooks_bench_{:016x}", fastrand::u64(..));
        let url = match self {
            Self::Sqlite => {
                let folder = sqlite_folder(&name);
                fs::create_dir_all(&folder)?;
                format!("sqlite://{}", folder.join("instances.db").display())
            }
            Self::Mysql { url, .. } | Self::Postgres { url } => {
                self.execute(format!("CREATE DATABASE {name}")).await?;
                let mut url = url.clone();
                url.set_path(&name);
                url.into()
            }
        };
        Ok(Scratch { store: self, name, url })
    }

    async fn execute(&self, statement: String) -> Result<(), BoxError> {
        let sql = raw_sql(AssertSqlSafe(statement.as_str()));
        let outcome = match self {
            Self::Sqlite => return Err("SQLite has no server".into()),
            Self::Mysql { url, .. } => {
                sql.execute(&mut connect::<MySqlConnection>(url.as_str()).await?).await.map(drop)
            }
            Self::Postgres { url } => {
                sql.execute(&mut connect::<PgConnection>(url.as_str()).await?).await.map(drop)
            }
        };
        Ok(outcome.map_err(|error| format!("{self} refuses `{statement}`: {error}"))?)
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sqlite => "SQLite",
            Self::Mysql { is_mariadb: true, .. } => "MariaDB",
            Self::Mysql { is_mariadb: false, .. } => "MySQL",
            Self::Postgres { .. } => "PostgreSQL",
        })
    }
}

#[must_use = "call `remove`"]
pub struct Scratch<'a> {
    store: &'a Store,
    name: String,
    url: String,
}

impl Scratch<'_> {
    pub fn url(&self) -> &str {
        &self.url
    }

    pub async fn count_instances(&self) -> Result<usize, BoxError> {
        let (sql, url) = ("SELECT COUNT(*) FROM extension_instance", self.url());
        let count: i64 = match self.store {
            Store::Sqlite => {
                query_scalar(sql).fetch_one(&mut connect::<SqliteConnection>(url).await?).await?
            }
            Store::Mysql { .. } => {
                query_scalar(sql).fetch_one(&mut connect::<MySqlConnection>(url).await?).await?
            }
            Store::Postgres { .. } => {
                query_scalar(sql).fetch_one(&mut connect::<PgConnection>(url).await?).await?
            }
        };
        Ok(count.try_into()?)
    }

    pub async fn remove(self) -> Result<(), BoxError> {
        let Self { store, name, .. } = self;
        match store {
            Store::Sqlite => Ok(fs::remove_dir_all(sqlite_folder(&name))?),
            Store::Mysql { .. } => store.execute(format!("DROP DATABASE {name}")).await,
            Store::Postgres { .. } => store.execute(format!("DROP DATABASE {name} WITH (FORCE)")).await,
        }
    }
}

/// Below `target`, because the system's temporary folder may be in memory, where a sync costs nothing.
fn sqlite_folder(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

async fn connect<C: Connection>(url: &str) -> Result<C, BoxError> {
    let connected = timeout(CONNECT_TIMEOUT, C::connect(url)).await;
    Ok(connected.map_err(|_| format!("no answer within {CONNECT_TIMEOUT:?}"))??)
}
