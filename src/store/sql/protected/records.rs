//! `exthooks_protected` has a row per instance: its current secret, the times of its newest state
//! and secret, and for a day after a removal only a mark in `expires_at`.

use chrono::Utc;

use super::TABLES;
use crate::{
    mstudio::REMOVAL_MEMORY,
    store::{
        EncryptionKey, StoreError,
        sql::{
            driver::{SqlPool, Statement, Value::*},
            fallback::{Fallbacks, Rotation},
            prune::{Pruner, expired},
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
    /// Raises the times, and then stores the secret if its time is the newest.
    write: [Statement; 2],
    remove: [Statement; 2],
    read: Statement,
}

pub(super) enum Record {
    /// No delivery for this instance has passed the protection.
    Unknown,
    Live {
        ciphertext: Option<String>,
        state_at: i64,
        secret_at: i64,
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
             {on_conflict} secret = NULL, state_at = :never, secret_at = :never, expires_at = :expires_at"
        );
        Self {
            fallbacks: Fallbacks::new(&pool, TABLES, &key),
            pruner: Pruner::new(&pool, &[&expired(TABLES.current, "id"), &expired(TABLES.fallbacks, "id")]),
            write: [dialect.statement(&raise), dialect.statement(store_secret)],
            remove: [
                dialect.statement(&mark),
                dialect.statement("DELETE FROM exthooks_protected_secret WHERE id = :id"),
            ],
            read: dialect.statement(
                "SELECT secret, state_at, secret_at, COALESCE(expires_at, :never) FROM exthooks_protected WHERE id = :id",
            ),
            pool,
            key,
        }
    }

    /// Notes the write's times, and stores its secret unless a newer one is there. A rotation keeps
    /// the secret that it replaces, and `found`, the one in the user's storage.
    pub(super) async fn write(&self, write: &Write, found: Option<&Secret>) -> Result<(), StoreError> {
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
        let (raise, store_secret) = self.write.split_at(1);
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

    pub(super) async fn remove(&self, id: &str) -> Result<(), StoreError> {
        let now = Utc::now().timestamp_micros();
        let params = [("id", Text(id)), ("never", Int(NEVER)), ("expires_at", Int(now + REMOVAL_MEMORY))];
        self.pool.execute(&self.remove, &params).await.map_err(StoreError::database)?;
        self.pruner.run_if_due(now);
        Ok(())
    }

    pub(super) async fn read(&self, id: &str) -> Result<Record, StoreError> {
        // No stored ID has a NUL, and PostgreSQL would call it an error.
        if id.contains('\0') {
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
        Ok(Record::Live { ciphertext, state_at: row.int(1)?, secret_at: row.int(2)? })
    }

    pub(super) fn decrypt(&self, id: &str, ciphertext: &str) -> Result<Secret, StoreError> {
        let unreadable = |_| StoreError::Unreadable { instance_id: id.to_owned(), column: "secret" };
        self.key.decrypt(ciphertext).map_err(unreadable)
    }
}
