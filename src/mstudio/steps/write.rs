use std::sync::Arc;

use async_trait::async_trait;

use crate::{
    chain::{Check, Disposition, Handler, Next, Outcome, Rejection},
    inbound::LastWork,
    mstudio::{
        Delivery, ExtensionStorage,
        event::{Event, SecretRotated},
        parse::unknown_event,
    },
    support::describe,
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

fn acknowledgement(storage: Arc<dyn ExtensionStorage>, event: &SecretRotated) -> LastWork {
    let event = event.clone();
    Box::pin(async move {
        // This runs outside the signature step, which cuts the secret out of all other errors.
        storage
            .acknowledge_rotation(&event)
            .await
            .map_err(|error| event.secret().redact(&describe(&*error)).into())
    })
}

/// Goes in front of the ledger, which completes a rotation before it is acknowledged. If that last
/// step fails and a proxy repeats the request, the 2xx for the duplicate makes the secret valid.
#[derive(Clone)]
pub(in crate::mstudio) struct AcknowledgeDuplicate(pub(in crate::mstudio) Arc<dyn ExtensionStorage>);

impl Check<Delivery> for AcknowledgeDuplicate {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        if let (Event::Rotated(event), Some(progress)) = (delivery.event(), delivery.request().progress()) {
            let (acknowledgement, later) = (acknowledgement(self.0.clone(), event), progress.clone());
            let if_duplicate = async move {
                match later.edit(|notes| notes.outcome) {
                    Some(Disposition::Duplicate) => acknowledgement.await,
                    _ => Ok(()),
                }
            };
            progress.edit(|notes| notes.before_success.push(Box::pin(if_duplicate)));
        }
        Ok(())
    }
}

#[async_trait]
impl<S: ExtensionStorage> Handler<Delivery> for WriteToStorage<S> {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        // Through the `Arc`'s own methods, each future would be boxed once more.
        let storage: &S = &self.0;
        match delivery.event() {
            Event::Added(event) => storage.upsert_extension(event).await?,
            Event::Updated(event) => storage.update_extension(event).await?,
            Event::Removed(event) => storage.remove_instance(event).await?,
            Event::Unknown(_) => return Err(unknown_event()),
            Event::Rotated(event) => {
                storage.rotate_secret(event).await?;
                let acknowledgement = acknowledgement(self.storage(), event);
                // The ledger or an outer handler can still refuse, so the receiver has the last word.
                let Some(progress) = delivery.request().progress() else {
                    let reply = next.run(delivery).await?;
                    if reply.is_success() {
                        acknowledgement.await?;
                    }
                    return Ok(reply);
                };
                progress.edit(|notes| notes.before_success.push(acknowledgement));
            }
        }
        delivery.request().note(Disposition::Applied);
        next.run(delivery).await
    }
}
