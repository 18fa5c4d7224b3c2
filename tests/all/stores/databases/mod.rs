//! Real databases. `POSTGRES_URL`, `MYSQL_URL` and `REDIS_URL` name the servers, if not the usual local ones.

mod crashes;
mod encrypted;
mod format;
mod key_rotation;
mod proxy;
mod redis;
mod sql;
mod take_over;

use exthooks::{
    ExtensionStorage, Receiver,
    store::{EncryptionKey, SqlStore},
    testing::{Draft, Signer},
};
use reqwest::Url;
use sqlx::{AssertSqlSafe, Connection, MySqlConnection, PgConnection, Row, SqliteConnection, raw_sql};

use crate::common::*;

/// Runs each `async fn(&Database)` of the calling module on all three databases.
macro_rules! on_every_database {
    ($($test:ident),* $(,)?) => {
        on_every_database!(@on sqlite, cfg(true); $($test),*);
        on_every_database!(@on postgres, ignore = "needs PostgreSQL"; $($test),*);
        on_every_database!(@on mysql, ignore = "needs MySQL or MariaDB"; $($test),*);
    };
    (@on $dialect:ident, $attribute:meta; $($test:ident),*) => {
        mod $dialect {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[$attribute]
            async fn $test() {
                super::$test(&super::Database::new(stringify!($dialect)).await).await;
            }
        )*}
    };
}
use on_every_database;

/// An empty database, dropped with this value.
pub struct Database {
    pub dialect: &'static str,
    pub url: String,
    name: String,
    folder: tempfile::TempDir,
}

fn server_url(dialect: &str) -> String {
    let (variable, default) = match dialect {
        "postgres" => ("POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/postgres"),
        "mysql" => ("MYSQL_URL", "mysql://root@127.0.0.1:3306/mysql"),
        _ => ("REDIS_URL", "redis://127.0.0.1:6379"),
    };
    std::env::var(variable).unwrap_or(default.to_owned())
}

/// The URL with another host and port.
fn rerouted(url: &str, host: &str, port: u16) -> String {
    let mut url = Url::parse(url).unwrap();
    url.set_host(Some(host)).unwrap();
    url.set_port(Some(port)).unwrap();
    url.into()
}

fn address_of(url: &str) -> String {
    let url = Url::parse(url).unwrap();
    format!("{}:{}", url.host_str().unwrap(), url.port().expect("the server's URL names its port"))
}

/// Runs a script and returns the first column of what it selects, which must be text.
async fn query(url: &str, script: &str) -> Vec<String> {
    macro_rules! on {
        ($connection:ty) => {{
            let rows = raw_sql(AssertSqlSafe(script))
                .fetch_all(&mut <$connection>::connect(url).await.unwrap())
                .await
                .unwrap();
            rows.iter().map(|row| row.get_unchecked::<Option<String>, _>(0).unwrap_or_default()).collect()
        }};
    }
    match &url[..5] {
        "sqlit" => on!(SqliteConnection),
        "postg" => on!(PgConnection),
        _ => on!(MySqlConnection),
    }
}

impl Database {
    pub async fn new(dialect: &'static str) -> Self {
        let (name, folder) = (format!("exthooks_test_{}", unique()), tempfile::tempdir().unwrap());
        let mut url = format!("sqlite://{}/test.db?mode=rwc", folder.path().display());
        if dialect != "sqlite" {
            query(&server_url(dialect), &format!("CREATE DATABASE {name}")).await;
            url = Url::parse(&server_url(dialect)).unwrap().join(&name).unwrap().into();
        }
        Self { dialect, url, name, folder }
    }

    pub async fn query(&self, script: &str) -> Vec<String> {
        query(&self.url, script).await
    }

    pub async fn count(&self, table: &str) -> usize {
        self.query(&format!("SELECT 'row' FROM {table}")).await.len()
    }

    pub async fn store(&self) -> SqlStore {
        SqlStore::connect(&self.url, key(1)).await.unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let force = match self.dialect {
            "sqlite" => return,
            "postgres" => "WITH (FORCE)",
            _ => "",
        };
        let (url, script) = (server_url(self.dialect), format!("DROP DATABASE {} {force}", self.name));
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        std::thread::spawn(move || runtime().block_on(query(&url, &script))).join().ok();
    }
}

fn key(byte: u8) -> EncryptionKey {
    EncryptionKey::from_bytes(&[byte; 32])
}

fn password_key() -> EncryptionKey {
    EncryptionKey::from_password(process::PASSWORD, process::SALT).unwrap()
}

/// A signer and a receiver on some storage.
struct Site {
    signer: Signer,
    receiver: Receiver,
}

impl Site {
    fn on(storage: &(impl ExtensionStorage + Clone)) -> Self {
        let signer = Signer::new(EXTENSION);
        Self {
            receiver: Receiver::builder(storage.clone(), EXTENSION)
                .key_provider(signer.keys())
                .build()
                .unwrap(),
            signer,
        }
    }

    async fn apply(&self, make: impl FnOnce(&Signer) -> Draft) {
        let reply = make(&self.signer).send(&self.receiver).await;
        assert_eq!(reply.body(), r#"{"ok":true}"#);
    }
}

async fn secret(store: &SqlStore, id: &str) -> String {
    store.instance(id).await.unwrap().unwrap().secret().unwrap().expose().to_owned()
}
