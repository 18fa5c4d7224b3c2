use std::sync::Arc;

use async_trait::async_trait;

#[cfg(feature = "follow-ups")]
use super::follow_up::FollowUps;
use super::{
    ExtensionStorage, Instance, InstanceReader,
    event::{ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated},
};
use crate::{
    replay::Ledger,
    support::{BoxError, Secret},
};

/// Storage that adds something to another storage, such as an audit log around a `SqlStore`.
///
/// Implement this trait alone. It makes your type an [`ExtensionStorage`] and an [`InstanceReader`]
/// that passes everything on: the events and reads, and also the ledger, the health check, the
/// follow-ups, the fallback secrets and the flush. Override only what you want to change.
///
/// ```
/// use exthooks::{BoxError, ExtensionStorage, InstanceRemoved, StorageWrapper, async_trait};
/// use exthooks::{Receiver, store::MemoryStore};
///
/// struct Audited(MemoryStore);
///
/// #[async_trait]
/// impl StorageWrapper for Audited {
///     type Storage = MemoryStore;
///
///     fn wrapped(&self) -> &MemoryStore {
///         &self.0
///     }
///
///     async fn remove(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
///         println!("removing {}", event.instance_id());
///         self.0.remove_instance(event).await
///     }
/// }
///
/// let builder = Receiver::builder(Audited(MemoryStore::new()), "my-extension");
/// ```
// The methods' names differ from those of the other two traits, or a call on a wrapper would be ambiguous.
#[async_trait]
pub trait StorageWrapper: Send + Sync + 'static {
    /// The type of the storage inside.
    type Storage: ExtensionStorage + InstanceReader + ?Sized;

    /// The storage inside.
    fn wrapped(&self) -> &Self::Storage;

    /// Your [`upsert_extension`](ExtensionStorage::upsert_extension).
    async fn upsert(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.wrapped().upsert_extension(event).await
    }

    /// Your [`update_extension`](ExtensionStorage::update_extension).
    async fn update(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.wrapped().update_extension(event).await
    }

    /// Your [`rotate_secret`](ExtensionStorage::rotate_secret).
    async fn rotate(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.wrapped().rotate_secret(event).await
    }

    /// Your [`remove_instance`](ExtensionStorage::remove_instance).
    async fn remove(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.wrapped().remove_instance(event).await
    }

    /// Your [`read_instance`](InstanceReader::read_instance).
    async fn read(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        self.wrapped().read_instance(id).await
    }

    /// Your [`storage_health`](ExtensionStorage::storage_health).
    async fn health(&self) -> Result<(), BoxError> {
        self.wrapped().storage_health().await
    }
}

// The lint fails the build if a method that a trait gains is not passed on here.
#[deny(clippy::missing_trait_methods)]
#[diagnostic::do_not_recommend]
#[async_trait]
impl<W: StorageWrapper> ExtensionStorage for W {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.upsert(event).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.update(event).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.rotate(event).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.remove(event).await
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.wrapped().acknowledge_rotation(event).await
    }

    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        self.wrapped().ledger()
    }

    async fn storage_health(&self) -> Result<(), BoxError> {
        self.health().await
    }

    async fn flush_storage(&self) -> Result<(), BoxError> {
        self.wrapped().flush_storage().await
    }

    #[cfg(feature = "follow-ups")]
    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        self.wrapped().open_follow_ups().await
    }
}

#[deny(clippy::missing_trait_methods)]
#[diagnostic::do_not_recommend]
#[async_trait]
impl<W: StorageWrapper> InstanceReader for W {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        self.read(id).await
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        self.wrapped().fallback_secrets(id).await
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        self.wrapped().secret_accepted(id, secret).await
    }
}
