//! Storage of your own on a SQL table, with encrypted secrets and a fallback for refused rotations.
//!
//! Each write is one statement whose `WHERE` skips it if it comes late or the instance was removed.

use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    Secret, SecretRotated, async_trait,
    event::{Context, Envelope},
    store::{EncryptionKey, SqlPool},
    testing::check_storage,
};
use sqlx::{Row, SqlitePool, query, query_scalar};

const SCHEMA: &str = "CREATE TABLE IF NOT EXISTS installation (
    id TEXT PRIMARY KEY, context_kind TEXT, context_id TEXT,
    enabled BOOLEAN NOT NULL DEFAULT FALSE, scopes TEXT NOT NULL DEFAULT '[]', variant TEXT,
    secret TEXT, acknowledged BOOLEAN NOT NULL DEFAULT TRUE, fallback TEXT,
    state_at BIGINT NOT NULL DEFAULT 0, secret_at BIGINT NOT NULL DEFAULT 0,
    removed BOOLEAN NOT NULL DEFAULT FALSE
)";

struct Installations {
    pool: SqlitePool,
    key: EncryptionKey,
}

impl Installations {
    async fn write_state(&self, event: &Envelope, enabled: bool, scopes: &[String]) -> Result<(), BoxError> {
        query(
            "INSERT INTO installation (id, context_kind, context_id, enabled, scopes, variant, state_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7)
             ON CONFLICT (id) DO UPDATE
             SET context_kind = $2, context_id = $3, enabled = $4, scopes = $5, variant = $6, state_at = $7
             WHERE state_at <= $7 AND NOT removed",
        )
        .bind(event.instance_id())
        .bind(event.context().kind().as_str())
        .bind(event.context().id())
        .bind(enabled)
        .bind(serde_json::to_string(scopes)?)
        .bind(event.variant_key())
        .bind(event.created_at().timestamp_micros())
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    async fn write_secret(
        &self,
        event: &Envelope,
        secret: &Secret,
        acknowledged: bool,
    ) -> Result<(), BoxError> {
        query(
            "INSERT INTO installation (id, context_kind, context_id, secret, acknowledged, secret_at)
             VALUES ($1, $2, $3, $4, $5, $6)
             ON CONFLICT (id) DO UPDATE
             SET fallback = CASE WHEN acknowledged THEN secret ELSE fallback END,
                 secret = $4, acknowledged = $5, secret_at = $6
             WHERE secret_at <= $6 AND NOT removed",
        )
        .bind(event.instance_id())
        .bind(event.context().kind().as_str())
        .bind(event.context().id())
        .bind(self.key.encrypt(secret)?)
        .bind(acknowledged)
        .bind(event.created_at().timestamp_micros())
        .execute(&self.pool)
        .await?;
        Ok(())
    }

    fn decrypt(&self, stored: Option<String>) -> Result<Option<Secret>, BoxError> {
        Ok(stored.map(|stored| self.key.decrypt(&stored)).transpose()?)
    }
}

#[async_trait]
impl ExtensionStorage for Installations {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        // mStudio repeats an add until it succeeds, so its two halves need no transaction.
        self.write_secret(event, event.secret(), true).await?;
        self.write_state(event, event.is_enabled(), event.scopes()).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.write_state(event, event.is_enabled(), event.scopes()).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.write_secret(event, event.secret(), false).await
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        let mark = query("UPDATE installation SET acknowledged = TRUE WHERE id = $1 AND secret_at = $2");
        mark.bind(event.instance_id())
            .bind(event.created_at().timestamp_micros())
            .execute(&self.pool)
            .await?;
        Ok(())
    }

    /// Leaves only the ID, which turns late writes away. Such rows can be deleted after a day.
    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        let blank = query("REPLACE INTO installation (id, removed) VALUES ($1, TRUE)");
        blank.bind(event.instance_id()).execute(&self.pool).await?;
        Ok(())
    }
}

#[async_trait]
impl InstanceReader for Installations {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        let select = query("SELECT * FROM installation WHERE id = $1 AND NOT removed").bind(id);
        let Some(row) = select.fetch_optional(&self.pool).await? else { return Ok(None) };
        let context =
            Context::new(row.try_get::<&str, _>("context_kind")?, row.try_get::<&str, _>("context_id")?);
        let instance = Instance::new(id, context)
            .with_enabled(row.try_get("enabled")?)
            .with_scopes(serde_json::from_str::<Vec<String>>(row.try_get("scopes")?)?)
            .with_variant_key(row.try_get("variant")?);
        Ok(Some(instance.with_secret(self.decrypt(row.try_get("secret")?)?)))
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        let select = query_scalar("SELECT fallback FROM installation WHERE id = $1").bind(id);
        Ok(self.decrypt(select.fetch_optional(&self.pool).await?.flatten())?.into_iter().collect())
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let folder = tempfile::tempdir()?;
    // Any sqlx pool will do. This one comes with durable settings.
    let pool: SqlitePool =
        SqlPool::connect(&format!("sqlite://{}/own.db", folder.path().display())).await?.sqlx()?;
    query(SCHEMA).execute(&pool).await?;

    let key = EncryptionKey::from_password("demo password", "demo salt")?;
    check_storage(Installations { pool, key }).await?;
    println!("the storage passes the suite");
    Ok(())
}
