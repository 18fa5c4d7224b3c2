use std::{marker::PhantomData, ops::DerefMut};

use async_trait::async_trait;
use sqlx::{Database, error::ErrorKind};

use super::{Params, Statement};

/// One connection, for as long as it is borrowed from the pool.
#[async_trait]
pub(in crate::store::sql) trait Session: Send {
    async fn execute(&mut self, statement: &Statement, params: Params<'_>) -> sqlx::Result<u64>;
    async fn fetch(&mut self, statement: &Statement, params: Params<'_>) -> sqlx::Result<Vec<Box<dyn Row>>>;
    /// Runs any number of statements that have no parameters.
    async fn script(&mut self, sql: &str) -> sqlx::Result<()>;
    /// Opens a transaction or takes a lock. Dropping the session before [`end`](Self::end) undoes it.
    async fn begin(&mut self, sql: &str) -> sqlx::Result<()>;
    async fn end(&mut self, sql: &str) -> sqlx::Result<()>;
}

pub(in crate::store::sql) trait Row: Send + Sync {
    fn int(&self, column: usize) -> sqlx::Result<i64>;
    fn flag(&self, column: usize) -> sqlx::Result<bool>;
    fn maybe_text(&self, column: usize) -> sqlx::Result<Option<&str>>;

    fn text(&self, column: usize) -> sqlx::Result<&str> {
        Ok(self.maybe_text(column)?.unwrap_or_default())
    }
}

/// Keeps a connection that was left in the middle of something from going back to the pool as it is.
pub(super) struct Borrowed<DB, C> {
    connection: Option<C>,
    database: PhantomData<fn() -> DB>,
    /// Commands and transactions begun and not ended.
    pub(super) unfinished: u32,
    abandon: fn(C),
}

impl<DB: Database, C: DerefMut<Target = DB::Connection>> Borrowed<DB, C> {
    pub(super) fn new(connection: C, abandon: fn(C)) -> Self {
        Self { connection: Some(connection), database: PhantomData, unfinished: 0, abandon }
    }

    pub(super) fn start(&mut self) -> &mut DB::Connection {
        self.unfinished += 1;
        self.connection.as_mut().expect("only `drop` takes the connection")
    }

    pub(super) fn finish<T>(&mut self, result: sqlx::Result<T>) -> sqlx::Result<T> {
        // Any other error may be the connection's, such as one to a primary that is now read-only.
        let is_about_data = |error: &sqlx::Error| {
            error.as_database_error().is_some_and(|error| error.kind() != ErrorKind::Other)
        };
        if result.as_ref().err().is_none_or(is_about_data) {
            self.unfinished -= 1;
        }
        result
    }
}

impl<DB, C> Drop for Borrowed<DB, C> {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take_if(|_| self.unfinished > 0) {
            (self.abandon)(connection);
        }
    }
}

/// Closes the socket. Waiting for the server's answer would take for ever if the network is gone.
#[cfg(any(feature = "postgres", feature = "mysql"))]
pub(super) fn hang_up<DB: Database>(connection: sqlx::pool::PoolConnection<DB>) {
    drop(connection.detach());
}

/// sqlx's traits make this far longer as generic code.
macro_rules! driver {
    ($db:ty, $row:ty, $dialect:expr, $abandon:expr) => {
        const _: () = {
            use async_trait::async_trait;
            use sqlx::{Database, Pool, Row as _, query::Query};

            use super::{
                Dialect, Driver, Params, Row, Session, SqlPool, Statement, Value, session::Borrowed,
            };

            impl From<Pool<$db>> for SqlPool {
                fn from(pool: Pool<$db>) -> Self {
                    Self(std::sync::Arc::new(pool))
                }
            }

            #[async_trait]
            impl Driver for Pool<$db> {
                fn dialect(&self) -> &'static Dialect {
                    &$dialect
                }

                async fn session(&self) -> sqlx::Result<Box<dyn Session>> {
                    Ok(Box::new(Borrowed::<$db, _>::new(self.acquire().await?, $abandon)))
                }

                async fn close(&self) {
                    Pool::close(self).await;
                }
            }

            fn query<'a>(
                statement: &'a Statement,
                params: Params<'a>,
            ) -> sqlx::Result<Query<'a, $db, <$db as Database>::Arguments>> {
                statement.values(params).try_fold(sqlx::query(statement.sql.clone()), |query, value| {
                    Ok(match value? {
                        Value::Int(value) => query.bind(value),
                        Value::Flag(value) => query.bind(value),
                        Value::Text(value) => query.bind(value),
                        Value::MaybeText(value) => query.bind(value),
                    })
                })
            }

            #[async_trait]
            impl<C: std::ops::DerefMut<Target = <$db as Database>::Connection> + Send> Session
                for Borrowed<$db, C>
            {
                async fn execute(&mut self, statement: &Statement, params: Params<'_>) -> sqlx::Result<u64> {
                    let result = query(statement, params)?.execute(self.start()).await;
                    Ok(self.finish(result)?.rows_affected())
                }

                async fn fetch(
                    &mut self,
                    statement: &Statement,
                    params: Params<'_>,
                ) -> sqlx::Result<Vec<Box<dyn Row>>> {
                    let result = query(statement, params)?.fetch_all(self.start()).await;
                    Ok(self.finish(result)?.into_iter().map(|row| Box::new(row) as Box<dyn Row>).collect())
                }

                async fn script(&mut self, sql: &str) -> sqlx::Result<()> {
                    let result = sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(self.start()).await;
                    self.finish(result).map(drop)
                }

                async fn begin(&mut self, sql: &str) -> sqlx::Result<()> {
                    self.unfinished += 1;
                    self.script(sql).await
                }

                async fn end(&mut self, sql: &str) -> sqlx::Result<()> {
                    self.script(sql).await?;
                    self.unfinished -= 1;
                    Ok(())
                }
            }

            // Unchecked, because MySQL calls text with an exact collation binary.
            impl Row for $row {
                fn int(&self, column: usize) -> sqlx::Result<i64> {
                    self.try_get_unchecked(column)
                }

                fn flag(&self, column: usize) -> sqlx::Result<bool> {
                    self.try_get_unchecked(column)
                }

                fn maybe_text(&self, column: usize) -> sqlx::Result<Option<&str>> {
                    self.try_get_unchecked(column)
                }
            }
        };
    };
}

pub(super) use driver;
