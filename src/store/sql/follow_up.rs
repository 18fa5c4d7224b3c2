//! Follow-ups in SQL: one row per instance in `exthooks_follow_up`, changed by single statements.
//!
//! The row goes with the removal's success. What then turns retries and late writes away is an
//! expiring row `f/ID` in the ledger's table.

use async_trait::async_trait;

use super::{
    SqlPool,
    driver::{Dialect, Params, Row, Statement, Value::*},
    ledger::{self, INSERT_ENTRY},
    prune::Pruner,
    schema::{Part, Setup},
};
use crate::{
    mstudio::{
        REMOVAL_MEMORY,
        follow_up::{
            FollowUps,
            queue::{Entry, Queue, Update},
        },
    },
    store::{StoreError, write::NEVER},
    support::BoxError,
};

impl FollowUps {
    /// Creates or migrates the follow-ups' tables on a [`SqlPool`], such as `store.pool()`, or on
    /// your own `sqlx::Pool`. Replicas may do this at the same time.
    ///
    /// # Errors
    /// If the database fails, is read-only or has a newer format.
    pub async fn open(pool: impl Into<SqlPool>) -> Result<Self, StoreError> {
        let pool = pool.into();
        Setup::begin(&pool, &[Part::LEDGER, Part::FOLLOW_UP]).await?.finish().await?;
        Ok(Self::on(SqlQueue { sql: Statements::new(pool.dialect()), pruner: ledger::pruner(&pool), pool }))
    }
}

struct SqlQueue {
    pool: SqlPool,
    sql: Statements,
    pruner: Pruner,
}

struct Statements {
    /// The second is only for a removal.
    record: [Statement; 2],
    due: Statement,
    claim: [Statement; 1],
    renew: [Statement; 1],
    settle: [Statement; 1],
    forget: [Statement; 2],
    waiting: Statement,
    retry: [Statement; 1],
    clear: [Statement; 1],
    delete: [Statement; 1],
    mark_removed: [Statement; 1],
}

impl Statements {
    fn new(dialect: &Dialect) -> Self {
        let table = "exthooks_follow_up";
        let replaces_state =
            format!("NOT {table}.removed AND NOT :removed AND {table}.state_at <= :state_at");
        // MySQL's assignments see those before them, so each comes before the columns that it reads.
        let record = dialect.statement(&format!(
            "INSERT INTO {table} (id, state, state_at, removed, due_at)
             SELECT :id, :state, :state_at, :removed, :now FROM (SELECT 1) AS one
             WHERE NOT EXISTS (SELECT 1 FROM exthooks_ledger WHERE entry = :mark)
             {} due_at = CASE
                    WHEN {table}.running OR {table}.removed OR {table}.due_at <= :now THEN {table}.due_at
                    WHEN :removed OR ({replaces_state} AND {table}.state <> :state) THEN :now
                    ELSE {table}.due_at END,
                state = CASE WHEN {replaces_state} THEN :state ELSE {table}.state END,
                state_at = CASE WHEN {replaces_state} THEN :state_at ELSE {table}.state_at END,
                removed = ({table}.removed OR :removed)",
            dialect.on_conflict("id")
        ));
        let mark_removed = dialect.statement(&format!(
            "{INSERT_ENTRY} VALUES (:mark, :never, TRUE, '', 0, :never, :expires_at) {} expires_at = :expires_at",
            dialect.on_conflict("entry")
        ));
        let select = format!(
            "SELECT id, state, removed, told, due_at, holder, running, attempts, failing, last_error FROM {table}"
        );
        let line = |failing: &str| {
            format!(
                "SELECT * FROM ({select} {{by_due_time}} WHERE failing = {failing} AND due_at <= :now ORDER BY due_at LIMIT :limit) AS line"
            )
        };
        let update = |rest: &str| [dialect.statement(&format!("UPDATE {table} SET {rest}"))];
        let held = "id = :id AND running AND holder = :holder";
        let unchanged = "state = :state AND removed = :removed";
        // A plain `due_at` would let PostgreSQL look for one row in the index of all that are due.
        // After a quiet time it believes that index empty, and in a backlog would read it whole for each row.
        let due_at = "COALESCE(due_at, :never)";
        let waits = format!("id = :id AND {due_at} <> :never");
        let idle = format!("{waits} AND (NOT running OR {due_at} <= :now)");
        Self {
            record: [record, mark_removed.clone()],
            due: dialect.statement(&format!("{} UNION ALL {}", line("FALSE"), line("TRUE"))),
            claim: update(&format!(
                "holder = :holder, running = TRUE, due_at = :until, attempts = attempts + 1
                 WHERE id = :id AND holder = :seen_holder AND {due_at} = :seen_due_at AND {unchanged}"
            )),
            renew: update(&format!("due_at = :until WHERE {held}")),
            settle: update(&format!(
                "due_at = CASE WHEN {unchanged} THEN NULLIF(:due_at, :never) ELSE :now END, running = FALSE,
                 told = :told, attempts = :attempts, failing = :failing, last_error = :last_error WHERE {held}"
            )),
            forget: [dialect.statement(&format!("DELETE FROM {table} WHERE id = :id AND holder = :holder")), mark_removed.clone()],
            waiting: dialect.statement(&format!("{select} WHERE due_at IS NOT NULL AND id > :id ORDER BY id LIMIT :limit")),
            retry: update(&format!("due_at = :now WHERE {waits} AND NOT running")),
            clear: update(&format!(
                "due_at = NULL, running = FALSE, failing = FALSE, last_error = NULL WHERE {idle} AND NOT removed"
            )),
            delete: [dialect.statement(&format!("DELETE FROM {table} WHERE {idle} AND removed"))],
            mark_removed: [mark_removed],
        }
    }
}

fn entries(rows: Vec<Box<dyn Row>>) -> Result<Vec<Entry>, BoxError> {
    let read = |row: Box<dyn Row>| {
        Ok(Entry {
            id: row.text(0)?.into(),
            state: row.text(1)?.to_owned(),
            removed: row.flag(2)?,
            told: row.maybe_text(3)?.map(str::to_owned),
            due_at: Some(row.int(4)?),
            holder: row.int(5)?,
            running: row.flag(6)?,
            attempts: row.int(7)?,
            failing: row.flag(8)?,
            last_error: row.maybe_text(9)?.map(str::to_owned),
        })
    };
    rows.into_iter().map(read).collect()
}

impl SqlQueue {
    /// Runs statements about one instance, and says whether the last one matched a row.
    async fn write(
        &self,
        statements: &[Statement],
        id: &str,
        now: i64,
        more: Params<'_>,
    ) -> Result<bool, BoxError> {
        let mark = ["f/", id].concat();
        let common = [
            ("id", Text(id)),
            ("now", Int(now)),
            ("never", Int(NEVER)),
            ("mark", Text(&mark)),
            ("expires_at", Int(now + REMOVAL_MEMORY)),
        ];
        Ok(self.pool.execute(statements, &[&common, more].concat()).await? > 0)
    }
}

#[async_trait]
impl Queue for SqlQueue {
    async fn record(
        &self,
        Update { id, state, state_at, removed }: Update<'_>,
        now: i64,
    ) -> Result<(), BoxError> {
        let params = [("state", Text(state)), ("state_at", Int(state_at)), ("removed", Flag(removed))];
        let statements = &self.sql.record[..if removed { 2 } else { 1 }];
        // The two need no common transaction. PostgreSQL gets one to save a round trip; on MySQL
        // the first would lock the gap that other removals insert their marks into.
        for together in statements.chunks(if self.pool.dialect().has_conditional_upsert { 2 } else { 1 }) {
            self.write(together, id, now, &params).await?;
        }
        Ok(())
    }

    async fn due(&self, now: i64, limit: usize) -> Result<Vec<Entry>, BoxError> {
        entries(self.pool.poll(&self.sql.due, &[("now", Int(now)), ("limit", Int(limit as i64))]).await?)
    }

    async fn claim(&self, seen: &Entry, holder: i64, until: i64) -> Result<bool, BoxError> {
        let params = [
            ("id", Text(&seen.id)),
            ("holder", Int(holder)),
            ("until", Int(until)),
            ("never", Int(NEVER)),
            ("seen_holder", Int(seen.holder)),
            ("seen_due_at", Int(seen.due_at.unwrap_or(NEVER))),
            ("state", Text(&seen.state)),
            ("removed", Flag(seen.removed)),
        ];
        Ok(self.pool.execute(&self.sql.claim, &params).await? > 0)
    }

    async fn renew(&self, id: &str, holder: i64, until: i64) -> Result<bool, BoxError> {
        let params = [("id", Text(id)), ("holder", Int(holder)), ("until", Int(until))];
        Ok(self.pool.execute(&self.sql.renew, &params).await? > 0)
    }

    async fn settle(&self, after: &Entry, now: i64) -> Result<(), BoxError> {
        let params = [
            ("holder", Int(after.holder)),
            ("state", Text(&after.state)),
            ("removed", Flag(after.removed)),
            ("due_at", Int(after.due_at.unwrap_or(NEVER))),
            ("told", MaybeText(after.told.as_deref())),
            ("attempts", Int(after.attempts)),
            ("failing", Flag(after.failing)),
            ("last_error", MaybeText(after.last_error.as_deref())),
        ];
        self.write(&self.sql.settle, &after.id, now, &params).await.map(drop)
    }

    async fn forget(&self, id: &str, holder: i64, now: i64) -> Result<(), BoxError> {
        self.write(&self.sql.forget, id, now, &[("holder", Int(holder))]).await?;
        // If the receiver's ledger is in Redis or in memory, nothing else prunes the `f/ID` rows.
        self.pruner.run_if_due(chrono::Utc::now().timestamp_micros());
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        entries(
            self.pool.fetch(&self.sql.waiting, &[("id", Text(after)), ("limit", Int(limit as i64))]).await?,
        )
    }

    async fn retry(&self, id: &str, now: i64) -> Result<bool, BoxError> {
        self.write(&self.sql.retry, id, now, &[]).await
    }

    async fn discard(&self, id: &str, now: i64) -> Result<bool, BoxError> {
        if self.write(&self.sql.delete, id, now, &[]).await? {
            return self.write(&self.sql.mark_removed, id, now, &[]).await.map(|_| true);
        }
        self.write(&self.sql.clear, id, now, &[]).await
    }
}

#[cfg(all(test, feature = "sqlite"))]
#[tokio::test]
async fn sql_keeps_the_contract() {
    use crate::mstudio::follow_up::contract;

    let open = async || FollowUps::open(SqlPool::connect("sqlite::memory:").await.unwrap()).await.unwrap();
    contract::check(open().await).await;
    contract::check_removal(open().await).await;
}
