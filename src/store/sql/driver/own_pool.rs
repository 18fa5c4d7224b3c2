//! The pool for connections made from a URL.
//!
//! sqlx's own pool pings a connection each time it comes back, which doubles a delivery's round trips.

use std::time::Duration;

use async_trait::async_trait;
use deadpool::managed::{Manager, Metrics, Object, Pool, PoolError, QueueMode, RecycleError, RecycleResult};
use sqlx::{ConnectOptions, Connection, Database, Executor};
use tokio::time::timeout;

use super::{Dialect, Driver, Session, SqlPool, session::Borrowed};
use crate::store::StoreError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that has lain idle for this long is pinged before use, and has as long to answer.
const IDLE: Duration = Duration::from_secs(1);

type Options<DB> = <<DB as Database>::Connection as Connection>::Options;
pub(super) type Lent<DB> = Object<Connector<DB>>;

pub(super) struct Connector<DB: Database> {
    options: Options<DB>,
    dialect: &'static Dialect,
}

impl<DB: Database> Manager for Connector<DB>
where
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
{
    type Type = DB::Connection;
    type Error = sqlx::Error;

    async fn create(&self) -> sqlx::Result<DB::Connection> {
        let connecting = async {
            let mut connection = self.options.connect().await?;
            if let Some(script) = self.dialect.on_connect {
                connection.execute(sqlx::raw_sql(script)).await?;
            }
            Ok(connection)
        };
        timeout(CONNECT_TIMEOUT, connecting).await.map_err(|elapsed| sqlx::Error::Io(elapsed.into()))?
    }

    async fn recycle(
        &self,
        connection: &mut DB::Connection,
        metrics: &Metrics,
    ) -> RecycleResult<sqlx::Error> {
        // The one connection of an embedded database has no network to lose.
        if self.dialect.connections > 1 && metrics.last_used() >= IDLE {
            timeout(IDLE, connection.ping()).await.map_err(|_| RecycleError::message("no answer"))??;
        }
        Ok(())
    }
}

pub(super) struct OwnPool<DB: Database>
where
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
{
    pool: Pool<Connector<DB>>,
    dialect: &'static Dialect,
    abandon: fn(Lent<DB>),
}

impl<DB: Database> OwnPool<DB>
where
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
    Borrowed<DB, Lent<DB>>: Session,
{
    /// Connects once, so that a bad URL shows now.
    pub(super) async fn open(
        options: Options<DB>,
        dialect: &'static Dialect,
        abandon: fn(Lent<DB>),
    ) -> Result<SqlPool, StoreError> {
        let connector = Connector { options: options.disable_statement_logging(), dialect };
        let pool = Pool::builder(connector).max_size(dialect.connections).queue_mode(QueueMode::Lifo).build();
        let own = Self { pool: pool.map_err(StoreError::database)?, dialect, abandon };
        own.session().await.map_err(StoreError::database)?;
        Ok(SqlPool(std::sync::Arc::new(own)))
    }
}

#[async_trait]
impl<DB: Database> Driver for OwnPool<DB>
where
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
    Borrowed<DB, Lent<DB>>: Session,
{
    fn dialect(&self) -> &'static Dialect {
        self.dialect
    }

    async fn session(&self) -> sqlx::Result<Box<dyn Session>> {
        match self.pool.get().await {
            Ok(connection) => Ok(Box::new(Borrowed::new(connection, self.abandon))),
            Err(PoolError::Backend(error)) => Err(error),
            Err(_) => Err(sqlx::Error::PoolClosed),
        }
    }

    async fn close(&self) {
        let idle = self.pool.retain(|_, _| false).removed;
        self.pool.close();
        for connection in idle {
            timeout(IDLE, connection.close()).await.ok();
        }
    }
}
