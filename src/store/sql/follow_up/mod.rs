//! Follow-ups in SQL: one `row` per instance in `exthooks_follow_up`. `reads` and `writes` have the
//! statements, which share some `terms`.
//!
//! The row goes with the removal's success. What then turns retries and late writes away is an
//! expiring row `f/ID` in the ledger's table.

mod reads;
mod row;
mod terms;
mod writes;

use std::sync::Arc;

use async_trait::async_trait;
use chrono::Utc;
use reads::Reads;
use writes::Writes;

use super::{
    SqlPool,
    driver::{Params, Statement, Value, Value::*},
    ledger,
    prune::Pruner,
    schema::{Part, Setup},
    values::deletion,
};
use crate::{
    mstudio::{
        REMOVAL_MEMORY,
        follow_up::{
            FollowUps,
            entry::{Entry, Phase, Standing},
            owner::Owner,
            queue::{Due, Queue, Search, Skipped, Tally, Update, Verdict},
        },
    },
    replay::new_holder,
    store::{StoreError, write::NEVER},
    support::BoxError,
};

impl FollowUps {
    /// Creates or migrates the follow-ups' tables on a [`SqlPool`], such as `store.pool()`, or on
    /// your own `sqlx::Pool`. Replicas may do this at the same time.
    ///
    /// This list does not know your storage, so its workers repeat an instance until they are told of its
    /// removal. Prefer a store's [`open_follow_ups`](crate::ExtensionStorage::open_follow_ups).
    ///
    /// # Errors
    /// If the database fails, is read-only or has a newer format.
    pub async fn open(pool: impl Into<SqlPool>) -> Result<Self, StoreError> {
        let pool = pool.into();
        Setup::begin(&pool, Part::OF_FOLLOW_UPS).await?.finish().await?;
        Ok(Self::on(SqlQueue::new(pool, Arc::default(), None)))
    }
}

struct SqlQueue {
    pool: SqlPool,
    reads: Reads,
    writes: Writes,
    pruner: Pruner,
    skipped: Arc<Skipped>,
    /// The extension whose view this is.
    viewer: Option<Owner>,
}

type Param<'a> = (&'static str, Value<'a>);

fn as_new<'a>(update: &Update<'a>, owner: &'a str, yields: bool) -> [Param<'a>; 5] {
    [
        ("state", Text(update.state)),
        ("state_at", Int(update.state_at)),
        ("removed", Flag(update.removed)),
        ("owner", Text(owner)),
        ("yields", Flag(yields)),
    ]
}

/// What shows whether anything has happened to the entry since.
fn as_seen(entry: &Entry) -> Vec<Param<'_>> {
    let stored_due_at = match entry.phase {
        Phase::Done | Phase::Repeat { .. } => NEVER,
        Phase::Waiting { due_at } | Phase::Running { until: due_at } => due_at,
    };
    vec![
        ("state", Text(&entry.state)),
        ("removed", Flag(entry.removed)),
        ("seen_attempts", Int(entry.attempts_and_requests())),
        ("seen_requests", Int(entry.requests)),
        ("seen_holder", Int(entry.holder)),
        ("seen_due_at", Int(stored_due_at)),
        ("seen_done_at", Int(entry.done_at)),
    ]
}

impl SqlQueue {
    fn new(pool: SqlPool, skipped: Arc<Skipped>, viewer: Option<Owner>) -> Self {
        Self {
            reads: Reads::new(pool.dialect(), viewer.is_some()),
            writes: Writes::new(pool.dialect()),
            pruner: ledger::pruner(&pool),
            pool,
            skipped,
            viewer,
        }
    }

    fn viewer(&self) -> &str {
        self.viewer.as_ref().map_or("", Owner::as_str)
    }

    /// Adds the parameters that any statement may use.
    fn params<'a>(&'a self, own: Params<'a>) -> Vec<Param<'a>> {
        let common =
            [("skipped", Int(self.skipped.micros())), ("never", Int(NEVER)), ("viewer", Text(self.viewer()))];
        [own, &common].concat()
    }

    /// Runs statements about one instance, and says whether the last one matched a row.
    async fn write(&self, statements: &[Statement], id: &str, more: Params<'_>) -> Result<bool, BoxError> {
        let mark = [ledger::FOLLOW_UP_MARK, id].concat();
        // The ledger's table is pruned by the process's clock.
        let expires_at = Utc::now().timestamp_micros() + self.skipped.micros() + REMOVAL_MEMORY;
        let mut params = self.params(more);
        params.extend([("id", Text(id)), ("mark", Text(&mark)), ("expires_at", Int(expires_at))]);
        Ok(self.pool.execute(statements, &params).await? > 0)
    }

    /// [`write`](Self::write) for a statement that stores a standing.
    async fn write_standing(
        &self,
        statement: &[Statement],
        id: &str,
        standing: &Standing,
        more: Params<'_>,
    ) -> Result<bool, BoxError> {
        let last_error = row::last_error(standing);
        let stored =
            [("failing", Flag(standing.is_failing())), ("last_error", MaybeText(last_error.as_deref()))];
        self.write(statement, id, &[more, &stored].concat()).await
    }

    async fn heads_of_lines(&self, search: Search) -> sqlx::Result<Vec<Entry>> {
        let rows = self.pool.poll(&self.reads.upcoming(search), &self.params(&[])).await?;
        rows.iter().map(|found| row::read(&**found)).collect()
    }

    /// Gives each entry that an earlier release has finished the time from which its period counts.
    async fn date_old_entries(&self) -> sqlx::Result<()> {
        let params = self.params(&[("undated", Int(row::UNDATED))]);
        while self.pool.execute(&self.writes.date, &params).await? > 0 {}
        Ok(())
    }
}

#[async_trait]
impl Queue for SqlQueue {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    fn view_for(&self, owner: Owner) -> Box<dyn Queue> {
        Box::new(Self::new(self.pool.clone(), self.skipped.clone(), Some(owner)))
    }

    async fn other_owners(&self, limit: usize) -> Result<Vec<String>, BoxError> {
        let params = [("limit", Int(limit as i64))];
        let rows = self.pool.fetch(&self.reads.other_owners, &self.params(&params)).await?;
        rows.iter().map(|found| Ok(found.text(0)?.to_owned())).collect()
    }

    async fn health(&self) -> Result<(), BoxError> {
        Ok(self.pool.ping().await?)
    }

    async fn flush(&self) -> Result<(), BoxError> {
        Ok(self.pool.checkpoint().await?)
    }

    async fn record(&self, owner: &Owner, update: Update<'_>) -> Result<(), BoxError> {
        let statements = if update.removed { &self.writes.record[..] } else { &self.writes.record[..1] };
        // A removal's entry and its mark need no common transaction.
        // PostgreSQL gets one to save a round trip. On MySQL, writing the entry would lock the gap that
        // other removals insert their marks into.
        let at_once = if self.pool.dialect().has_conditional_upsert { 2 } else { 1 };
        for together in statements.chunks(at_once) {
            self.write(together, update.id, &as_new(&update, owner.as_str(), false)).await?;
        }
        Ok(())
    }

    async fn request(&self, update: Update<'_>) -> Result<(), BoxError> {
        self.write(&self.writes.request, update.id, &as_new(&update, self.viewer(), true)).await.map(drop)
    }

    async fn end_wait(&self, id: &str) -> Result<(), BoxError> {
        self.write(&self.writes.end_wait, id, &[]).await.map(drop)
    }

    async fn hurry(&self, id: &str) -> Result<bool, BoxError> {
        self.write(&self.writes.hurry, id, &[]).await
    }

    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError> {
        let mut found = self.heads_of_lines(search).await?;
        let Some(period) = search.period else { return Ok(found) };
        let is_done = |entry: &Entry| entry.phase == Phase::Done;
        if found.iter().any(|entry| is_done(entry) && entry.done_at == row::UNDATED) {
            self.date_old_entries().await?;
            found = self.heads_of_lines(search).await?;
        }
        Ok(found
            .into_iter()
            .map(|entry| if is_done(&entry) { entry.repeating(period) } else { entry })
            .collect())
    }

    async fn claim(&self, seen: &Entry, attempts: i64, standing: &Standing) -> Result<Option<i64>, BoxError> {
        let holder = row::next_holder(seen);
        let mut params = as_seen(seen);
        let attempts = attempts.saturating_add(seen.requests);
        params.extend([("holder", Int(holder)), ("attempts", Int(attempts)), ("yields", Flag(seen.yields))]);
        params.push(("claim_number", Int(new_holder())));
        if self.write_standing(&self.writes.claim, &seen.id, standing, &params).await? {
            return Ok(Some(holder));
        }
        // If the connection broke after the commit, the driver's second try has met this very claim.
        // A rival's would have the same holder, but another number.
        params.push(("id", Text(&seen.id)));
        Ok(self.pool.fetch(&self.reads.own_claim, &params).await?.first().map(|_| holder))
    }

    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError> {
        self.write(&self.writes.renew, id, &[("holder", Int(holder))]).await
    }

    async fn cut_lease(&self, seen: &Entry) -> Result<(), BoxError> {
        self.write(&self.writes.cut_lease, &seen.id, &as_seen(seen)).await.map(drop)
    }

    async fn restart_period(&self, seen: &Entry) -> Result<(), BoxError> {
        self.write(&self.writes.restart_period, &seen.id, &as_seen(seen)).await.map(drop)
    }

    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError> {
        let mut params = as_seen(claimed);
        params.push(("holder", Int(claimed.holder)));
        let Verdict::Again(due, standing) = verdict else {
            params.push(("has_run", Flag(matches!(verdict, Verdict::Told))));
            return self.write(&self.writes.succeed, &claimed.id, &params).await.map(drop);
        };
        params.push(("failing_despite_news", Flag(standing.after_real_change().is_failing())));
        params.extend(match *due {
            Due::At(time) => [("is_wait", Flag(false)), ("time", Int(time))],
            Due::In(wait) => [("is_wait", Flag(true)), ("time", Int(wait))],
        });
        self.write_standing(&self.writes.postpone, &claimed.id, standing, &params).await.map(drop)
    }

    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError> {
        let statements = deletion::ending_clean_up(&self.pool, &self.writes.forget).await?;
        self.write(&statements, id, &[("holder", Int(holder))]).await?;
        // If the receiver's ledger is in Redis or in memory, nothing else prunes the `f/ID` rows.
        self.pruner.run_if_due(Utc::now().timestamp_micros());
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let params = [("id", Text(after)), ("limit", Int(limit as i64))];
        let rows = self.pool.fetch(&self.reads.waiting, &self.params(&params)).await?;
        rows.iter().map(|found| Ok(row::read(&**found)?)).collect()
    }

    async fn tally(&self) -> Result<Tally, BoxError> {
        let rows = self.pool.fetch(&self.reads.tally, &self.params(&[])).await?;
        let row = rows.first().ok_or("the database answered a count with no row")?;
        Ok(Tally {
            waiting: row.int(0)?,
            failing: row.int(1)?,
            oldest_since: row.int(2)?,
            read_at: row.int(3)?,
        })
    }

    async fn retry(&self, id: &str) -> Result<bool, BoxError> {
        self.write(&self.writes.retry, id, &[]).await
    }

    async fn discard(&self, id: &str) -> Result<bool, BoxError> {
        if !self.write(&self.writes.delete, id, &[]).await? {
            return self.write(&self.writes.clear, id, &[]).await;
        }
        let statements = deletion::ending_clean_up(&self.pool, &self.writes.mark_removed).await?;
        self.write(&statements, id, &[]).await?;
        Ok(true)
    }
}

#[cfg(all(test, feature = "sqlite"))]
crate::mstudio::follow_up::contract::keeps_the_contract!({
    let pool = crate::store::SqlPool::connect("sqlite::memory:").await.unwrap();
    crate::mstudio::follow_up::FollowUps::open(pool).await.unwrap()
});
