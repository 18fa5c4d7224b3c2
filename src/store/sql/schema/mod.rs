//! Versioned migrations. They keep their own table, so they cannot collide with the user's sqlx migrations.
//!
//! Each database has a folder with one script per part and version. A released script never changes.

mod parts;

use std::{
    error::Error,
    iter::successors,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use tokio::time::sleep;

pub(super) use parts::{INSTANCE_TABLE, Part, PartsPresent};

use super::driver::{Dialect, Session, SqlPool, Value::*, missed_a_lock, with_remedy};
use crate::store::{StoreError, startup::wait_for};

const FOR_A_TABLE_IN_USE: Duration = Duration::from_secs(300);
/// Lets the deliveries through that queued behind the last attempt.
const PAUSE_BEFORE_A_RETRY: Duration = Duration::from_secs(2);
const CREATE_SCHEMA_TABLE: &str =
    "CREATE TABLE exthooks_schema (part varchar(32) NOT NULL PRIMARY KEY, version bigint NOT NULL)";
/// Only a real write meets a full disk, or waits for a standby.
const WRITE_AND_TAKE_BACK: &str = "INSERT INTO exthooks_ledger (entry, applied_at, removed, last_id, holder, lease_until, expires_at)
    VALUES ('health/{unique}', 0, FALSE, '', 0, 0, 0); DELETE FROM exthooks_ledger WHERE entry = 'health/{unique}'";

pub(super) struct Column {
    pub(super) name: String,
    pub(super) type_name: String,
    pub(super) max_chars: Option<usize>,
}

/// A connection that no other replica's set-up overlaps. Dropping it undoes what can be undone.
pub(super) struct Setup {
    pub(super) session: Box<dyn Session>,
    pub(super) dialect: &'static Dialect,
    pool: SqlPool,
    /// What the pool's health check repeats, once the set-up has succeeded.
    health_checks: Vec<String>,
}

impl Setup {
    /// Takes the lock, brings each part to its newest version, and makes sure that it can be written.
    ///
    /// A change of a table waits for every open transaction that has read it, such as a backup's, and all
    /// later statements on that table wait behind the change. So it gives up at once, and tries again.
    pub(super) async fn begin(pool: &SqlPool, parts: &[Part]) -> Result<Self, StoreError> {
        let awaited = "another session to let go of a table, such as a backup that has read one which an upgrade must change";
        let is_retry = AtomicBool::new(false);
        let attempt = || Self::try_to_begin(pool, parts, is_retry.swap(true, Relaxed));
        match wait_for(awaited, FOR_A_TABLE_IN_USE, attempt, met_a_table_in_use).await {
            Err(error) if met_a_table_in_use(&error) => Err(StoreError::database(
                "another session has kept a table in use for 5 minutes, as a backup or an open transaction does: \
                 start again when it is done, or end that session",
            )),
            result => result,
        }
    }

    async fn try_to_begin(pool: &SqlPool, parts: &[Part], is_retry: bool) -> Result<Self, StoreError> {
        let session = pool.exclusive().await?;
        // Under the lock, or the attempts of several starting replicas would fill each other's pauses.
        if is_retry {
            sleep(PAUSE_BEFORE_A_RETRY).await;
        }
        pool.log_location();
        let mut setup =
            Self { session, dialect: pool.dialect(), pool: pool.clone(), health_checks: Vec::new() };
        setup.include(parts).await?;
        if parts.iter().any(|part| part.name == Part::LEDGER.name) {
            setup.health_checks.push(WRITE_AND_TAKE_BACK.to_owned());
        }
        setup.warn_unless_durable().await.map_err(with_remedy)?;
        Ok(setup)
    }

    /// Takes in a part that is made only on demand, if any process has made it. Returns whether one has.
    pub(super) async fn include_if_present(&mut self, part: Part) -> Result<bool, StoreError> {
        let is_present = self.version(part.name).await.map_err(with_remedy)? > 0;
        if is_present {
            self.include(&[part]).await?;
        }
        Ok(is_present)
    }

    async fn include(&mut self, parts: &[Part]) -> Result<(), StoreError> {
        self.migrate(parts).await?;
        for Part { written: (table, key), .. } in parts {
            self.check_writable(table, key).await?;
        }
        Ok(())
    }

    pub(super) async fn finish(mut self) -> Result<(), StoreError> {
        self.session.end(self.dialect.exclusive.1).await.map_err(with_remedy)?;
        self.pool.add_health_checks(&self.health_checks);
        Ok(())
    }

    /// Tries each kind of write on no rows, which every database checks like a real one.
    pub(super) async fn check_writable(&mut self, table: &str, key: &str) -> Result<(), StoreError> {
        let writes = [
            format!("{{lenient_insert}} INTO {table} ({key}) SELECT {key} FROM {table} WHERE 1 = 0"),
            format!("UPDATE {table} SET {key} = {key} WHERE 1 = 0"),
            format!("DELETE FROM {table} WHERE 1 = 0"),
        ];
        self.check(&writes).await
    }

    /// Runs statements that change nothing, now and at every health check.
    pub(super) async fn check(&mut self, templates: &[String]) -> Result<(), StoreError> {
        self.health_checks.extend_from_slice(templates);
        let statements: Vec<_> = templates.iter().map(|template| self.dialect.statement(template)).collect();
        self.session.execute(&statements, &[]).await.map(drop).map_err(with_remedy)
    }

    async fn warn_unless_durable(&mut self) -> sqlx::Result<()> {
        for row in self.session.fetch(&self.dialect.statement(self.dialect.durability_warnings), &[]).await? {
            let remedy = row.text(0)?;
            tracing::warn!(target: "exthooks", remedy, "the database is not durable: a restart or power cut can lose acknowledged secrets");
        }
        Ok(())
    }

    /// Changes nothing if any part is newer than this release.
    async fn migrate(&mut self, parts: &[Part]) -> Result<(), StoreError> {
        let mut pending = Vec::new();
        for part in parts {
            let found = self.version(part.name).await.map_err(with_remedy)?;
            let supported = part.scripts.len() as i64;
            if found > supported {
                return Err(StoreError::NewerFormat { found, supported });
            }
            let missing = (1..).zip(part.scripts).filter(|(version, _)| *version > found);
            pending.extend(missing.map(|(version, script)| (part.name, version, script)));
        }
        for (part, version, script) in pending {
            self.apply(part, version, (self.dialect.pick)(script)).await.map_err(with_remedy)?;
        }
        Ok(())
    }

    async fn version(&mut self, part: &str) -> sqlx::Result<i64> {
        // `IF NOT EXISTS` would need the right to create tables at every start.
        if self.columns("exthooks_schema").await?.is_empty() {
            self.session.script(CREATE_SCHEMA_TABLE).await?;
        }
        let select = self.dialect.statement("SELECT version FROM exthooks_schema WHERE part = :part");
        let rows = self.session.fetch(&select, &[("part", Text(part))]).await?;
        rows.first().map_or(Ok(0), |row| row.int(0))
    }

    async fn apply(&mut self, part: &str, version: i64, script: &str) -> sqlx::Result<()> {
        match self.dialect.impatient {
            None => self.run(script).await?,
            Some((begin, end)) => {
                self.session.script(begin).await?;
                self.run(script).await?;
                self.session.script(end).await?;
            }
        }
        let record = self.dialect.statement(&format!(
            "INSERT INTO exthooks_schema (part, version) VALUES (:part, :version) {} version = :version",
            self.dialect.on_conflict("part")
        ));
        self.session.execute(&[record], &[("part", Text(part)), ("version", Int(version))]).await.map(drop)
    }

    pub(super) async fn run(&mut self, script: &str) -> sqlx::Result<()> {
        let Some(select) = self.dialect.exact_collation else {
            return self.session.script(script).await;
        };
        let found = self.session.fetch(&self.dialect.statement(select), &[]).await?;
        let too_old =
            || sqlx::Error::Configuration("MySQL 8.0.17 or MariaDB 10.2 is the oldest supported".into());
        let collation = found.first().ok_or_else(too_old)?.text(0)?;
        self.session.script(&script.replace("{exact}", collation)).await
    }

    /// Whether one of the dialect's questions selects a row. Where it has no such question, the answer is no.
    pub(super) async fn finds(&mut self, question: Option<&str>) -> Result<bool, StoreError> {
        let Some(question) = question else { return Ok(false) };
        let rows = self.session.fetch(&self.dialect.statement(question), &[]).await.map_err(with_remedy)?;
        Ok(!rows.is_empty())
    }

    /// Empty if there is no such table.
    pub(super) async fn columns(&mut self, table: &str) -> sqlx::Result<Vec<Column>> {
        let rows = self
            .session
            .fetch(&self.dialect.statement(self.dialect.columns), &[("table", Text(table))])
            .await?;
        rows.iter()
            .map(|row| {
                let max_chars = usize::try_from(row.int(2)?).ok().filter(|max| *max > 0);
                Ok(Column { name: row.text(0)?.to_owned(), type_name: row.text(1)?.to_owned(), max_chars })
            })
            .collect()
    }
}

fn met_a_table_in_use(error: &StoreError) -> bool {
    let causes = successors(error.source(), |&cause| cause.source());
    causes.filter_map(|cause| cause.downcast_ref()).any(missed_a_lock)
}
