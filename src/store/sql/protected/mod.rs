//! The protection around a storage of the user's own. `forward` passes each call on. `records` and
//! `unfinished` are what it keeps in SQL, and `late_write` is the rule by which it hides an outdated state.
//! `watch` looks for such states in the background.

mod forward;
mod late_write;
mod records;
mod unfinished;
mod watch;

use std::{fmt, sync::Arc, time::Duration};

use records::Records;
use tokio::sync::watch::{Sender, channel};

use super::{
    InstanceValues, Reencryption, SqlLedger, SqlPool, key_check,
    ledger::Prefixes,
    lost_key::drop_unreadable,
    reencrypt::reencrypt,
    schema::{Part, Setup},
    secret_tables::SecretTables,
};
use crate::{
    mstudio::{ExtensionStorage, InstanceReader, ReadableStorage, event::Id},
    store::{EncryptionKey, StoreError},
    support::Budget,
};

const TABLES: &SecretTables = SecretTables::OF_A_PROTECTION;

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
/// - **State is read from your storage**, so a row that you edit or delete by hand is read as it is.
/// - **Late writes are hidden.** Your database can finish a write that timed out or failed after its
///   successor. The protection remembers each write that it never saw finish. If your row falls back to
///   that state, a read through the protection gives the newer one, and a removed instance stays removed.
///   Your row itself is not changed.
///
/// An edit by hand that goes back to the state of such a write cannot be told from that write. So the
/// protection [watches for that state for a day](crate::manual::stores#writes-that-land-late), and reads
/// any later edit as it is.
#[derive(Clone)]
pub struct ProtectedStorage(Arc<Shared>);

struct Shared {
    own: Arc<dyn ReadableStorage>,
    records: Records,
    values: InstanceValues,
    ledger: SqlLedger,
    late_write_warnings: Budget,
    /// Wakes the watch.
    new_doubts: Sender<()>,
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
        let has_values = setup.include_if_present(TABLES.value_part).await?;
        key_check::verify_and_record(&mut setup, TABLES, &key, has_values).await?;
        setup.finish().await?;
        let own = Arc::new(storage);
        let (new_doubts, news_of_doubts) = channel(());
        let shared = Arc::new(Shared {
            values: InstanceValues::start(&pool, TABLES, &key, Some(own.clone()), has_values),
            own,
            ledger: SqlLedger::with_prefixes(pool.clone(), Prefixes::OF_A_PROTECTION),
            records: Records::new(pool, key),
            late_write_warnings: Budget::new(3, Duration::from_secs(60)),
            new_doubts,
        });
        tokio::spawn(watch::watch(Arc::downgrade(&shared), news_of_doubts));
        Ok(Self(shared))
    }

    /// Your own values for each instance, as [`SqlStore::values`](super::SqlStore::values) gives them.
    /// They live in the protection's database. Setting one first reads the instance from your storage.
    ///
    /// # Errors
    /// As for [`open`](Self::open).
    pub async fn values(&self) -> Result<InstanceValues, StoreError> {
        self.0.values.prepare().await
    }

    /// The connections that the protection uses.
    pub fn pool(&self) -> &SqlPool {
        &self.0.records.pool
    }

    /// Moves every secret and value that the protection keeps to the writing key, as
    /// [`SqlStore::reencrypt`](super::SqlStore::reencrypt) does.
    ///
    /// # Errors
    /// If the database fails.
    pub async fn reencrypt(&self) -> Result<Reencryption, StoreError> {
        reencrypt(self.pool(), TABLES, &self.0.records.key, &self.0.values).await
    }

    /// **Erases every secret and value of the protection that `key` cannot read**, as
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
