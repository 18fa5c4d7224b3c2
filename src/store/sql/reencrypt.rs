use super::{
    SqlPool, SqlStore, driver::Value::Text, key_check, sealed_rows::SealedRows, secret_tables::SecretTables,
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
    /// Whether every secret is now under the writing key, so that the others can go.
    pub fn is_complete(&self) -> bool {
        self.unreadable.is_empty() && !self.contended
    }

    /// How many secrets this call moved to the writing key.
    pub fn rewritten(&self) -> u64 {
        self.rewritten
    }

    /// The instances whose secret no key opens. They were left as they are.
    pub fn unreadable(&self) -> &[Id] {
        &self.unreadable
    }
}

impl SqlStore {
    /// Moves every secret to the writing key. Call it once all replicas write with that key.
    ///
    /// It is safe beside live deliveries: a row is rewritten only if its secret has not changed
    /// since it was read. If it is interrupted or not complete, call it again; finished rows are
    /// skipped.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn reencrypt(&self) -> Result<Reencryption, StoreError> {
        reencrypt(self.pool(), SecretTables::OF_A_STORE, &self.0.key).await
    }
}

pub(super) async fn reencrypt(
    pool: &SqlPool,
    tables: &SecretTables,
    key: &EncryptionKey,
) -> Result<Reencryption, StoreError> {
    let mut report = Reencryption::default();
    for _ in 0..MAX_PASSES {
        let current = one_pass(pool, tables.current, key).await.map_err(StoreError::Database)?;
        let fallbacks = one_pass(pool, tables.fallbacks, key).await.map_err(StoreError::Database)?;
        // Fallbacks are not counted, and an unreadable one holds nothing up: no key would help it.
        report = Reencryption {
            rewritten: report.rewritten + current.rewritten,
            unreadable: current.unreadable,
            contended: current.contended || fallbacks.contended,
        };
        if !report.contended {
            break;
        }
    }
    if report.is_complete() {
        let only_reads = |index: Option<KeyIndex>| index.is_some_and(|index| index != KeyIndex::WRITING);
        key_check::retire(pool, tables, key, only_reads).await.map_err(StoreError::database)?;
    }
    Ok(report)
}

async fn one_pass(pool: &SqlPool, table: &str, key: &EncryptionKey) -> Result<Reencryption, BoxError> {
    let swap = format!("UPDATE {table} SET secret = :new WHERE id = :id AND secret = :old");
    let swap = [pool.dialect().statement(&swap)];
    let mut report = Reencryption::default();
    let mut rows = SealedRows::of(pool, table);
    while let Some((id, old)) = rows.next().await? {
        match key.open(&old) {
            None => report.unreadable.push(id.into()),
            Some((_, KeyIndex::WRITING)) => {}
            Some((secret, _)) => {
                let new = key.encrypt(&secret)?;
                let params = [("id", Text(&id)), ("old", Text(&old)), ("new", Text(&new))];
                let swapped = pool.execute(&swap, &params).await?;
                report.rewritten += swapped;
                report.contended |= swapped == 0;
            }
        }
    }
    Ok(report)
}
