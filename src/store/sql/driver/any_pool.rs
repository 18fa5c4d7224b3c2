//! A [`Pool`] without its type, and the ways to run statements on it.

use std::{any::Any, sync::Arc, time::Duration};

use async_trait::async_trait;
use tokio::time::Instant;

use super::{
    Dialect, Params, Row, Session, Statement, backend::Backend, errors::by, loan::Loan, pool::Pool,
    retry::retrying, source::CONNECT_TIMEOUT,
};

/// A connection that has been idle for this long is pinged before use.
pub(super) const TRUSTED_FOR: Duration = Duration::from_secs(1);

#[async_trait]
pub(super) trait AnyPool: Send + Sync {
    fn dialect(&self) -> &'static Dialect;
    /// Queues for a connection. One that has been idle for `trusted_for` or longer is pinged first.
    async fn session(self: Arc<Self>, trusted_for: Duration) -> sqlx::Result<Box<dyn Session>>;
    /// The `sqlx::Pool` on which the program may run queries of its own.
    fn for_program(&self) -> &dyn Any;
    /// Where the database is, for the log.
    fn location(&self) -> Option<String>;
    async fn close(&self);
}

#[async_trait]
impl<B: Backend> AnyPool for Pool<B> {
    fn dialect(&self) -> &'static Dialect {
        B::DIALECT
    }

    async fn session(self: Arc<Self>, trusted_for: Duration) -> sqlx::Result<Box<dyn Session>> {
        let (link, slot) = self.take(trusted_for).await?;
        let loan = Loan::new(self, link, slot);
        loan.confirm()?;
        Ok(Box::new(loan))
    }

    fn for_program(&self) -> &dyn Any {
        self.source.for_program(&self.backend, self.size)
    }

    fn location(&self) -> Option<String> {
        Some(self.backend.location(&self.source.options()?))
    }

    async fn close(&self) {
        Pool::close(self).await;
    }
}

/// A session in a transaction, to be ended with `COMMIT`.
pub(super) async fn transaction(pool: &Arc<dyn AnyPool>) -> sqlx::Result<Box<dyn Session>> {
    let mut session = pool.clone().session(TRUSTED_FOR).await?;
    by(Instant::now() + CONNECT_TIMEOUT, session.begin(pool.dialect().begin)).await?;
    Ok(session)
}

pub(super) async fn fetch(
    pool: &Arc<dyn AnyPool>,
    trusted_for: Duration,
    statement: &Statement,
    params: Params<'_>,
) -> sqlx::Result<Vec<Box<dyn Row>>> {
    retrying(|| async {
        let mut session = pool.clone().session(trusted_for).await?;
        session.fetch(statement, params).await
    })
    .await
}

/// Runs the statements as a transaction of their own, and returns how many rows the last one matched.
pub(super) async fn execute(
    pool: &Arc<dyn AnyPool>,
    statements: &[Statement],
    params: Params<'_>,
) -> sqlx::Result<u64> {
    retrying(|| async {
        let mut session = pool.clone().session(TRUSTED_FOR).await?;
        session.execute(statements, params).await
    })
    .await
}
