//! Chooses the database by a URL's scheme.

use super::SqlPool;
use crate::{store::StoreError, support::ConfigError};

impl SqlPool {
    /// Connects to `sqlite://PATH` (created if absent), `postgres://…` or `mysql://…`.
    ///
    /// A server's URL takes sqlx's options and these. Any other is named in a warning.
    ///
    /// | Option | Meaning |
    /// |---|---|
    /// | `connection_limit=10` | the most connections; callers queue for them |
    /// | `sslmode=verify-full` | TLS with a checked certificate; for a private CA, add `sslrootcert=FILE` |
    /// | `sslmode=require` | TLS with an unchecked certificate; so are `ssl=true`, `tls=true`, and naming a certificate file alone |
    /// | `channel_binding=require` | TLS, with a warning: sqlx cannot bind the channel, so write `sslmode=verify-full` in its place |
    /// | `pgbouncer=true` | PostgreSQL: prepare no statements, as a pooler is in between |
    /// | `schema=name` | PostgreSQL: create this schema and keep the tables in it; tables that already exist on the default search path stay in use, with a warning |
    /// | `host=/dir` | PostgreSQL: connect over the Unix socket in that folder, as in `postgresql://user@/db?host=/dir` |
    ///
    /// Other clients' spellings of the TLS options work too, such as `ssl_mode=REQUIRED` and `sslaccept=strict`.
    /// The strongest one wins, and a value that is not understood is an error.
    ///
    /// A server that refuses connections or is starting up is waited for.
    ///
    /// # Errors
    /// If the URL is malformed, its database's feature is off, or there is no connection within 10 seconds.
    pub async fn connect(url: &str) -> Result<Self, StoreError> {
        let url = url.trim();
        let scheme = url.split_once(':').map_or("", |(scheme, _)| scheme);
        match scheme {
            #[cfg(feature = "sqlite")]
            "sqlite" => super::sqlite::connect(url).await,
            #[cfg(feature = "postgres-own-tls")]
            "postgres" | "postgresql" => super::postgres::connect(url).await,
            #[cfg(feature = "mysql-own-tls")]
            "mysql" | "mariadb" => super::mysql::connect(url).await,
            _ => {
                let problem = "must start with sqlite://, postgres:// or mysql://, and the feature of that name must be on";
                Err(ConfigError::new("url", problem).into())
            }
        }
    }
}
