//! Follow-ups in SQL: one row per instance in `exthooks_follow_up`, changed by single `statements`.
//!
//! The row goes with the removal's success. What then turns retries and late writes away is an
//! expiring row `f/ID` in the ledger's table.

mod statements;

use async_trait::async_trait;
use chrono::Utc;
use statements::Statements;

use super::{
    SqlPool,
    driver::{Params, Row, Statement, Value, Value::*},
    ledger,
    prune::Pruner,
    schema::{Part, Setup},
};
use crate::{
    mstudio::{
        REMOVAL_MEMORY,
        follow_up::{
            FollowUps,
            entry::{Entry, Phase, Standing},
            queue::{Due, Queue, Search, Skipped, Tally, Update, Verdict},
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
        Setup::begin(&pool, Part::OF_FOLLOW_UPS).await?.finish().await?;
        Ok(Self::on(SqlQueue {
            sql: Statements::new(pool.dialect()),
            pruner: ledger::pruner(&pool),
            pool,
            skipped: Skipped::default(),
        }))
    }
}

struct SqlQueue {
    pool: SqlPool,
    sql: Statements,
    pruner: Pruner,
    skipped: Skipped,
}

type Param<'a> = (&'static str, Value<'a>);

fn entries(rows: Vec<Box<dyn Row>>) -> Result<Vec<Entry>, BoxError> {
    let read = |row: Box<dyn Row>| {
        let due_at = row.int(4)?;
        Ok(Entry {
            id: row.text(0)?.into(),
            state: row.text(1)?.to_owned(),
            removed: row.flag(2)?,
            told: row.maybe_text(3)?.map(str::to_owned),
            holder: row.int(5)?,
            phase: if row.flag(6)? { Phase::Running { until: due_at } } else { Phase::Waiting { due_at } },
            attempts: row.int(7)?,
            standing: Standing::from_stored(row.flag(8)?, row.maybe_text(9)?),
            read_at: row.int(10)?,
        })
    };
    rows.into_iter().map(read).collect()
}

fn as_new<'a>(update: &Update<'a>) -> [Param<'a>; 3] {
    [("state", Text(update.state)), ("state_at", Int(update.state_at)), ("removed", Flag(update.removed))]
}

/// What shows whether anything has happened to the entry since.
fn as_seen(entry: &Entry) -> [Param<'_>; 3] {
    [("state", Text(&entry.state)), ("removed", Flag(entry.removed)), ("seen_attempts", Int(entry.attempts))]
}

fn as_stored(standing: &Standing) -> [Param<'_>; 2] {
    [("failing", Flag(standing.is_failing())), ("last_error", MaybeText(standing.last_error()))]
}

impl SqlQueue {
    /// Adds the parameters that any statement may use.
    fn params<'a>(&self, own: Params<'a>) -> Vec<Param<'a>> {
        [own, &[("skipped", Int(self.skipped.micros())), ("never", Int(NEVER))]].concat()
    }

    /// Runs statements about one instance, and says whether the last one matched a row.
    async fn write(&self, statements: &[Statement], id: &str, more: Params<'_>) -> Result<bool, BoxError> {
        let mark = ["f/", id].concat();
        // The ledger's table is pruned by the process's clock.
        let expires_at = Utc::now().timestamp_micros() + self.skipped.micros() + REMOVAL_MEMORY;
        let mut params = self.params(more);
        params.extend([("id", Text(id)), ("mark", Text(&mark)), ("expires_at", Int(expires_at))]);
        Ok(self.pool.execute(statements, &params).await? > 0)
    }
}

#[async_trait]
impl Queue for SqlQueue {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    async fn record(&self, update: Update<'_>) -> Result<(), BoxError> {
        let statements = if update.removed { &self.sql.record[..] } else { &self.sql.record[..1] };
        // A removal's entry and its mark need no common transaction.
        // PostgreSQL gets one to save a round trip. On MySQL, writing the entry would lock the gap that
        // other removals insert their marks into.
        let at_once = if self.pool.dialect().has_conditional_upsert { 2 } else { 1 };
        for together in statements.chunks(at_once) {
            self.write(together, update.id, &as_new(&update)).await?;
        }
        Ok(())
    }

    async fn request(&self, update: Update<'_>) -> Result<(), BoxError> {
        self.write(&self.sql.request, update.id, &as_new(&update)).await.map(drop)
    }

    async fn end_wait(&self, id: &str) -> Result<(), BoxError> {
        self.write(&self.sql.end_wait, id, &[]).await.map(drop)
    }

    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError> {
        let select = if search.with_stranded { &self.sql.upcoming_and_stranded } else { &self.sql.upcoming };
        let params = [("limit", Int(search.limit as i64)), ("with_suspects", Flag(search.with_suspects))];
        entries(self.pool.poll(select, &self.params(&params)).await?)
    }

    async fn claim(&self, seen: &Entry, claimed: &Entry) -> Result<bool, BoxError> {
        let mut params = vec![
            ("seen_holder", Int(seen.holder)),
            ("seen_due_at", Int(seen.phase.due_at().unwrap_or(NEVER))),
            ("holder", Int(claimed.holder)),
            ("attempts", Int(claimed.attempts)),
        ];
        params.extend(as_seen(seen));
        params.extend(as_stored(&claimed.standing));
        self.write(&self.sql.claim, &seen.id, &params).await
    }

    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError> {
        self.write(&self.sql.renew, id, &[("holder", Int(holder))]).await
    }

    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError> {
        let mut params = vec![("holder", Int(claimed.holder))];
        params.extend(as_seen(claimed));
        let statement = match verdict {
            Verdict::Told => &self.sql.succeed,
            Verdict::Again(due, standing) => {
                params.extend(match *due {
                    Due::At(time) => [("is_wait", Flag(false)), ("time", Int(time))],
                    Due::In(wait) => [("is_wait", Flag(true)), ("time", Int(wait))],
                });
                params.extend(as_stored(standing));
                &self.sql.postpone
            }
        };
        self.write(statement, &claimed.id, &params).await.map(drop)
    }

    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError> {
        self.write(&self.sql.forget, id, &[("holder", Int(holder))]).await?;
        // If the receiver's ledger is in Redis or in memory, nothing else prunes the `f/ID` rows.
        self.pruner.run_if_due(Utc::now().timestamp_micros());
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let params = [("id", Text(after)), ("limit", Int(limit as i64))];
        entries(self.pool.fetch(&self.sql.waiting, &self.params(&params)).await?)
    }

    async fn tally(&self) -> Result<Tally, BoxError> {
        let rows = self.pool.fetch(&self.sql.tally, &self.params(&[])).await?;
        let row = rows.first().ok_or("the database answered a count with no row")?;
        Ok(Tally {
            waiting: row.int(0)?,
            failing: row.int(1)?,
            oldest_since: row.int(2)?,
            read_at: row.int(3)?,
        })
    }

    async fn retry(&self, id: &str) -> Result<bool, BoxError> {
        self.write(&self.sql.retry, id, &[]).await
    }

    async fn discard(&self, id: &str) -> Result<bool, BoxError> {
        if !self.write(&self.sql.delete, id, &[]).await? {
            return self.write(&self.sql.clear, id, &[]).await;
        }
        self.write(&self.sql.mark_removed, id, &[]).await?;
        Ok(true)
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
