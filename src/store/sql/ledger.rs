//! `exthooks_ledger` has a row `r/ID` per completed request and a row `s/ID` per subject. With both
//! in one table, completing is a single statement in every dialect.

use std::{fmt, sync::Arc};

use async_trait::async_trait;

use super::{
    driver::{Dialect, Params, PerDatabase, SqlPool, Statement, Value, Value::*},
    prune::{Pruner, expired},
    schema::{Part, Setup},
};
use crate::{
    replay::{Claim, Ledger, Subject, Verdict},
    store::StoreError,
    support::{BoxError, Ticket},
};

/// A durable ledger for receivers that use your own storage. Clones share their connections.
///
/// A [`SqlStore`](super::SqlStore) has one built in. Expired rows are deleted in the background.
#[derive(Clone)]
pub struct SqlLedger(Arc<Shared>);

struct Shared {
    pool: SqlPool,
    sql: Statements,
    pruner: Pruner,
    prefixes: Prefixes,
}

/// What the entries of one ledger begin with. A protected storage has its own, or it and a store in
/// the same database would take each other's deliveries for duplicates.
pub(super) struct Prefixes {
    request: &'static str,
    subject: &'static str,
}

impl Prefixes {
    const USUAL: Self = Self { request: "r/", subject: "s/" };
    pub(super) const OF_A_PROTECTION: Self = Self { request: "p/", subject: "q/" };
}

impl SqlLedger {
    /// [Connects](SqlPool::connect) to `url` and [opens](Self::open) the ledger there.
    ///
    /// # Errors
    /// As for those two.
    pub async fn connect(url: &str) -> Result<Self, StoreError> {
        Self::open(SqlPool::connect(url).await?).await
    }

    /// Creates or migrates the ledger's tables on a [`SqlPool`] or your own `sqlx::Pool`.
    /// Replicas may do this at the same time.
    ///
    /// # Errors
    /// If the database fails, is read-only or has a newer format.
    pub async fn open(pool: impl Into<SqlPool>) -> Result<Self, StoreError> {
        let pool = pool.into();
        Setup::begin(&pool, &[Part::LEDGER]).await?.finish().await?;
        Ok(Self::migrated(pool))
    }

    /// Checks that the database would take a delivery, for a health check.
    ///
    /// # Errors
    /// As for [`SqlPool::ping`].
    pub async fn ping(&self) -> Result<(), StoreError> {
        self.0.pool.ping().await
    }

    pub(super) fn migrated(pool: SqlPool) -> Self {
        Self::with_prefixes(pool, Prefixes::USUAL)
    }

    pub(super) fn with_prefixes(pool: SqlPool, prefixes: Prefixes) -> Self {
        Self(Arc::new(Shared { sql: Statements::new(pool.dialect()), pruner: pruner(&pool), pool, prefixes }))
    }

    fn entries<'a>(&self, claim: &'a Claim) -> Entries<'a> {
        let Prefixes { request, subject } = self.0.prefixes;
        Entries {
            claim,
            request: [request, claim.id()].concat(),
            subject: [subject, claim.subject()].concat(),
        }
    }

    /// Whether the request is completed, and what is known of its subject.
    async fn read(&self, select: &Statement, params: Params<'_>) -> sqlx::Result<(bool, Option<Subject>)> {
        let Shared { pool, prefixes, .. } = &*self.0;
        let mut id_completed = false;
        let mut subject = None;
        for row in pool.fetch(select, params).await? {
            if row.text(0)?.starts_with(prefixes.request) {
                id_completed = true;
            } else {
                subject = Some(Subject {
                    applied_at: row.int(1)?,
                    removed: row.flag(2)?,
                    holder: row.int(3)?,
                    lease_until: row.int(4)?,
                });
            }
        }
        Ok((id_completed, subject))
    }

    /// Reads, judges, and takes the lease. `None` if something has changed in between.
    async fn claim_by_reading(
        &self,
        claim: &Claim,
        select: &Statement,
        params: Params<'_>,
    ) -> sqlx::Result<Option<Verdict>> {
        let Shared { pool, sql, .. } = &*self.0;
        let (id_completed, subject) = self.read(select, params).await?;
        let taken = match (claim.judge(id_completed, subject.as_ref()), subject) {
            (Verdict::Granted, None) => pool.execute(&sql.lease_new, params).await,
            (Verdict::Granted, Some(seen)) => {
                let seen = [
                    ("seen_holder", Int(seen.holder)),
                    ("seen_lease", Int(seen.lease_until)),
                    ("seen_applied", Int(seen.applied_at)),
                ];
                pool.execute(&sql.lease_unchanged, &[params, &seen].concat()).await
            }
            // The connection broke after the lease was written, and the driver's second try met it.
            (Verdict::Busy, Some(seen)) if seen.holder == claim.holder() => {
                return Ok(Some(Verdict::Granted));
            }
            (refusal, _) => return Ok(Some(refusal)),
        };
        match taken {
            Ok(1) => Ok(Some(Verdict::Granted)),
            Ok(_) => Ok(None),
            Err(sqlx::Error::Database(error)) if error.is_unique_violation() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

#[async_trait]
impl Ledger for SqlLedger {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        let entries = self.entries(claim);
        let params = entries.params();
        if let Some(lease) = &self.0.sql.lease_if_granted
            && self.0.pool.execute(lease, &params).await? == 1
        {
            return Ok(Verdict::Granted);
        }
        // Twice, because the first read may have gone to a former primary, and only the write to the new one.
        for select in [&self.0.sql.read, &self.0.sql.read_on_primary] {
            if let Some(verdict) = self.claim_by_reading(claim, select, &params).await? {
                return Ok(verdict);
            }
        }
        Ok(Verdict::Busy)
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        self.0.pool.execute(&self.0.sql.complete, &self.entries(claim).params()).await?;
        self.0.pruner.run_if_due(claim.now().timestamp_micros());
        Ok(())
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        // Its claim never reached the database. After a burst, thousands of these would keep it busy.
        if Ticket::current().is_some_and(|ticket| ticket.has_only_queued()) {
            return Ok(());
        }
        self.0.pool.execute(&self.0.sql.release, &self.entries(claim).params()).await?;
        Ok(())
    }

    async fn ledger_health(&self) -> Result<(), BoxError> {
        Ok(self.ping().await?)
    }

    async fn flush_ledger(&self) -> Result<(), BoxError> {
        Ok(self.0.pool.checkpoint().await?)
    }
}

impl fmt::Debug for SqlLedger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SqlLedger").field(&self.0.pool).finish()
    }
}

pub(super) fn pruner(pool: &SqlPool) -> Pruner {
    Pruner::new(pool, &[&expired("exthooks_ledger", "entry")])
}

/// With an instance's ID, the entry by which the follow-ups remember that they have recorded its removal.
pub(super) const FOLLOW_UP_MARK: &str = "f/";

/// Whether a removal is known to have got past storage: it was completed, or its follow-up was recorded.
/// `id` is a SQL expression that names the instance.
pub(super) fn removal_got_past_storage(id: &str) -> String {
    let prefixes = [Prefixes::USUAL.subject, Prefixes::OF_A_PROTECTION.subject, FOLLOW_UP_MARK];
    let entries = prefixes.map(|prefix| format!("CONCAT('{prefix}', {id})")).join(", ");
    format!("EXISTS (SELECT 1 FROM exthooks_ledger l WHERE l.entry IN ({entries}) AND l.removed)")
}

pub(super) const INSERT_ENTRY: &str =
    "INSERT INTO exthooks_ledger (entry, applied_at, removed, last_id, holder, lease_until, expires_at)";

struct Entries<'a> {
    claim: &'a Claim,
    request: String,
    subject: String,
}

impl Entries<'_> {
    fn params(&self) -> [(&'static str, Value<'_>); 10] {
        let claim = self.claim;
        [
            ("request", Text(&self.request)),
            ("subject", Text(&self.subject)),
            ("id", Text(claim.id())),
            ("holder", Int(claim.holder())),
            ("removal", Flag(claim.is_removal())),
            ("created_at", Int(claim.created_at().timestamp_micros())),
            ("now", Int(claim.now().timestamp_micros())),
            ("lease_until", Int(claim.lease_until().timestamp_micros())),
            ("keep_until", Int(claim.keep_until().timestamp_micros())),
            ("never", Int(Subject::NEVER)),
        ]
    }
}

/// A read-only server refuses such a read, upon which the driver repeats it on a new connection.
const ONLY_ON_PRIMARY: PerDatabase = PerDatabase { sqlite: "", postgres: "FOR UPDATE", mysql: "FOR UPDATE" };

struct Statements {
    lease_if_granted: Option<[Statement; 1]>,
    read: Statement,
    read_on_primary: Statement,
    lease_new: [Statement; 1],
    lease_unchanged: [Statement; 1],
    complete: [Statement; 1],
    release: [Statement; 2],
}

impl Statements {
    fn new(dialect: &Dialect) -> Self {
        let on_conflict = dialect.on_conflict("entry");
        let leased_row = ":subject, :never, FALSE, '', :holder, :lease_until, :keep_until";
        let keep = "expires_at = {greatest}(exthooks_ledger.expires_at, :keep_until)";
        let lease = format!("holder = :holder, lease_until = :lease_until, {keep}");
        // This is `Claim::judge` as one statement. A copy of the same request may complete just after
        // `NOT EXISTS` has looked for it, so the subject's row also remembers the last ID.
        let lease_if_granted = format!(
            "{INSERT_ENTRY} SELECT {leased_row} WHERE NOT EXISTS (SELECT 1 FROM exthooks_ledger WHERE entry = :request)
             {on_conflict} {lease}
             WHERE exthooks_ledger.lease_until <= :now AND exthooks_ledger.last_id <> :id
               AND (:removal OR (NOT exthooks_ledger.removed AND exthooks_ledger.applied_at <= :created_at))"
        );
        let complete = format!(
            "{INSERT_ENTRY} VALUES (:request, :never, FALSE, '', 0, :never, :keep_until),
                             (:subject, :created_at, :removal, :id, :holder, :never, :keep_until)
             {on_conflict} applied_at = {{greatest}}(exthooks_ledger.applied_at, :created_at),
                removed = (exthooks_ledger.removed OR :removal), last_id = :id, {keep},
                lease_until = CASE WHEN exthooks_ledger.holder = :holder THEN :never ELSE exthooks_ledger.lease_until END"
        );
        let read = "SELECT entry, applied_at, removed, holder, lease_until FROM exthooks_ledger WHERE entry IN (:request, :subject)";
        let held = "entry = :subject AND holder = :holder";
        Self {
            // A lease lasts seconds, and the store checks order too, so a crash may undo it.
            lease_if_granted: dialect.has_conditional_upsert.then(|| [dialect.statement(&lease_if_granted).fleeting()]),
            read: dialect.statement(read),
            read_on_primary: dialect.statement(&format!("{read} {}", (dialect.pick)(&ONLY_ON_PRIMARY))),
            lease_new: [dialect.statement(&format!("{INSERT_ENTRY} VALUES ({leased_row})"))],
            lease_unchanged: [dialect.statement(&format!(
                "UPDATE exthooks_ledger SET {lease}
                 WHERE entry = :subject AND holder = :seen_holder AND lease_until = :seen_lease AND applied_at = :seen_applied"
            ))],
            complete: [dialect.statement(&complete)],
            release: [
                dialect.statement(&format!("DELETE FROM exthooks_ledger WHERE {held} AND applied_at = :never")),
                dialect.statement(&format!("UPDATE exthooks_ledger SET lease_until = :never WHERE {held}")),
            ],
        }
    }
}
