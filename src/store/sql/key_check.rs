//! A table holds one sample ciphertext for each key that secrets may be under, so that a
//! missing key shows at start and not when a secret is needed.

use std::collections::BTreeSet;

use super::{
    driver::{SqlPool, Value::Text},
    schema::Setup,
    secret_tables::SecretTables,
};
use crate::{
    store::{
        StoreError,
        cipher::{EncryptionKey, KeyIndex},
    },
    support::Secret,
};

/// Makes sure that `key` reads what is stored, and records that it will write.
pub(super) async fn verify_and_record(
    setup: &mut Setup,
    tables: &SecretTables,
    key: &EncryptionKey,
) -> Result<(), StoreError> {
    let SecretTables { current, keys, .. } = tables;
    let recorded =
        keys_of(setup, &format!("SELECT sample FROM {keys}"), key).await.map_err(StoreError::database)?;
    if recorded.contains(&None) {
        return Err(StoreError::WrongKey);
    }
    let mut in_use = BTreeSet::from([Some(KeyIndex::WRITING)]);
    if recorded.is_empty() {
        // A table from mitthooks has no samples, so the key is tried on its secrets. It counts as wrong
        // only if it opens none, because one damaged row must not stop the start.
        let some_secrets = format!("SELECT secret FROM {current} WHERE secret IS NOT NULL LIMIT 100");
        let found = keys_of(setup, &some_secrets, key).await.map_err(StoreError::database)?;
        if found == BTreeSet::from([None]) {
            return Err(StoreError::WrongKey);
        }
        in_use.extend(found);
    }
    let insert = [setup.dialect.statement(&format!("INSERT INTO {keys} (sample) VALUES (:sample)"))];
    for index in in_use.difference(&recorded).flatten() {
        let sample = key.encrypt_with(*index, &Secret::new("exthooks")).map_err(StoreError::database)?;
        setup.session.execute(&insert, &[("sample", Text(&sample))]).await.map_err(StoreError::database)?;
    }
    Ok(())
}

/// The keys that the selected ciphertexts are under; `None` stands for any unknown one.
async fn keys_of(
    setup: &mut Setup,
    select: &str,
    key: &EncryptionKey,
) -> sqlx::Result<BTreeSet<Option<KeyIndex>>> {
    let rows = setup.session.fetch(&setup.dialect.statement(select), &[]).await?;
    rows.iter().map(|row| Ok(key.open(row.text(0)?).map(|(_, index)| index))).collect()
}

/// Stops requiring the recorded keys that `is_retired` picks. It gets `None` for one that is not in `key`.
pub(super) async fn retire(
    pool: &SqlPool,
    SecretTables { keys, .. }: &SecretTables,
    key: &EncryptionKey,
    is_retired: fn(Option<KeyIndex>) -> bool,
) -> sqlx::Result<()> {
    let delete = [pool.dialect().statement(&format!("DELETE FROM {keys} WHERE sample = :sample"))];
    let select = pool.dialect().statement(&format!("SELECT sample FROM {keys}"));
    for row in pool.fetch(&select, &[]).await? {
        let sample = row.text(0)?;
        if is_retired(key.open(sample).map(|(_, index)| index)) {
            pool.execute(&delete, &[("sample", Text(sample))]).await?;
        }
    }
    Ok(())
}
