use std::sync::Arc;

use async_trait::async_trait;

use super::event::{ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated};
#[cfg(feature = "follow-ups")]
use super::follow_up::FollowUps;
use crate::{
    replay::Ledger,
    support::{BoxError, Dependency},
};

/// How long stores and follow-ups remember a removal, in microseconds. This only has to outlast a
/// stalled write and the removal's own retries; replays are the ledger's job.
pub(crate) const REMOVAL_MEMORY: i64 = 24 * 3600 * 1_000_000;

/// How many fallback secrets a store keeps, and so how many the API client tries.
pub(crate) const MAX_FALLBACKS: usize = 8;

/// Where your extension's instances live. Implement it under [`#[async_trait]`](crate::async_trait),
/// or pick a ready-made [`store`](crate::store). In production, put `store::ProtectedStorage` around
/// your own: it adds a durable ledger, and keeps the secrets safe.
///
/// - Return `Ok` only once the change is durable: mStudio never sends that secret again.
/// - Return your own errors with `?`. The sender gets a 500 and tries again; the log gets the error.
/// - Be idempotent. A retry is a new delivery, so the same change can arrive twice.
/// - A write that outlives the deadline can land after its successor. The protection hides such a
///   write. Without it, compare [`created_at`](crate::event::Envelope::created_at) in the write itself.
///
/// `testing::check_storage` tests an implementation against these rules.
///
/// Only the first four methods are yours to write; the stores and the protection bring the others.
/// To build on one of those, implement [`StorageWrapper`](crate::StorageWrapper) in place of this
/// trait, or all that they bring is lost.
#[async_trait]
pub trait ExtensionStorage: Send + Sync + 'static {
    /// Creates the instance, or overwrites it.
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError>;

    /// Replaces the instance's scopes, variant and enabled state, and keeps its secret.
    /// Creates an unknown instance, without a secret.
    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError>;

    /// Replaces the instance's secret and nothing else. Creates an unknown instance, disabled and
    /// without scopes, because this is the only copy of the secret.
    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError>;

    /// Deletes the instance. Succeeds for an unknown one.
    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError>;

    /// Called as the last thing before a rotation gets its 2xx, also if it is a replay. Default: does nothing.
    ///
    /// A delivered secret becomes valid only if mStudio hears that 2xx, and a rotation that a
    /// contributor asked for is never sent again. `store::ProtectedStorage` sees to it that this
    /// costs no secret. To do it yourself, keep a *list* of fallbacks, since any number of replies can be lost:
    ///
    /// 1. In `rotate_secret`, put the secret that you replace at the front of the list, unless it is
    ///    marked as unacknowledged. Mark the new one so. If they are the same, change nothing.
    /// 2. Here, remove that mark if the stored secret is this event's. If another secret has the mark,
    ///    add this event's to the list. Drop nothing: the reply can yet be lost.
    /// 3. Return the list from [`fallback_secrets`](crate::InstanceReader::fallback_secrets).
    /// 4. In [`secret_accepted`](crate::InstanceReader::secret_accepted), drop the secrets that are
    ///    older than the accepted one.
    async fn acknowledge_rotation(&self, _event: &SecretRotated) -> Result<(), BoxError> {
        Ok(())
    }

    /// The ledger that receivers on this storage use unless they are given another. With `None`,
    /// each has its own in memory.
    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        None
    }

    /// Fails if writes would, for a lasting reason. The [health check](crate::Receiver::health) calls it.
    /// Default: `Ok`.
    async fn storage_health(&self) -> Result<(), BoxError> {
        Ok(())
    }

    /// Leaves all that was written in its final place. A server calls it when it stops, after the last
    /// request, and waits for a second and a half. The storage must stay usable. Default: does nothing.
    ///
    /// The SQL stores move SQLite's `-wal` file into the database file here.
    async fn flush_storage(&self) -> Result<(), BoxError> {
        Ok(())
    }

    /// Opens the follow-ups that an `Extension` keeps beside this storage. Default: an error that
    /// names the remedy.
    ///
    /// The workers of a list that a built-in store opens repeat only the instances that this store has.
    #[cfg(feature = "follow-ups")]
    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        let problem = "needs a database: put a `ProtectedStorage` around your storage, \
                       or, if it wraps a store, implement `StorageWrapper` for it";
        Err(crate::support::ConfigError::new("follow_up", problem).into())
    }
}

#[deny(clippy::missing_trait_methods)]
#[async_trait]
impl<S: ExtensionStorage + ?Sized> ExtensionStorage for Arc<S> {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        (**self).upsert_extension(event).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        (**self).update_extension(event).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        (**self).rotate_secret(event).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        (**self).remove_instance(event).await
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        (**self).acknowledge_rotation(event).await
    }

    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        (**self).ledger()
    }

    async fn storage_health(&self) -> Result<(), BoxError> {
        (**self).storage_health().await
    }

    async fn flush_storage(&self) -> Result<(), BoxError> {
        (**self).flush_storage().await
    }

    #[cfg(feature = "follow-ups")]
    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        (**self).open_follow_ups().await
    }
}

#[async_trait]
impl Dependency for Arc<dyn ExtensionStorage> {
    fn name(&self) -> &'static str {
        "the storage"
    }

    async fn health(&self) -> Result<(), BoxError> {
        self.storage_health().await
    }

    async fn flush(&self) -> Result<(), BoxError> {
        self.flush_storage().await
    }

    /// Every storage that looks after secrets brings a ledger, so that is the sign.
    #[cfg(any(feature = "axum", feature = "extension"))]
    fn risk(&self) -> Option<&'static str> {
        self.ledger().is_none().then_some(
            "secrets are at stake: nothing protects this storage, and it brings no durable ledger. \
             If it fails to keep a secret, or a rotation is refused, that instance can no longer call mStudio. \
             In production, use a `SqlStore`, or put a `ProtectedStorage` around your own storage; \
             if yours wraps one of these, implement `StorageWrapper` for it",
        )
    }
}
