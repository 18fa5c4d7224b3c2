//! Scratch databases and accounts on the servers, and pools that lead to them.

use exthooks::store::{SqlPool, SqlStore};
use reqwest::Url;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, MySqlConnection, Row, SqliteConnection, pool::PoolOptions,
    postgres::PgConnectOptions, raw_sql,
};

use super::key;
use crate::common::{process, tls::Certificates, unique};

/// An empty database, dropped with this value.
pub struct Database {
    pub dialect: &'static str,
    pub url: String,
    pub name: String,
    pub folder: tempfile::TempDir,
}

pub fn server_url(dialect: &str) -> String {
    let (variable, default) = match dialect {
        "postgres" => ("POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/postgres"),
        "mysql" => ("MYSQL_URL", "mysql://root@127.0.0.1:3306/mysql"),
        _ => ("REDIS_URL", "redis://127.0.0.1:6379"),
    };
    std::env::var(variable).unwrap_or(default.to_owned())
}

/// Runs a script and returns the first column of what it selects, which must be text.
pub async fn query(url: &str, script: &str) -> Vec<String> {
    macro_rules! on {
        ($connecting:expr) => {{
            let rows =
                raw_sql(AssertSqlSafe(script)).fetch_all(&mut $connecting.await.unwrap()).await.unwrap();
            rows.iter().map(|row| row.get_unchecked::<Option<String>, _>(0).unwrap_or_default()).collect()
        }};
    }
    match &url[..5] {
        "sqlit" => on!(SqliteConnection::connect(url)),
        "postg" => on!(url.parse::<PgConnectOptions>().unwrap().extra_float_digits(None).connect()),
        _ => on!(MySqlConnection::connect(url)),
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

    /// The URL of a new account with these rights on the tables, and a limit on its connections.
    pub async fn account(&self, rights: &str, connections: Option<u32>) -> String {
        let name = &self.name;
        let script = match (self.dialect, connections) {
            ("postgres", _) => format!(
                "CREATE ROLE {name} LOGIN PASSWORD 'x' CONNECTION LIMIT {}; GRANT {rights} ON ALL TABLES IN SCHEMA public TO {name};
                 GRANT {} ON SCHEMA public TO {name}",
                connections.map_or(-1, i64::from),
                if rights == "ALL" { rights } else { "USAGE" }
            ),
            (_, limit) => format!(
                "CREATE USER {name}@'127.0.0.1' IDENTIFIED BY 'x' WITH MAX_USER_CONNECTIONS {}; GRANT {rights} ON {name}.* TO {name}@'127.0.0.1'",
                limit.unwrap_or(0)
            ),
        };
        self.query(&script).await;
        let mut url = Url::parse(&self.url).unwrap();
        url.set_username(name).and(url.set_password(Some("x"))).unwrap();
        url.into()
    }

    pub async fn store(&self) -> SqlStore {
        SqlStore::connect(&self.url, key(1)).await.unwrap()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let name = &self.name;
        let scripts = match self.dialect {
            "sqlite" => return,
            "postgres" => {
                [format!("DROP DATABASE {name} WITH (FORCE)"), format!("DROP ROLE IF EXISTS {name}")]
            }
            _ => [format!("DROP DATABASE {name}"), format!("DROP USER IF EXISTS {name}@'127.0.0.1'")],
        };
        let url = server_url(self.dialect);
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        std::thread::spawn(move || scripts.map(|script| runtime().block_on(query(&url, &script))))
            .join()
            .ok();
    }
}

/// Who made a pool.
#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Url,
    User,
}

impl Origin {
    pub async fn pool(self, url: &str, size: u32) -> SqlPool {
        fn own<DB: sqlx::Database>(url: &str, size: u32) -> sqlx::Pool<DB> {
            PoolOptions::new().max_connections(size).connect_lazy(url).unwrap()
        }
        let separator = if url.contains('?') { '&' } else { '?' };
        match (self, &url[..5]) {
            (Self::Url, "sqlit") => SqlPool::connect(url).await.unwrap(),
            (Self::Url, _) => {
                SqlPool::connect(&format!("{url}{separator}connection_limit={size}")).await.unwrap()
            }
            (Self::User, "sqlit") => own::<sqlx::Sqlite>(url, size).into(),
            (Self::User, "postg") => own::<sqlx::Postgres>(url, size).into(),
            (Self::User, _) => own::<sqlx::MySql>(url, size).into(),
        }
    }
}

/// A server of the test's own, with or without TLS.
pub struct PrivateMariaDb {
    pub url: String,
    _process: process::Server,
    _folder: tempfile::TempDir,
}

impl PrivateMariaDb {
    pub async fn start(certificates: Option<&Certificates>) -> Self {
        let Some(files) = certificates else { return Self::with_options(&["--skip-ssl"]).await };
        let certificate = format!("--ssl-cert={}", files.path("cert").display());
        let key = format!("--ssl-key={}", files.path("key").display());
        Self::with_options(&[&certificate, &key]).await
    }

    /// One that lets everyone in, which is much quicker to make.
    pub async fn with_options(options: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("test")).unwrap();
        Self::in_folder(folder, &[options, &["--skip-grant-tables"]].concat()).await
    }

    pub async fn with_accounts() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut install = process::command("mariadb-install-db");
        install.arg("--no-defaults").arg(format!("--datadir={}", folder.path().display()));
        install.args(["--auth-root-authentication-method=normal", "--innodb-log-file-size=4M"]);
        install.arg(format!("--tmpdir={}", folder.path().display()));
        let (code, output) = process::run(&mut install).await;
        assert_eq!(code, 0, "{output}");
        Self::in_folder(folder, &[]).await
    }

    async fn in_folder(folder: tempfile::TempDir, options: &[&str]) -> Self {
        let port = process::free_port();
        let mut command = process::command("mariadbd");
        command.args(["--no-defaults", "--bind-address=127.0.0.1", "--socket=socket"]).args(options);
        // Only root must name a user, and anyone else's choice is ignored.
        command.args(["--innodb-log-file-size=4M", "--user=root", &format!("--port={port}")]);
        // At its start a server deletes the temporary tables in this folder, whoever made them.
        command.arg("--tmpdir").arg(folder.path());
        command.arg("--datadir").arg(folder.path()).stderr(std::process::Stdio::null());
        let url = format!("mysql://root@localhost:{port}/test");
        Self { url, _process: process::Server::start_on(&mut command, port).await, _folder: folder }
    }
}
