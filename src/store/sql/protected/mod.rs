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
///   One exception follows below. An instance's values go with its removal, and not with a row that you delete.
///
/// # Writes that land late
///
/// A write can time out in your program and still reach your database minutes later, after a newer one.
/// Your row then shows an older state, or a removed instance has a row again.
///
/// You need not guard against that. The protection remembers each write that it never saw finish. If your
/// row falls back to the state of such a write, a read through the protection gives the newer state. A
/// removed instance stays removed, however late its row comes back.
///
/// - Your row itself is not corrected, so a query of your own can still see the older state.
/// - **A write has a day to land**, from the next write of its instance that finishes. One that lands in that
///   day stays hidden for as long as your row shows it. To notice it, the protection reads such instances at
///   start and every 15 minutes, and asks every 6 hours for those that other replicas have left. A write that
///   no read has seen by the end of its day is forgotten.
/// - **An edit by hand to the same state, made within that day, is taken for that write**, and stays hidden
///   like it. That can be as little as disabling an instance, after a write that disabled it has failed. The log
///   then warns. To have your edit read as it is, delete the instance's rows in `exthooks_protected_write`.
/// - The protection recognises the state by comparing values. Your storage may leave out scopes or the
///   variant, and may reorder scopes, but must not rewrite the values that it keeps.
///
/// # Adding it to storage that is in use
///
/// - Switch all replicas at once. If any ran without the protection in between,
///   [check every secret](crate::manual::recovery#check-every-secret).
/// - The protection's ledger starts empty. If you had a [`SqlLedger`](super::SqlLedger), keep passing it to the
///   receiver's `ledger` for one more hour, or for your `max_age` if you have set one.
/// - If you delete an instance by hand, delete its rows in the `exthooks_protected*` tables too.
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
