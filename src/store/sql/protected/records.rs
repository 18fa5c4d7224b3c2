//! `exthooks_protected` has a row per instance: its current secret, the times of its newest state
//! and secret, and after a removal only a mark, which lasts until `expires_at`.

use chrono::Utc;

use super::{
    TABLES,
    unfinished::{self, Attempt, DOUBT_LASTS, Doubt},
};
use crate::{
    mstudio::{Instance, REMOVAL_MEMORY, event::InstanceRemoved},
    store::{
        EncryptionKey, StoreError,
        sql::{
            driver::{SqlPool, Statement, Value::*, could_be_stored},
            fallback::{Fallbacks, Rotation},
            prune::{Pruner, expired},
            values::deletion,
        },
        write::{NEVER, Write},
    },
    support::Secret,
};

pub(super) struct Records {
    pub(super) pool: SqlPool,
    pub(super) key: EncryptionKey,
    pub(super) fallbacks: Fallbacks,
    pruner: Pruner,
    /// Raises the times, notes the attempt, and then stores the secret if its time is the newest.
    write: [Statement; 3],
    finish: [Statement; 2],
    remove: Vec<Statement>,
    read: Statement,
    in_doubt: Statement,
    note_look: [Statement; 1],
}

pub(super) enum Record {
    /// No delivery for this instance has passed the protection.
    Unknown,
    Live {
        ciphertext: Option<String>,
        state_at: i64,
        secret_at: i64,
        doubts: Vec<Doubt>,
    },
    Removed,
}

impl Records {
    pub(super) fn new(pool: SqlPool, key: EncryptionKey) -> Self {
        let dialect = pool.dialect();
        let insert = "INSERT INTO exthooks_protected (id, secret, state_at, secret_at, expires_at)";
        let on_conflict = dialect.on_conflict("id");
        let raise = ["state_at", "secret_at"].map(|time| {
            format!(
                "{time} = CASE WHEN exthooks_protected.expires_at IS NULL
                 THEN {{greatest}}(exthooks_protected.{time}, :{time}) ELSE :never END"
            )
        });
        let raise = format!(
            "{insert} VALUES (:id, NULL, :state_at, :secret_at, NULL) {on_conflict} {}",
            raise.join(", ")
        );
        let store_secret =
            "UPDATE exthooks_protected SET secret = :secret WHERE id = :id AND secret_at = :secret_at";
        let mark = format!(
            "{insert} VALUES (:id, NULL, :never, :never, :expires_at)
             {on_conflict} secret = NULL, state_at = :never, secret_at = :never,
                expires_at = {{greatest}}(COALESCE(exthooks_protected.expires_at, :never), :expires_at)"
        );
        let remove = [&mark, "DELETE FROM exthooks_protected_secret WHERE id = :id"];
        let remove = remove.map(|template| dialect.statement(template));
        Self {
            fallbacks: Fallbacks::new(&pool, TABLES, &key),
            pruner: Pruner::new(&pool, &[&expired(TABLES.current, "id"), &expired(TABLES.fallbacks, "id"), unfinished::DELETE_ORPHANS]),
            write: [dialect.statement(&raise), unfinished::begin(dialect), dialect.statement(store_secret)],
            finish: unfinished::finish(dialect),
            remove: [remove, unfinished::remove(dialect)].concat(),
            read: dialect.statement(&format!(
                "SELECT p.secret, p.state_at, p.secret_at, COALESCE(p.expires_at, :never), {}
                 FROM exthooks_protected p LEFT JOIN exthooks_protected_write w ON w.id = p.id WHERE p.id = :id",
                unfinished::COLUMNS
            )),
            in_doubt: unfinished::in_doubt(dialect),
            note_look: unfinished::note_look(dialect),
            pool,
            key,
        }
    }

    /// Notes the write's times and the attempt, and stores its secret unless a newer one is there. A rotation keeps
    /// the secret that it replaces, and `found`, the one in the user's storage.
    pub(super) async fn write(
        &self,
        write: &Write,
        attempt: &Attempt,
        found: Option<&Secret>,
    ) -> Result<(), StoreError> {
        let Write { instance, state_at, secret_at } = write;
        let ciphertext = instance.secret().map(|secret| self.key.encrypt(secret));
        let ciphertext = ciphertext.transpose().map_err(StoreError::database)?;
        let params = [
            ("id", Text(instance.id())),
            ("secret", MaybeText(ciphertext.as_deref())),
            ("state_at", Int(*state_at)),
            ("secret_at", Int(*secret_at)),
            ("never", Int(NEVER)),
        ];
        let params = [&params[..], &attempt.params()].concat();
        let (raise, store_secret) = self.write.split_at(2);
        self.pruner.run_if_due(Utc::now().timestamp_micros());
        let written = match instance.secret().zip(ciphertext.as_deref()) {
            None => self.pool.execute(raise, &params).await.map(drop),
            Some((secret, ciphertext)) if write.is_rotation() => {
                let rotation = Rotation {
                    id: instance.id(),
                    secret,
                    ciphertext,
                    secret_at: *secret_at,
                    found,
                    raise,
                    create: store_secret,
                    replace: store_secret,
                    params: &params,
                };
                self.fallbacks.rotate(rotation).await
            }
            Some(_) => self.pool.execute(&self.write, &params).await.map(drop),
        };
        written.map_err(StoreError::database)
    }

    /// Notes that the attempt can no longer change the user's storage. `newest_state_at` is what the
    /// instance's record said before it began. Returns whether it may have overtaken an unfinished one.
    pub(super) async fn finish(
        &self,
        write: &Write,
        attempt: &Attempt,
        newest_state_at: i64,
    ) -> Result<bool, StoreError> {
        let params = [
            ("id", Text(write.instance.id())),
            ("state_at", Int(write.state_at)),
            ("newest_state_at", Int(newest_state_at)),
            ("forget_at", Int(Utc::now().timestamp_micros() + DOUBT_LASTS)),
        ];
        let statements = if write.is_rotation() { &self.finish[..1] } else { &self.finish };
        let params = [&params[..], &attempt.params()].concat();
        let matched = self.pool.execute(statements, &params).await.map_err(StoreError::database)?;
        Ok(matched > 0 && !write.is_rotation())
    }

    /// Notes which of the instance's doubtful writes the user's `row` shows.
    pub(super) async fn note_look(&self, row: &Instance, doubts: &[Doubt]) -> sqlx::Result<()> {
        for news in doubts.iter().filter_map(|doubt| doubt.news_in(row)) {
            let params = [&news[..], &[("id", Text(row.id())), ("never", Int(NEVER))]].concat();
            self.pool.execute(&self.note_look, &params).await?;
        }
        Ok(())
    }

    /// Some of the instances with a write in doubt, by ID.
    pub(super) async fn in_doubt(&self, after: &str) -> sqlx::Result<Vec<String>> {
        let params = [("id", Text(after)), ("now", Int(Utc::now().timestamp_micros()))];
        let rows = self.pool.fetch(&self.in_doubt, &params).await?;
        rows.iter().map(|row| row.text(0).map(str::to_owned)).collect()
    }

    pub(super) async fn remove(&self, event: &InstanceRemoved) -> Result<(), StoreError> {
        let now = Utc::now().timestamp_micros();
        let params = [
            ("id", Text(event.instance_id())),
            ("never", Int(NEVER)),
            ("expires_at", Int(now + REMOVAL_MEMORY)),
            ("for_ever", Int(i64::MAX)),
        ];
        let removal = deletion::remove_instance(&self.pool, TABLES, event, &self.remove, &params);
        removal.await.map_err(StoreError::database)?;
        self.pruner.run_if_due(now);
        Ok(())
    }

    pub(super) async fn read(&self, id: &str) -> Result<Record, StoreError> {
        if !could_be_stored(id) {
            return Ok(Record::Unknown);
        }
        self.select(id).await.map_err(StoreError::database)
    }

    async fn select(&self, id: &str) -> sqlx::Result<Record> {
        let rows = self.pool.fetch(&self.read, &[("id", Text(id)), ("never", Int(NEVER))]).await?;
        let Some(row) = rows.first() else { return Ok(Record::Unknown) };
        if row.int(3)? != NEVER {
            return Ok(Record::Removed);
        }
        let ciphertext = row.maybe_text(0)?.map(str::to_owned);
        let state_at = row.int(1)?;
        let doubts = unfinished::doubts(id, &rows, 4, state_at, Utc::now().timestamp_micros())?;
        Ok(Record::Live { ciphertext, state_at, secret_at: row.int(2)?, doubts })
    }

    pub(super) fn decrypt(&self, id: &str, ciphertext: &str) -> Result<Secret, StoreError> {
        let unreadable = |_| StoreError::Unreadable { instance_id: id.to_owned(), column: "secret" };
        self.key.decrypt(ciphertext).map_err(unreadable)
    }
}
