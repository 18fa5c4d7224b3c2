//! The extension's own data: a table in the store's database.

use exthooks::Instance;
use sqlx::SqlitePool;

// `extension_instance` is the store's table. The foreign key deletes a note together with its
// instance, and refuses a note that arrives just after the removal.
const CREATE_TABLE: &str = "
    CREATE TABLE IF NOT EXISTS instance_note (
        instance_id TEXT NOT NULL PRIMARY KEY REFERENCES extension_instance (id) ON DELETE CASCADE,
        text TEXT NOT NULL
    )";

/// Clones are cheap.
#[derive(Clone)]
pub struct Notes {
    pool: SqlitePool,
}

impl Notes {
    pub async fn open(pool: SqlitePool) -> sqlx::Result<Self> {
        sqlx::query(CREATE_TABLE).execute(&pool).await?;
        Ok(Self { pool })
    }

    /// Empty until one is saved.
    pub async fn read(&self, instance: &Instance) -> sqlx::Result<String> {
        let select = sqlx::query_scalar("SELECT text FROM instance_note WHERE instance_id = ?");
        let text = select.bind(instance.id()).fetch_optional(&self.pool).await?;
        Ok(text.unwrap_or_default())
    }

    pub async fn save(&self, instance: &Instance, text: &str) -> sqlx::Result<()> {
        let replace = sqlx::query("REPLACE INTO instance_note (instance_id, text) VALUES (?, ?)");
        replace.bind(instance.id()).bind(text).execute(&self.pool).await.map(drop)
    }
}
