//! The protection writes first and the user's storage second. Whatever then becomes of the second
//! write, the secrets that may be valid are already safe.

use std::sync::Arc;

use async_trait::async_trait;

use super::{ProtectedStorage, records::Record};
use crate::{
    mstudio::{
        ExtensionStorage, Instance, InstanceReader,
        event::{ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated},
        follow_up::FollowUps,
    },
    replay::Ledger,
    store::write::{NEVER, Write},
    support::{BoxError, Secret},
};

impl ProtectedStorage {
    /// Records the write, and says whether the user's storage should get it too.
    async fn admit(&self, write: Write, found: Option<&Secret>) -> Result<bool, BoxError> {
        let records = &self.0.records;
        records.write(&write, found).await?;
        let Record::Live { state_at, secret_at, .. } = records.read(write.instance.id()).await? else {
            return Ok(false);
        };
        let is_overtaken = |time: i64, newest: i64| time != NEVER && time < newest;
        let is_late = is_overtaken(write.state_at, state_at) || is_overtaken(write.secret_at, secret_at);
        // The later write may have failed in the user's storage, so a 2xx for this state could be untrue.
        // A late rotation is different: its secret becomes a fallback when it is acknowledged.
        if is_late && !write.is_rotation() {
            return Err("a later delivery for this instance came first".into());
        }
        Ok(!is_late)
    }

    /// An instance from the user's storage with the protection's secret, or `None` if it was removed.
    async fn protected(&self, instance: Instance) -> Result<Option<Instance>, BoxError> {
        // By the stored ID, since the user's storage may compare IDs loosely.
        match self.0.records.read(instance.id()).await? {
            Record::Removed => Ok(None),
            Record::Unknown | Record::Live { ciphertext: None, .. } => Ok(Some(instance)),
            Record::Live { ciphertext: Some(ciphertext), .. } => {
                let secret = self.0.records.decrypt(instance.id(), &ciphertext)?;
                Ok(Some(instance.with_secret(Some(secret))))
            }
        }
    }
}

#[async_trait]
impl ExtensionStorage for ProtectedStorage {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        if self.admit(event.into(), None).await? {
            self.0.own.upsert_extension(event).await?;
        }
        Ok(())
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        if self.admit(event.into(), None).await? {
            self.0.own.update_extension(event).await?;
        }
        Ok(())
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        let own = self.0.own.read_instance(event.instance_id()).await?;
        let found = own.and_then(|instance| instance.secret);
        if self.admit(event.into(), found.as_ref()).await? {
            self.0.own.rotate_secret(event).await?;
        }
        Ok(())
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.0.records.remove(event.instance_id()).await?;
        self.0.own.remove_instance(event).await
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        // The user's storage can still refuse, so here the protection comes last.
        self.0.own.acknowledge_rotation(event).await?;
        Ok(self.0.records.fallbacks.acknowledged(event).await?)
    }

    fn ledger(&self) -> Option<Arc<dyn Ledger>> {
        Some(Arc::new(self.0.ledger.clone()))
    }

    async fn storage_health(&self) -> Result<(), BoxError> {
        self.pool().ping().await?;
        self.0.own.storage_health().await
    }

    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        Ok(FollowUps::open(self.pool()).await?)
    }
}

#[async_trait]
impl InstanceReader for ProtectedStorage {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        let Some(instance) = self.0.own.read_instance(id).await? else { return Ok(None) };
        self.protected(instance).await
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        let Some(own) = self.0.own.read_instance(id).await? else { return Ok(Vec::new()) };
        let own_secret = own.secret().cloned();
        let Some(instance) = self.protected(own).await? else { return Ok(Vec::new()) };
        let mut fallbacks = self.0.records.fallbacks.of(instance.id()).await?;
        // A program without the protection may have stored a newer secret, or kept fallbacks itself.
        let own_fallbacks = self.0.own.fallback_secrets(id).await?;
        for secret in own_secret.into_iter().chain(own_fallbacks) {
            if instance.secret() != Some(&secret) && !fallbacks.contains(&secret) {
                fallbacks.push(secret);
            }
        }
        Ok(fallbacks)
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        self.0.records.fallbacks.accepted(id, secret).await?;
        self.0.own.secret_accepted(id, secret).await
    }
}
