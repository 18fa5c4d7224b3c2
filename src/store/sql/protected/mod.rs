//! The protection around a storage of the user's own. `records` is what it keeps in SQL, and
//! `forward` how it passes each call on.

mod forward;
mod records;

use std::{fmt, sync::Arc};

use records::Records;

use super::{
    Reencryption, SqlLedger, SqlPool, key_check,
    ledger::Prefixes,
    lost_key::drop_unreadable,
    reencrypt::reencrypt,
    schema::{Part, Setup},
    secret_tables::SecretTables,
};
use crate::{
    mstudio::{ExtensionStorage, InstanceReader, ReadableStorage, event::Id},
    store::{EncryptionKey, StoreError},
};

const TABLES: &SecretTables = &SecretTables {
    current: "exthooks_protected",
    times: "exthooks_protected",
    fallbacks: "exthooks_protected_secret",
    keys: "exthooks_protected_key",
};

/// Your own storage, with what makes a [`SqlStore`](super::SqlStore) safe: a durable ledger, and
/// encrypted secrets that outlast refused rotations, lost replies, crashes and late writes. Clones
/// share everything.
///
/// Your storage needs only the four methods of [`ExtensionStorage`] and
/// [`read_instance`](InstanceReader::read_instance). The protection has tables of its own, in any
/// supported database. Give it to receiver, API client and guards in place of your storage.
///
/// ```no_run
/// use exthooks::store::{EncryptionKey, ProtectedStorage, SqlPool};
///
/// # async fn example(pool: SqlPool, password: &str, salt: &str) -> Result<(), exthooks::BoxError> {
/// # let my_storage = exthooks::store::MemoryStore::new();
/// let key = EncryptionKey::from_password(password, salt)?;
/// let storage = ProtectedStorage::open(my_storage, pool, key).await?;
/// let receiver = exthooks::Receiver::builder(storage, "my-extension").build()?;
/// # Ok(())
/// # }
/// ```
///
/// - **Secrets are read from here**, so your storage need not keep them. One that it has from
///   before is used until the next rotation, and then kept as a fallback.
/// - **State is read from your storage.** No delivery is passed on after a later one, but your
///   database can still finish a write that timed out after its successor. To keep an older state
///   out then, compare [`created_at`](crate::event::Envelope::created_at) in your statement.
/// - **A removed instance stays hidden** for a day, even if such a write brings its row back.
#[derive(Clone)]
pub struct ProtectedStorage(Arc<Shared>);

struct Shared {
    own: Box<dyn ReadableStorage>,
    records: Records,
    ledger: SqlLedger,
}

impl ProtectedStorage {
    /// Creates or migrates the protection's tables on a [`SqlPool`] or your own `sqlx::Pool`, and
    /// checks the key against what is stored. Replicas may do this at the same time.
    ///
    /// # Errors
    /// If the key is wrong, or the database fails, is read-only or has a newer format.
    pub async fn open(
        storage: impl ExtensionStorage + InstanceReader,
        pool: impl Into<SqlPool>,
        key: EncryptionKey,
    ) -> Result<Self, StoreError> {
        let pool = pool.into();
        let mut setup = Setup::begin(&pool, Part::OF_A_PROTECTION).await?;
        setup.check_writable(TABLES.fallbacks, "id").await?;
        key_check::verify_and_record(&mut setup, TABLES, &key).await?;
        setup.finish().await?;
        Ok(Self(Arc::new(Shared {
            own: Box::new(storage),
            ledger: SqlLedger::with_prefixes(pool.clone(), Prefixes::OF_A_PROTECTION),
            records: Records::new(pool, key),
        })))
    }

    /// The connections that the protection uses.
    pub fn pool(&self) -> &SqlPool {
        &self.0.records.pool
    }

    /// Moves every secret that the protection keeps to the writing key, as
    /// [`SqlStore::reencrypt`](super::SqlStore::reencrypt) does.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn reencrypt(&self) -> Result<Reencryption, StoreError> {
        reencrypt(self.pool(), TABLES, &self.0.records.key).await
    }

    /// **Erases every secret of the protection that `key` cannot read**, as
    /// [`SqlStore::dangerously_drop_unreadable_secrets`](super::SqlStore::dangerously_drop_unreadable_secrets)
    /// does. Your own storage is not touched.
    ///
    /// # Errors
    /// If the database fails. The call can be repeated.
    pub async fn dangerously_drop_unreadable_secrets(
        pool: impl Into<SqlPool>,
        key: &EncryptionKey,
    ) -> Result<Vec<Id>, StoreError> {
        let pool = pool.into();
        Setup::begin(&pool, Part::OF_A_PROTECTION).await?.finish().await?;
        drop_unreadable(&pool, TABLES, key).await.map_err(StoreError::database)
    }
}

impl fmt::Debug for ProtectedStorage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ProtectedStorage").field(self.pool()).finish()
    }
}
