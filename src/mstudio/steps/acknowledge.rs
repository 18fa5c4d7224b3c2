use std::sync::Arc;

use crate::{
    chain::Outcome,
    mstudio::{Delivery, ExtensionStorage, event::Event},
    support::describe,
};

/// Awaits the `rest` of the chain. If the delivery is a rotation that gets a 2xx, the storage is told
/// so as the last thing before that reply, which makes the new secret valid.
pub(super) async fn acknowledging_rotation(
    storage: &Arc<impl ExtensionStorage + ?Sized>,
    delivery: &Delivery,
    rest: impl Future<Output = Outcome>,
) -> Outcome {
    let Event::Rotated(event) = delivery.event() else { return rest.await };
    let (storage, event) = (storage.clone(), event.clone());
    let acknowledge = Box::pin(async move {
        let acknowledged = storage.acknowledge_rotation(&event).await;
        // This runs outside the signature step, which cuts the secret out of all other errors.
        acknowledged.map_err(|error| event.secret().redact(&describe(&*error)).into())
    });
    delivery.request().ending_with(acknowledge, rest).await
}
