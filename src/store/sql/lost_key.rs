use super::{
    SqlPool, SqlStore,
    driver::Value::Text,
    key_check,
    schema::{Part, Setup},
    sealed_rows::SealedRows,
    secret_tables::SecretTables,
    table::Table,
};
use crate::{
    mstudio::event::Id,
    store::{EncryptionKey, StoreError},
};

impl SqlStore {
    /// **Erases every secret that `key` cannot read**, so that the store opens again after its key
    /// was lost. With a mistyped password that is all of them: take a backup first.
    ///
    /// The instances stay, without a secret, and their IDs are returned and logged. Ask mStudio
    /// for a new secret for each. Stop replicas that still have the lost key before you call this;
    /// better still, re-encrypt from one of them.
    ///
    /// # Errors
    /// If the database fails. The call can be repeated.
    pub async fn dangerously_drop_unreadable_secrets(
        pool: impl Into<SqlPool>,
        key: &EncryptionKey,
    ) -> Result<Vec<Id>, StoreError> {
        let pool = pool.into();
        let mut setup = Setup::begin(&pool, Part::OF_A_STORE).await?;
        Table::open(&mut setup).await?;
        setup.finish().await?;
        drop_unreadable(&pool, SecretTables::OF_A_STORE, key).await.map_err(StoreError::database)
    }
}

/// Returns the instances whose current secret was dropped.
pub(super) async fn drop_unreadable(
    pool: &SqlPool,
    tables: &SecretTables,
    key: &EncryptionKey,
) -> sqlx::Result<Vec<Id>> {
    let SecretTables { current, fallbacks, .. } = tables;
    let dropped = erase(pool, key, current, &format!("UPDATE {current} SET secret = NULL")).await?;
    erase(pool, key, fallbacks, &format!("DELETE FROM {fallbacks}")).await?;
    // Last, so that an interrupted call leaves a store that still refuses to open.
    key_check::retire(pool, tables, key, |index| index.is_none()).await?;
    Ok(dropped)
}

async fn erase(pool: &SqlPool, key: &EncryptionKey, table: &str, erasure: &str) -> sqlx::Result<Vec<Id>> {
    // A secret that a delivery has written in the meantime is spared.
    let erasure = [pool.dialect().statement(&format!("{erasure} WHERE id = :id AND secret = :old"))];
    let mut rows = SealedRows::of(pool, table);
    let mut erased = Vec::new();
    while let Some((id, old)) = rows.next().await? {
        if key.open(&old).is_none()
            && pool.execute(&erasure, &[("id", Text(&id)), ("old", Text(&old))]).await? == 1
        {
            tracing::warn!(target: "exthooks", instance = id, table, "dropped a secret that no key opens");
            erased.push(id.into());
        }
    }
    Ok(erased)
}
