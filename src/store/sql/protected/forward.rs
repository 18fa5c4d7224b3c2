//! The protection writes first and the user's storage second. Whatever then becomes of the second
//! write, the secrets that may be valid are already safe.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::join;

use super::{ProtectedStorage, late_write, records::Record, unfinished::Attempt};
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
    /// Records the write, and passes it on as `own_write` unless it is late or the instance was removed.
    ///
    /// `row` is what the user's storage has before a rotation.
    async fn forward<F: Future<Output = Result<(), BoxError>>>(
        &self,
        write: Write,
        row: Option<Instance>,
        own_write: impl FnOnce() -> F,
    ) -> Result<(), BoxError> {
        let (records, id) = (&self.0.records, write.instance.id());
        // Storage that rewrites whole rows writes the state back with a rotation.
        let attempt = Attempt::leaving(row.as_ref().unwrap_or(&write.instance), write.is_rotation());
        records.write(&write, &attempt, row.as_ref().and_then(Instance::secret)).await?;
        let Record::Live { state_at, secret_at, .. } = records.read(id).await? else { return Ok(()) };

        let is_overtaken = |time: i64, newest: i64| time != NEVER && time < newest;
        let is_late = is_overtaken(write.state_at, state_at) || is_overtaken(write.secret_at, secret_at);
        match write.instance.secret().filter(|_| write.is_rotation()) {
            _ if !is_late => own_write().await?,
            // The later write may have failed in the user's storage, so a 2xx for this state could be untrue.
            None => return Err("a later delivery for this instance came first".into()),
            // The later write has failed there. Without a row, no secret of the instance could be read.
            Some(secret) if row.is_none() => {
                records.fallbacks.found(id, secret).await?;
                own_write().await?;
            }
            // This secret becomes a fallback when its rotation is acknowledged.
            Some(_) => {}
        }
        if records.finish(&write, &attempt, state_at).await? {
            self.0.new_doubts.send_replace(());
        }
        Ok(())
    }

    /// An instance from the user's storage, less any late write and with the protection's secret.
    /// `None` if it was removed.
    async fn protected(&self, row: Instance) -> Result<Option<Instance>, BoxError> {
        // By the stored ID, since the user's storage may compare IDs loosely.
        let (ciphertext, doubts) = match self.0.records.read(row.id()).await? {
            Record::Removed => return Ok(None),
            Record::Unknown => return Ok(Some(row)),
            Record::Live { ciphertext, doubts, .. } => (ciphertext, doubts),
        };
        // The read is right without this, and the next look tries again.
        if let Err(error) = self.0.records.note_look(&row, &doubts).await {
            tracing::warn!(target: "exthooks", instance = row.id().as_str(), cause = error.to_string(), "could not note whether a late write has landed");
        }
        let undone = late_write::undo(&row, doubts.iter().map(|doubt| &doubt.write));
        if undone.is_some() && self.0.late_write_warnings.spend() {
            tracing::warn!(
                target: "exthooks",
                instance = row.id().as_str(),
                "your storage shows the state of an earlier write that was never seen to finish, so the newer state \
                 is read in its place; if you edited the row by hand, delete the instance's rows in exthooks_protected_write"
            );
        }
        let mut instance = undone.unwrap_or(row);
        if let Some(ciphertext) = ciphertext {
            instance.secret = Some(self.0.records.decrypt(instance.id(), &ciphertext)?);
        }
        Ok(Some(instance))
    }
}

#[async_trait]
impl ExtensionStorage for ProtectedStorage {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.forward(event.into(), None, || self.0.own.upsert_extension(event)).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.forward(event.into(), None, || self.0.own.update_extension(event)).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        let row = self.0.own.read_instance(event.instance_id()).await?;
        self.forward(event.into(), row, || self.0.own.rotate_secret(event)).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.0.records.remove(event).await?;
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
        let (ours, theirs) = join(self.pool().ping(), self.0.own.storage_health()).await;
        ours?;
        theirs
    }

    async fn flush_storage(&self) -> Result<(), BoxError> {
        let (ours, theirs) = join(self.pool().checkpoint(), self.0.own.flush_storage()).await;
        ours?;
        theirs
    }

    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        Ok(FollowUps::open(self.pool()).await?.beside(Arc::new(self.clone())))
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
