use async_trait::async_trait;

use super::{Params, Row, Statement, backend::Answer};

/// One connection, for as long as it is borrowed from the pool.
#[async_trait]
pub(in crate::store::sql) trait Session: Send {
    /// Runs the statements as one transaction, or within the one that is open.
    async fn run(&mut self, statements: &[Statement], params: Params<'_>) -> sqlx::Result<Answer>;
    /// Runs any number of statements that have no parameters.
    async fn script(&mut self, sql: &str) -> sqlx::Result<()>;
    /// Opens a transaction or takes a lock. Dropping the session before [`end`](Self::end) undoes it.
    async fn begin(&mut self, sql: &str) -> sqlx::Result<()>;
    async fn end(&mut self, sql: &str) -> sqlx::Result<()>;

    /// Returns how many rows the last statement matched.
    async fn execute(&mut self, statements: &[Statement], params: Params<'_>) -> sqlx::Result<u64> {
        Ok(self.run(statements, params).await?.matched)
    }

    async fn fetch(&mut self, statement: &Statement, params: Params<'_>) -> sqlx::Result<Vec<Box<dyn Row>>> {
        Ok(self.run(std::slice::from_ref(statement), params).await?.rows)
    }
}
