//! Versioned migrations. They keep their own table, so they cannot collide with the user's sqlx migrations.

use std::time::Duration;

use super::driver::{Dialect, Session, SqlPool, Value::*};
use crate::store::StoreError;

const LOCK_TIMEOUT: Duration = Duration::from_secs(60);
const CREATE_SCHEMA_TABLE: &str =
    "CREATE TABLE exthooks_schema (part varchar(32) NOT NULL PRIMARY KEY, version bigint NOT NULL)";

pub(super) struct Column {
    pub(super) name: String,
    pub(super) type_name: String,
    pub(super) max_chars: Option<usize>,
}

/// A connection that no other replica's set-up overlaps. Dropping it undoes what can be undone.
pub(super) struct Setup {
    pub(super) session: Box<dyn Session>,
    pub(super) dialect: &'static Dialect,
}

impl Setup {
    pub(super) async fn begin(pool: &SqlPool) -> Result<Self, StoreError> {
        let dialect = pool.dialect();
        let mut session = pool.session().await.map_err(StoreError::database)?;
        tokio::time::timeout(LOCK_TIMEOUT, session.begin(dialect.exclusive.0))
            .await
            .map_err(|_| StoreError::database("another process has held the migration lock for a minute"))?
            .map_err(StoreError::database)?;
        Ok(Self { session, dialect })
    }

    pub(super) async fn finish(mut self) -> Result<(), StoreError> {
        self.session.end(self.dialect.exclusive.1).await.map_err(StoreError::database)
    }

    /// Brings each part to the newest version, after making sure that none is newer still.
    pub(super) async fn migrate(&mut self, parts: &[(&str, &[&str])]) -> Result<(), StoreError> {
        let mut pending = Vec::new();
        for (part, scripts) in parts {
            let (found, supported) =
                (self.version(part).await.map_err(StoreError::database)?, scripts.len() as i64);
            if found > supported {
                return Err(StoreError::NewerFormat { found, supported });
            }
            pending
                .extend((1..).zip(*scripts).filter(|(version, _)| *version > found).map(|step| (part, step)));
        }
        for (part, (version, script)) in pending {
            self.apply(part, version, script).await.map_err(StoreError::database)?;
        }
        Ok(())
    }

    async fn version(&mut self, part: &str) -> sqlx::Result<i64> {
        // `IF NOT EXISTS` would need the right to create tables at every start.
        if self.columns("exthooks_schema").await?.is_empty() {
            self.session.script(CREATE_SCHEMA_TABLE).await?;
        }
        let select = self.dialect.statement("SELECT version FROM exthooks_schema WHERE part = :part");
        self.session.fetch(&select, &[("part", Text(part))]).await?.first().map_or(Ok(0), |row| row.int(0))
    }

    async fn apply(&mut self, part: &str, version: i64, script: &str) -> sqlx::Result<()> {
        self.run(script).await?;
        let record = self.dialect.statement(&format!(
            "INSERT INTO exthooks_schema (part, version) VALUES (:part, :version) {} version = :version",
            self.dialect.on_conflict("part")
        ));
        self.session.execute(&record, &[("part", Text(part)), ("version", Int(version))]).await.map(drop)
    }

    pub(super) async fn run(&mut self, script: &str) -> sqlx::Result<()> {
        let Some(select) = self.dialect.exact_collation else {
            return self.session.script(script).await;
        };
        let found = self.session.fetch(&self.dialect.statement(select), &[]).await?;
        let too_old =
            || sqlx::Error::Configuration("MySQL 8.0.17 or MariaDB 10.2 is the oldest supported".into());
        self.session.script(&script.replace("{exact}", found.first().ok_or_else(too_old)?.text(0)?)).await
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
