use exthooks::{
    ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    SecretRotated, async_trait, follow_up::FollowUps,
};
use futures_util::future::BoxFuture;

use super::*;

/// A user's own storage, without the protection.
#[derive(Default)]
pub struct Own {
    pub store: MemoryStore,
    pub drops_secrets: bool,
    pub flush: Option<Box<dyn Fn() -> BoxFuture<'static, ()> + Send + Sync>>,
}

impl Own {
    pub fn noting_flushes(trail: &Trail) -> Self {
        let trail = trail.clone();
        let flush = move || -> BoxFuture<'static, ()> {
            trail.push("flushed");
            Box::pin(async {})
        };
        Self { flush: Some(Box::new(flush)), ..Self::default() }
    }
}

#[async_trait]
impl ExtensionStorage for Own {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.store.upsert_extension(event).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.store.update_extension(event).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.store.rotate_secret(event).await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.store.remove_instance(event).await
    }

    async fn flush_storage(&self) -> Result<(), BoxError> {
        if let Some(flush) = &self.flush {
            flush().await;
        }
        Ok(())
    }

    async fn open_follow_ups(&self) -> Result<FollowUps, BoxError> {
        Ok(FollowUps::in_memory())
    }
}

#[async_trait]
impl InstanceReader for Own {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        let instance = self.store.instance(id);
        Ok(if self.drops_secrets { instance.map(|instance| instance.with_secret(None)) } else { instance })
    }
}
