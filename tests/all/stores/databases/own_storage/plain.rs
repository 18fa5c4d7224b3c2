//! The least that a user can write: no order, no fallback, and the secret in the clear.

use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    SecretRotated, async_trait, event::Context,
};
use serde_json::{Value, json};
use sqlx::{SqlitePool, query, query_as};

/// In a SQLite file, so that several processes can share it.
#[derive(Clone)]
pub struct Plain(SqlitePool);

impl Plain {
    pub async fn open(folder: &std::path::Path) -> Self {
        let url = format!("sqlite://{}/plain.db", folder.display());
        let pool = exthooks::store::SqlPool::connect(&url).await.unwrap().sqlx().unwrap();
        let schema = "CREATE TABLE IF NOT EXISTS plain (id TEXT PRIMARY KEY, state TEXT, secret TEXT)";
        query(schema).execute(&pool).await.unwrap();
        Self(pool)
    }

    async fn write(&self, instance: Instance, statement: &'static str) -> Result<(), BoxError> {
        let context = instance.context();
        let state = json!([
            context.kind().as_str(),
            context.id().as_str(),
            instance.is_enabled(),
            instance.scopes(),
            instance.variant_key()
        ]);
        let secret = instance.secret().map(|secret| secret.expose());
        query(statement)
            .bind(instance.id().as_str())
            .bind(state.to_string())
            .bind(secret)
            .execute(&self.0)
            .await?;
        Ok(())
    }
}

#[async_trait]
impl ExtensionStorage for Plain {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.write(event.into(), "REPLACE INTO plain VALUES ($1, $2, $3)").await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.write(event.into(), "INSERT INTO plain VALUES ($1, $2, $3) ON CONFLICT DO UPDATE SET state = $2")
            .await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.write(
            event.into(),
            "INSERT INTO plain VALUES ($1, $2, $3) ON CONFLICT DO UPDATE SET secret = $3",
        )
        .await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        query("DELETE FROM plain WHERE id = $1").bind(event.instance_id().as_str()).execute(&self.0).await?;
        Ok(())
    }
}

#[async_trait]
impl InstanceReader for Plain {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        let select = query_as::<_, (String, Option<String>)>("SELECT state, secret FROM plain WHERE id = $1");
        let Some((state, secret)) = select.bind(id).fetch_optional(&self.0).await? else { return Ok(None) };
        let state: Value = serde_json::from_str(&state)?;
        let (kind, context, enabled, scopes, variant): (String, String, bool, Vec<String>, Option<String>) =
            serde_json::from_value(state)?;
        let instance = Instance::new(id, Context::new(kind.as_str(), context.as_str()))
            .with_enabled(enabled)
            .with_scopes(scopes)
            .with_variant_key(variant.as_deref());
        Ok(Some(instance.with_secret(secret.map(Into::into))))
    }
}
