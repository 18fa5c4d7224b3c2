use async_trait::async_trait;

use crate::{
    chain::{Handler, Next, Outcome},
    mstudio::{Delivery, ExtensionStorage, event::Event, parse::unknown_event},
};

/// Passes each event to its [`ExtensionStorage`] method. Refuses unknown events with 422.
#[derive(Clone, Debug)]
pub struct WriteToStorage<S>(S);

impl<S: ExtensionStorage> WriteToStorage<S> {
    /// Writes to `storage`.
    pub fn new(storage: S) -> Self {
        Self(storage)
    }
}

#[async_trait]
impl<S: ExtensionStorage> Handler<Delivery> for WriteToStorage<S> {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        match delivery.event() {
            Event::Added(event) => self.0.upsert_extension(event).await?,
            Event::Updated(event) => self.0.update_extension(event).await?,
            Event::Rotated(event) => self.0.rotate_secret(event).await?,
            Event::Removed(event) => self.0.remove_instance(event).await?,
            Event::Unknown(_) => return Err(unknown_event()),
        }
        next.run(delivery).await
    }
}
