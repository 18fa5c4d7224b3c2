//! A table holds an instance's [`SecretHistory`] as one ciphertext, from a rotation until
//! it is no longer needed. Rotations are rare, so they read, decide and write in a transaction.

use chrono::Utc;

use super::{
    driver::{Dialect, Params, Session, SqlPool, Statement, Value::*},
    secret_tables::SecretTables,
};
use crate::{
    mstudio::event::SecretRotated,
    store::{
        EncryptionKey, StoreError,
        history::{News, SecretHistory},
        write::NEVER,
    },
    support::Secret,
};

/// Mitthooks, and releases without this table, remove an instance and leave its history behind.
pub(super) const DELETE_ORPHANS: &str = "DELETE FROM exthooks_secret
    WHERE NOT EXISTS (SELECT 1 FROM extension_instance WHERE extension_instance.id = exthooks_secret.id)";

pub(super) struct Fallbacks {
    pool: SqlPool,
    key: EncryptionKey,
    lock: [Statement; 1],
    read: Statement,
    save: [Statement; 1],
    delete: [Statement; 1],
}

pub(super) struct Rotation<'a> {
    pub(super) id: &'a str,
    pub(super) secret: &'a Secret,
    pub(super) ciphertext: &'a str,
    pub(super) secret_at: i64,
    /// The secret in the user's own storage, which is about to be overwritten.
    pub(super) found: Option<&'a Secret>,
    /// Locks the instance, and raises the time of its secret.
    pub(super) raise: &'a [Statement],
    /// Writes the secret of an instance that is not stored yet.
    pub(super) create: &'a [Statement],
    /// Writes the secret of one that is.
    pub(super) replace: &'a [Statement],
    /// The values for these statements.
    pub(super) params: Params<'a>,
}

/// One instance's secrets, as they are stored.
struct Stored {
    secret: Option<Secret>,
    ciphertext: String,
    /// The time of the newest secret that was delivered.
    secret_at: i64,
    history: SecretHistory,
}

impl Stored {
    fn learn(&mut self, news: News<'_>) {
        self.history.learn(self.secret.as_ref(), news);
    }
}

impl Fallbacks {
    pub(super) fn new(pool: &SqlPool, tables: &SecretTables, key: &EncryptionKey) -> Self {
        let SecretTables { current, times, fallbacks, .. } = tables;
        let dialect: &Dialect = pool.dialect();
        let on_conflict = dialect.on_conflict("id");
        Self {
            pool: pool.clone(),
            key: key.clone(),
            lock: [dialect.statement(&format!("UPDATE {times} SET secret_at = secret_at WHERE id = :id"))],
            read: dialect.statement(&format!(
                "SELECT i.secret, COALESCE(v.secret_at, :never), s.secret, COALESCE(s.expires_at, :never)
                 FROM {current} i LEFT JOIN {times} v ON v.id = :id
                 LEFT JOIN {fallbacks} s ON s.id = :id WHERE i.id = :id"
            )),
            save: [dialect.statement(&format!(
                "INSERT INTO {fallbacks} (id, secret, expires_at) VALUES (:id, :sealed, NULLIF(:expires_at, :never))
                 {on_conflict} secret = :sealed, expires_at = NULLIF(:expires_at, :never)"
            ))],
            delete: [dialect.statement(&format!("DELETE FROM {fallbacks} WHERE id = :id"))],
        }
    }

    /// The instance's fallbacks, newest first.
    pub(super) async fn of(&self, id: &str) -> Result<Vec<Secret>, StoreError> {
        let history = self.history(id).await.map_err(StoreError::database)?;
        Ok(history.fallbacks)
    }

    pub(super) async fn acknowledged(&self, event: &SecretRotated) -> Result<(), StoreError> {
        let news = News::Acknowledged(event.secret(), Utc::now().timestamp_micros());
        self.learn(event.instance_id(), news).await.map_err(StoreError::database)
    }

    /// Keeps a secret that may be the valid one, though a newer one is stored.
    pub(super) async fn found(&self, id: &str, secret: &Secret) -> Result<(), StoreError> {
        self.learn(id, News::Found(secret)).await.map_err(StoreError::database)
    }

    pub(super) async fn accepted(&self, id: &str, secret: &Secret) -> Result<(), StoreError> {
        // Most instances have no history, and a read finds that out without a transaction.
        if self.history(id).await.map_err(StoreError::database)?.is_empty() {
            return Ok(());
        }
        self.learn(id, News::Accepted(secret)).await.map_err(StoreError::database)
    }

    async fn history(&self, id: &str) -> sqlx::Result<SecretHistory> {
        let read = || async { self.read(&mut *self.pool.session().await?, id).await };
        let stored = SqlPool::retrying(read).await?;
        Ok(stored.map(|stored| stored.history).unwrap_or_default())
    }

    /// Writes a rotation, and keeps the secret that it replaces.
    pub(super) async fn rotate(&self, rotation: Rotation<'_>) -> sqlx::Result<()> {
        let Rotation { id, secret, ciphertext, secret_at, found, raise, create, replace, params } = rotation;
        SqlPool::retrying(|| async {
            let mut session = self.pool.transaction().await?;
            session.execute(raise, params).await?;
            let stored = self.read(&mut *session, id).await?;
            let write = if stored.is_some() { replace } else { create };
            session.execute(write, params).await?;
            // A rotation that comes late replaces nothing.
            if let Some(mut stored) = stored.filter(|stored| stored.secret_at == secret_at) {
                stored.learn(News::Delivered(secret));
                if let Some(found) = found {
                    stored.learn(News::Found(found));
                }
                self.save(&mut *session, id, &stored.history, ciphertext).await?;
            }
            session.end("COMMIT").await
        })
        .await
    }

    async fn learn(&self, id: &str, news: News<'_>) -> sqlx::Result<()> {
        SqlPool::retrying(|| async {
            let mut session = self.pool.transaction().await?;
            session.execute(&self.lock, &[("id", Text(id))]).await?;
            if let Some(mut stored) = self.read(&mut *session, id).await? {
                stored.learn(news);
                self.save(&mut *session, id, &stored.history, &stored.ciphertext).await?;
            }
            session.end("COMMIT").await
        })
        .await
    }

    async fn read(&self, session: &mut dyn Session, id: &str) -> sqlx::Result<Option<Stored>> {
        let rows = session.fetch(&self.read, &[("id", Text(id)), ("never", Int(NEVER))]).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        let sealed = row.maybe_text(2)?;
        let unsealed = sealed.and_then(|sealed| self.unseal(sealed));
        if sealed.is_some() && unsealed.is_none() {
            tracing::warn!(target: "exthooks", instance = id, "no key opens this instance's fallback secrets");
        }
        let (marked, fallbacks) = unsealed.unwrap_or_default();
        let ciphertext = row.text(0)?.to_owned();
        let secret = self.key.decrypt(&ciphertext).ok();
        let history = SecretHistory {
            // Any other writer, such as an earlier release, changes the ciphertext and may have sent a 2xx.
            unacknowledged: secret.clone().filter(|_| marked.as_ref() == Some(&ciphertext)),
            fallbacks,
            expires_at: Some(row.int(3)?).filter(|time| *time != NEVER),
        };
        Ok(Some(Stored { secret, ciphertext, secret_at: row.int(1)?, history }))
    }

    /// `ciphertext` is that of the instance's current secret.
    async fn save(
        &self,
        session: &mut dyn Session,
        id: &str,
        history: &SecretHistory,
        ciphertext: &str,
    ) -> sqlx::Result<()> {
        if history.is_empty() {
            return session.execute(&self.delete, &[("id", Text(id))]).await.map(drop);
        }
        let marked = history.unacknowledged.is_some().then_some(ciphertext);
        let sealed = self.seal(marked, &history.fallbacks)?;
        let params = [
            ("id", Text(id)),
            ("sealed", Text(&sealed)),
            ("expires_at", Int(history.expires_at.unwrap_or(NEVER))),
            ("never", Int(NEVER)),
        ];
        session.execute(&self.save, &params).await.map(drop)
    }

    /// The plain text is the JSON `[the unacknowledged secret's ciphertext or null, [fallback, …]]`.
    fn seal(&self, marked: Option<&str>, fallbacks: &[Secret]) -> sqlx::Result<String> {
        let fallbacks: Vec<&str> = fallbacks.iter().map(Secret::expose).collect();
        let plain =
            serde_json::to_string(&(marked, fallbacks)).map_err(|error| sqlx::Error::Encode(error.into()))?;
        self.key.encrypt(&plain.into()).map_err(|error| sqlx::Error::Encode(error.into()))
    }

    fn unseal(&self, sealed: &str) -> Option<(Option<String>, Vec<Secret>)> {
        serde_json::from_str(self.key.decrypt(sealed).ok()?.expose()).ok()
    }
}
