use super::{SqlStore, cipher::KeyIndex, driver::Value::Text, key_check};
use crate::{mstudio::event::Id, store::StoreError};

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
        let mut report = Reencryption::default();
        for _ in 0..MAX_PASSES {
            report = self.reencrypt_once(report.rewritten).await?;
            if !report.contended {
                break;
            }
        }
        if report.is_complete() {
            key_check::retire_reading_keys(self.pool(), self.key()).await.map_err(StoreError::database)?;
        }
        Ok(report)
    }

    async fn reencrypt_once(&self, rewritten: u64) -> Result<Reencryption, StoreError> {
        let (pool, key) = (self.pool(), self.key());
        let page = pool.dialect().statement("SELECT id, secret FROM extension_instance WHERE id > :id AND secret IS NOT NULL ORDER BY id LIMIT 200");
        let swap = [pool
            .dialect()
            .statement("UPDATE extension_instance SET secret = :new WHERE id = :id AND secret = :old")];
        let mut report = Reencryption { rewritten, ..Reencryption::default() };
        let mut after = String::new();
        loop {
            let rows = pool.fetch(&page, &[("id", Text(&after))]).await.map_err(StoreError::database)?;
            if rows.is_empty() {
                return Ok(report);
            }
            for row in rows {
                let (id, old) =
                    (row.text(0).map_err(StoreError::database)?, row.text(1).map_err(StoreError::database)?);
                match key.decrypt(old) {
                    None => report.unreadable.push(id.into()),
                    Some((_, KeyIndex::WRITING)) => {}
                    Some((secret, _)) => {
                        let params =
                            [("id", Text(id)), ("old", Text(old)), ("new", Text(&key.encrypt(&secret)?))];
                        let swapped = pool.execute(&swap, &params).await.map_err(StoreError::database)?;
                        report.rewritten += swapped;
                        report.contended |= swapped == 0;
                    }
                }
                id.clone_into(&mut after);
            }
        }
    }
}
