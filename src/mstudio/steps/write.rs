use std::sync::Arc;

use async_trait::async_trait;

use super::acknowledge::acknowledging_rotation;
use crate::{
    chain::{Disposition, Handler, Next, Outcome},
    mstudio::{Delivery, ExtensionStorage, event::Event, parse::unknown_event},
};

/// Passes each event to its [`ExtensionStorage`] method. Refuses unknown events with 422.
#[derive(Clone, Debug)]
pub struct WriteToStorage<S>(Arc<S>);

impl<S: ExtensionStorage> WriteToStorage<S> {
    /// Writes to `storage`.
    pub fn new(storage: S) -> Self {
        Self(Arc::new(storage))
    }

    pub(in crate::mstudio) fn storage(&self) -> Arc<dyn ExtensionStorage> {
        self.0.clone()
    }
}

#[async_trait]
impl<S: ExtensionStorage> Handler<Delivery> for WriteToStorage<S> {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        #[cfg(feature = "follow-ups")]
        if let Event::Removed(event) = delivery.event() {
            event.last_steps.expect();
            let reply = self.write(&delivery, next).await?;
            if reply.is_success() {
                event.last_steps.run().await?;
            }
            return Ok(reply);
        }
        self.write(&delivery, next).await
    }
}

impl<S: ExtensionStorage> WriteToStorage<S> {
    async fn write(&self, delivery: &Delivery, next: Next<Delivery>) -> Outcome {
        // Through the `Arc`'s own methods, each future would be boxed once more.
        let storage: &S = &self.0;
        match delivery.event() {
            Event::Added(event) => storage.upsert_extension(event).await?,
            Event::Updated(event) => storage.update_extension(event).await?,
            Event::Rotated(event) => storage.rotate_secret(event).await?,
            Event::Removed(event) => storage.remove_instance(event).await?,
            Event::Unknown(_) => return Err(unknown_event()),
        }
        delivery.request().note(Disposition::Applied);
        acknowledging_rotation(&self.0, delivery, next.run(delivery.clone())).await
    }
}
