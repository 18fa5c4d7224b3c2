use std::collections::HashSet;

use super::{
    InstanceValues, SqlPool, SqlStore, driver::Value::Text, key_check, sealed_rows::SealedRows,
    secret_tables::SecretTables,
};
use crate::{
    mstudio::event::Id,
    store::{EncryptionKey, StoreError, cipher::KeyIndex},
    support::BoxError,
};

/// A pass is repeated if a delivery changed a row under it.
const MAX_PASSES: usize = 5;

/// What [`SqlStore::reencrypt`] did.
#[derive(Clone, Debug, Default)]
#[must_use = "keep the old keys unless `is_complete`"]
pub struct Reencryption {
    rewritten: u64,
    unreadable: Vec<Id>,
    contended: bool,
}

impl Reencryption {
    /// Whether every secret and value is now under the writing key, so that the others can go.
    pub fn is_complete(&self) -> bool {
        self.unreadable.is_empty() && !self.contended
    }

    /// How many secrets and values this call moved to the writing key.
    pub fn rewritten(&self) -> u64 {
        self.rewritten
    }

    /// The instances with a secret or value that no key opens. They were left as they are.
    pub fn unreadable(&self) -> &[Id] {
        &self.unreadable
    }
}

impl SqlStore {
    /// Moves every secret and [value](Self::values) to the writing key. Call it once all replicas write
    /// with that key.
    ///
    /// It is safe beside live deliveries: a row is rewritten only if it has not changed
    /// since it was read. If it is interrupted or not complete, call it again; finished rows are
    /// skipped.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn reencrypt(&self) -> Result<Reencryption, StoreError> {
        reencrypt(self.pool(), SecretTables::OF_A_STORE, &self.0.key, &self.0.values).await
    }
}

pub(super) async fn reencrypt(
    pool: &SqlPool,
    tables: &SecretTables,
    key: &EncryptionKey,
    values: &InstanceValues,
) -> Result<Reencryption, StoreError> {
    let has_values = values.prepare_if_present().await?;
    let pass = async |rows: SealedRows<'_>| one_pass(pool, rows, key).await.map_err(StoreError::Database);
    let mut report = Reencryption::default();
    for _ in 0..MAX_PASSES {
        let current = pass(SealedRows::of_secrets(pool, tables.current)).await?;
        let fallbacks = pass(SealedRows::of_secrets(pool, tables.fallbacks)).await?;
        let values = match has_values {
            true => pass(SealedRows::of_values(pool, tables.values)).await?,
            false => Reencryption::default(),
        };
        // Fallbacks are not counted, and an unreadable one holds nothing up: no key would help it.
        report = Reencryption {
            rewritten: report.rewritten + current.rewritten + values.rewritten,
            unreadable: [current.unreadable, values.unreadable].concat(),
            contended: current.contended || fallbacks.contended || values.contended,
        };
        if !report.contended {
            break;
        }
    }
    let mut listed: HashSet<Id> = HashSet::new();
    report.unreadable.retain(|id| listed.insert(id.clone()));
    if report.is_complete() {
        let only_reads = |index: Option<KeyIndex>| index.is_some_and(|index| index != KeyIndex::WRITING);
        key_check::retire(pool, tables, key, has_values, only_reads).await.map_err(StoreError::database)?;
    }
    Ok(report)
}

async fn one_pass(
    pool: &SqlPool,
    mut rows: SealedRows<'_>,
    key: &EncryptionKey,
) -> Result<Reencryption, BoxError> {
    let swap = format!("UPDATE {} SET secret = :new WHERE {}", rows.table, rows.if_unchanged);
    let swap = [pool.dialect().statement(&swap)];
    let mut report = Reencryption::default();
    while let Some(row) = rows.next().await? {
        let binding = row.binding();
        match key.open(&row.ciphertext, &binding) {
            None => report.unreadable.push(row.id.into()),
            Some((_, KeyIndex::WRITING)) => {}
            Some((secret, _)) => {
                let new = key.encrypt_with(KeyIndex::WRITING, &secret, &binding)?;
                let params = [&row.params()[..], &[("new", Text(&new))]].concat();
                let swapped = pool.execute(&swap, &params).await?;
                report.rewritten += swapped;
                report.contended |= swapped == 0;
            }
        }
    }
    Ok(report)
}
