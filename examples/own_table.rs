//! Storage of your own on a SQL table. `ProtectedStorage` around it keeps the secrets and the ledger,
//! so the table holds only what your program needs.
//!
//! **Never use this storage without the protection.** It keeps no secret, and mStudio sends each only once.

use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    SecretRotated, async_trait,
    event::Context,
    store::{EncryptionKey, ProtectedStorage, SqlPool},
    testing::check_storage,
};
use sqlx::{Row, SqlitePool, query};

const SCHEMA: &str = "CREATE TABLE IF NOT EXISTS installation (
    id TEXT PRIMARY KEY, context_kind TEXT, context_id TEXT, enabled BOOLEAN, scopes TEXT, variant TEXT
)";
const SAVE: &str = "INSERT INTO installation VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (id) DO UPDATE
    SET context_kind = $2, context_id = $3, enabled = $4, scopes = $5, variant = $6";
const CREATE_IF_UNKNOWN: &str =
    "INSERT INTO installation VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT (id) DO NOTHING";

struct Installations(SqlitePool);

impl Installations {
    async fn write(&self, statement: &'static str, instance: Instance) -> Result<(), BoxError> {
        query(statement)
            .bind(instance.id())
            .bind(instance.context().kind().as_str())
            .bind(instance.context().id())
            .bind(instance.is_enabled())
            .bind(serde_json::to_string(instance.scopes())?)
            .bind(instance.variant_key())
            .execute(&self.0)
            .await?;
        Ok(())
    }
}

#[async_trait]
impl ExtensionStorage for Installations {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.write(SAVE, event.into()).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.write(SAVE, event.into()).await
    }

    /// The protection keeps the secret. It can be read only for an instance that has a row here.
    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.write(CREATE_IF_UNKNOWN, event.into()).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        query("DELETE FROM installation WHERE id = $1").bind(event.instance_id()).execute(&self.0).await?;
        Ok(())
    }

    /// A write to no rows fails like a real one if the table is gone or read-only.
    async fn storage_health(&self) -> Result<(), BoxError> {
        query("UPDATE installation SET enabled = enabled WHERE FALSE").execute(&self.0).await?;
        Ok(())
    }
}

#[async_trait]
impl InstanceReader for Installations {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        let select = query("SELECT * FROM installation WHERE id = $1").bind(id);
        let Some(row) = select.fetch_optional(&self.0).await? else { return Ok(None) };
        let context_kind: &str = row.try_get("context_kind")?;
        let context_id: &str = row.try_get("context_id")?;
        let scopes: Vec<String> = serde_json::from_str(row.try_get("scopes")?)?;
        let instance = Instance::new(id, Context::new(context_kind, context_id))
            .with_enabled(row.try_get("enabled")?)
            .with_scopes(scopes)
            .with_variant_key(row.try_get("variant")?);
        Ok(Some(instance))
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let folder = tempfile::tempdir()?;
    // Any sqlx pool will do. This one comes with durable settings.
    let url = format!("sqlite://{}/own.db", folder.path().display());
    let pool: SqlitePool = SqlPool::connect(&url).await?.sqlx()?;
    query(SCHEMA).execute(&pool).await?;

    let key = EncryptionKey::from_password("demo password", "demo salt")?;
    let storage = ProtectedStorage::open(Installations(pool.clone()), pool, key).await?;

    // A real program gives `storage` to `Extension::builder` or `Receiver::builder`.
    storage.storage_health().await?;
    check_storage(storage).await?;
    println!("the storage passes the suite");
    Ok(())
}
