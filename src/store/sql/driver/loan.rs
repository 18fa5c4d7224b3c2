use std::{pin::pin, sync::Arc, time::Duration};

use async_trait::async_trait;
use sqlx::{Connection, error::ErrorKind};
use tokio::{
    runtime::Handle,
    time::{Instant, timeout_at},
};

use super::{
    Params, Session, Statement,
    backend::{Answer, Backend, Link},
    errors::by,
    idle::close,
    lookout,
    pool::Pool,
    retry::is_stale,
    slots::Slot,
};

/// The servers are told to give a statement up after 10 seconds. A second later, either the network is
/// at fault or a commit is held back.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(11);

/// Keeps a connection that was left in the middle of something from going back to the pool as it is.
pub(super) struct Loan<B: Backend> {
    pool: Arc<Pool<B>>,
    /// Only `drop` takes these.
    held: Option<(Link<B>, Slot)>,
    in_transaction: bool,
    /// Set while a command is under way, and after one whose error may be the connection's.
    answer_due: Option<Instant>,
}

impl<B: Backend> Loan<B> {
    pub(super) fn new(pool: Arc<Pool<B>>, link: Link<B>, slot: Slot) -> Self {
        Self { pool, held: Some((link, slot)), in_transaction: false, answer_due: None }
    }

    pub(super) fn confirm(&self) -> sqlx::Result<()> {
        let (link, _) = self.held.as_ref().expect("only `drop` takes the connection");
        self.pool.backend.confirm(link)
    }

    fn start(&mut self) -> (&B, &mut Link<B>, Instant) {
        let due = *self.answer_due.insert(Instant::now() + ANSWER_TIMEOUT);
        let (link, _) = self.held.as_mut().expect("only `drop` takes the connection");
        (&self.pool.backend, link, due)
    }

    fn finish<T>(&mut self, result: sqlx::Result<T>) -> sqlx::Result<T> {
        match &result {
            Ok(_) => self.answer_due = None,
            // Only a violated constraint says nothing against the connection. After any other error it is closed.
            Err(sqlx::Error::Database(error)) if error.kind() != ErrorKind::Other => self.answer_due = None,
            Err(error) if is_stale(error) && !B::IS_EMBEDDED => {
                if let Some((link, _)) = &self.held {
                    self.pool.source.retire_with(link);
                }
            }
            Err(_) => {}
        }
        result
    }
}

#[async_trait]
impl<B: Backend> Session for Loan<B> {
    async fn run(&mut self, statements: &[Statement], params: Params<'_>) -> sqlx::Result<Answer> {
        let needs_transaction = statements.len() > 1 && !self.in_transaction && !B::RUNS_ATOMICALLY;
        if needs_transaction {
            by(Instant::now() + ANSWER_TIMEOUT, self.begin(B::DIALECT.begin)).await?;
        }
        let in_transaction = self.in_transaction;
        let (backend, link, due) = self.start();
        let result = by(due, backend.run(link, statements, params, in_transaction)).await;
        let answer = self.finish(result)?;
        if needs_transaction {
            self.end("COMMIT").await?;
        } else if !in_transaction {
            self.confirm()?;
        }
        Ok(answer)
    }

    async fn script(&mut self, sql: &str) -> sqlx::Result<()> {
        let (_, link, due) = self.start();
        let result = by(due, B::script(link.raw(), sql)).await;
        self.finish(result)
    }

    // This has no time limit of its own, because waiting for the migration lock may rightly take long.
    async fn begin(&mut self, sql: &str) -> sqlx::Result<()> {
        self.in_transaction = true;
        let (backend, link, _) = self.start();
        let result = backend.begin(link, sql).await;
        self.finish(result)
    }

    async fn end(&mut self, sql: &str) -> sqlx::Result<()> {
        self.script(sql).await?;
        self.in_transaction = false;
        self.confirm()
    }
}

impl<B: Backend> Drop for Loan<B> {
    fn drop(&mut self) {
        let Some((link, slot)) = self.held.take() else { return };
        let Ok(runtime) = Handle::try_current() else { return drop(link.detach()) };
        if self.in_transaction || self.answer_due.is_some() {
            let due = self.answer_due.unwrap_or_else(|| Instant::now() + ANSWER_TIMEOUT);
            runtime.spawn(wind_up(self.pool.clone(), link, slot, due));
        } else {
            self.pool.put_back(link);
        }
    }
}

/// A server that waits for a lock or a standby does not notice a closed socket. So the slot stays taken until
/// the server has answered; otherwise each cancelled delivery would leave one more connection there.
async fn wind_up<B: Backend>(pool: Arc<Pool<B>>, mut link: Link<B>, slot: Slot, due: Instant) {
    if B::IS_EMBEDDED {
        // The connection is kept, since closing it would erase a database that lives in memory.
        // The rollback fails, harmlessly, if no transaction is open.
        B::script(link.raw(), "ROLLBACK").await.ok();
        pool.put_back(link);
    } else {
        wait_for_answer(&pool, &mut link, due).await;
        close(link.detach()).await;
    }
    drop(slot);
}

async fn wait_for_answer<B: Backend>(pool: &Pool<B>, link: &mut Link<B>, mut due: Instant) {
    // The ping's answer queues behind that of the cancelled command.
    let mut answer = pin!(link.raw().ping());
    while timeout_at(due, &mut answer).await.is_err() && pool.is_worth_waiting().await {
        due = Instant::now() + lookout::INTERVAL;
    }
}
