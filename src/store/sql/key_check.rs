//! A table holds one sample ciphertext for each key that secrets may be under, so that a
//! missing key shows at start and not when a secret is needed. Values have such a table too.

use std::collections::BTreeSet;

use super::{
    driver::{SqlPool, Value::Text},
    schema::Setup,
    secret_tables::SecretTables,
};
use crate::{
    store::{
        StoreError,
        cipher::{EncryptionKey, KeyIndex, UNBOUND},
    },
    support::Secret,
};

/// `None` stands for any unknown key.
type Keys = BTreeSet<Option<KeyIndex>>;

/// Makes sure that `key` reads what is stored, and records that it will write.
pub(super) async fn verify_and_record(
    setup: &mut Setup,
    tables: &SecretTables,
    key: &EncryptionKey,
    has_values: bool,
) -> Result<(), StoreError> {
    let SecretTables { current, keys, .. } = tables;
    let recorded = verify(setup, keys, key).await?;
    let mut in_use = Keys::new();
    if recorded.is_empty() {
        // A table from mitthooks has no samples, so the key is tried on its secrets. It counts as wrong
        // only if it opens none, because one damaged row must not stop the start.
        let some_secrets = format!("SELECT secret FROM {current} WHERE secret IS NOT NULL LIMIT 100");
        in_use = keys_of(setup, &some_secrets, key).await.map_err(StoreError::database)?;
        if in_use == Keys::from([None]) {
            return Err(StoreError::WrongKey);
        }
    }
    // Before the other sample is written, since MySQL would keep that after a refusal here.
    if has_values {
        verify_and_record_for_values(setup, tables, key).await?;
    }
    record(setup, keys, key, in_use, &recorded).await
}

pub(super) async fn verify_and_record_for_values(
    setup: &mut Setup,
    SecretTables { value_keys, .. }: &SecretTables,
    key: &EncryptionKey,
) -> Result<(), StoreError> {
    let recorded = verify(setup, value_keys, key).await?;
    record(setup, value_keys, key, Keys::new(), &recorded).await
}

/// The keys that the table has samples of, if `key` has them all.
async fn verify(setup: &mut Setup, table: &str, key: &EncryptionKey) -> Result<Keys, StoreError> {
    let select = format!("SELECT sample FROM {table}");
    let recorded = keys_of(setup, &select, key).await.map_err(StoreError::database)?;
    if recorded.contains(&None) { Err(StoreError::WrongKey) } else { Ok(recorded) }
}

/// Adds the samples that are missing, of the writing key and of those `in_use`.
async fn record(
    setup: &mut Setup,
    table: &str,
    key: &EncryptionKey,
    mut in_use: Keys,
    recorded: &Keys,
) -> Result<(), StoreError> {
    in_use.insert(Some(KeyIndex::WRITING));
    let insert = [setup.dialect.statement(&format!("INSERT INTO {table} (sample) VALUES (:sample)"))];
    for index in in_use.difference(recorded).flatten() {
        let sample =
            key.encrypt_with(*index, &Secret::new("exthooks"), UNBOUND).map_err(StoreError::database)?;
        setup.session.execute(&insert, &[("sample", Text(&sample))]).await.map_err(StoreError::database)?;
    }
    Ok(())
}

/// The keys that the selected ciphertexts are under.
async fn keys_of(setup: &mut Setup, select: &str, key: &EncryptionKey) -> sqlx::Result<Keys> {
    let rows = setup.session.fetch(&setup.dialect.statement(select), &[]).await?;
    rows.iter().map(|row| Ok(key.open(row.text(0)?, UNBOUND).map(|(_, index)| index))).collect()
}

/// Stops requiring the recorded keys that `is_retired` picks. It gets `None` for one that is not in `key`.
pub(super) async fn retire(
    pool: &SqlPool,
    tables: &SecretTables,
    key: &EncryptionKey,
    has_values: bool,
    is_retired: fn(Option<KeyIndex>) -> bool,
) -> sqlx::Result<()> {
    for table in [tables.keys].into_iter().chain(has_values.then_some(tables.value_keys)) {
        let delete = [pool.dialect().statement(&format!("DELETE FROM {table} WHERE sample = :sample"))];
        let select = pool.dialect().statement(&format!("SELECT sample FROM {table}"));
        for row in pool.fetch(&select, &[]).await? {
            let sample = row.text(0)?;
            if is_retired(key.open(sample, UNBOUND).map(|(_, index)| index)) {
                pool.execute(&delete, &[("sample", Text(sample))]).await?;
            }
        }
    }
    Ok(())
}
