use super::{
    SqlPool, SqlStore, key_check,
    schema::{Part, PartsPresent, Setup},
    sealed_rows::SealedRows,
    secret_tables::SecretTables,
    table::Table,
};
use crate::{
    mstudio::event::Id,
    store::{EncryptionKey, StoreError},
};

impl SqlStore {
    /// **Erases every secret and [value](Self::values) that `key` cannot read**, so that the store opens
    /// again after its key was lost. With a mistyped password that is all of them: take a backup first.
    ///
    /// The instances stay, without a secret, and their IDs are returned and logged. Ask mStudio
    /// for a new secret for each. Stop replicas that still have the lost key before you call this;
    /// better still, re-encrypt from one of them. Each erased value is logged by its instance and name.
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
    let SecretTables { current, fallbacks, values, .. } = *tables;
    let blank = format!("UPDATE {current} SET secret = NULL");
    let dropped = erase(pool, key, SealedRows::of_secrets(pool, current), &blank).await?;
    erase(pool, key, SealedRows::of_secrets(pool, fallbacks), &format!("DELETE FROM {fallbacks}")).await?;
    let has_values = PartsPresent::read(pool).await?.include(&tables.value_part);
    if has_values {
        erase(pool, key, SealedRows::of_values(pool, values), &format!("DELETE FROM {values}")).await?;
    }
    // Last, so that an interrupted call leaves a store that still refuses to open.
    key_check::retire(pool, tables, key, has_values, |index| index.is_none()).await?;
    Ok(dropped)
}

async fn erase(
    pool: &SqlPool,
    key: &EncryptionKey,
    mut rows: SealedRows<'_>,
    erasure: &str,
) -> sqlx::Result<Vec<Id>> {
    let erasure = [pool.dialect().statement(&format!("{erasure} WHERE {}", rows.if_unchanged))];
    let mut erased = Vec::new();
    while let Some(row) = rows.next().await? {
        if key.open(&row.ciphertext, &row.binding()).is_none()
            && pool.execute(&erasure, &row.params()).await? == 1
        {
            let kind = if row.name.is_some() { "value" } else { "secret" };
            tracing::warn!(target: "exthooks", instance = row.id, name = row.name, table = rows.table, "dropped a {kind} that no key opens");
            erased.push(row.id.into());
        }
    }
    Ok(erased)
}
