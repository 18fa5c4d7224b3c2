//! One interface over sqlx's three drivers.

mod dialect;
#[cfg(feature = "mysql")]
mod mysql;
mod own_pool;
#[cfg(feature = "postgres")]
mod postgres;
mod session;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::{fmt, sync::Arc};

use async_trait::async_trait;
pub(super) use dialect::{Dialect, Params, Statement, Value};
pub(super) use session::{Row, Session};

use crate::{store::StoreError, support::ConfigError};

/// A database picks a loser when two writes collide, and expects it to try again.
const ATTEMPTS: usize = 4;

/// Connections to a SQL database.
///
/// Make one with [`connect`](Self::connect), which opens up to 10, or from your own `sqlx::Pool` with `From`. With your
/// own SQLite pool, keep `synchronous` at `FULL`, or a power cut can lose acknowledged secrets.
#[derive(Clone)]
pub struct SqlPool(Arc<dyn Driver>);

#[async_trait]
trait Driver: Send + Sync {
    fn dialect(&self) -> &'static Dialect;
    async fn session(&self) -> sqlx::Result<Box<dyn Session>>;
    async fn close(&self);
}

impl SqlPool {
    /// Connects to `sqlite://PATH` (created if absent), `postgres://…` or `mysql://…`.
    ///
    /// The URL takes sqlx's parameters, such as `sslmode=verify-full` for PostgreSQL and
    /// `ssl-mode=VERIFY_IDENTITY` for MySQL.
    ///
    /// # Errors
    /// If the URL is malformed, its database's feature is off, or there is no connection within 10 seconds.
    pub async fn connect(url: &str) -> Result<Self, StoreError> {
        let url = url.trim();
        let scheme = url.split_once(':').map_or("", |(scheme, _)| scheme);
        match scheme {
            #[cfg(feature = "sqlite")]
            "sqlite" => sqlite::connect(url).await,
            #[cfg(feature = "postgres")]
            "postgres" | "postgresql" => postgres::connect(url).await,
            #[cfg(feature = "mysql")]
            "mysql" | "mariadb" => mysql::connect(url).await,
            _ => {
                let problem = "must start with sqlite://, postgres:// or mysql://, and the feature of that name must be on";
                Err(ConfigError::new("url", problem).into())
            }
        }
    }

    /// Closes the connections. Later calls fail.
    pub async fn close(&self) {
        self.0.close().await;
    }

    pub(super) fn dialect(&self) -> &'static Dialect {
        self.0.dialect()
    }

    pub(super) async fn session(&self) -> sqlx::Result<Box<dyn Session>> {
        self.0.session().await
    }

    pub(super) async fn fetch(
        &self,
        statement: &Statement,
        params: Params<'_>,
    ) -> sqlx::Result<Vec<Box<dyn Row>>> {
        self.session().await?.fetch(statement, params).await
    }

    /// Runs the statements as one transaction, and returns how many rows the last one matched.
    pub(super) async fn execute(&self, statements: &[Statement], params: Params<'_>) -> sqlx::Result<u64> {
        for _ in 1..ATTEMPTS {
            match self.execute_once(statements, params).await {
                Err(error) if has_code(&error, &[SERIALIZATION_FAILURE, DEADLOCK]) => {}
                result => return result,
            }
        }
        self.execute_once(statements, params).await
    }

    async fn execute_once(&self, statements: &[Statement], params: Params<'_>) -> sqlx::Result<u64> {
        let mut session = self.session().await?;
        if let [statement] = statements {
            return session.execute(statement, params).await;
        }
        session.begin(self.dialect().begin).await?;
        let mut rows = 0;
        for statement in statements {
            rows = session.execute(statement, params).await?;
        }
        session.end("COMMIT").await?;
        Ok(rows)
    }
}

impl fmt::Debug for SqlPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlPool").field(&self.dialect().name).finish()
    }
}

const SERIALIZATION_FAILURE: &str = "40001";
const DEADLOCK: &str = "40P01";

pub(super) fn has_code(error: &sqlx::Error, codes: &[&str]) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| codes.contains(&&*code))
}

/// Leaves out the driver's message, which may quote the URL and its password.
fn malformed_url(_: sqlx::Error) -> ConfigError {
    ConfigError::new(
        "url",
        "is malformed or has an unknown option; special characters in a password must be percent-encoded",
    )
}
