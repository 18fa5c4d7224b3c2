//! The hints must refuse nothing that plain `Fn` bounds accept, and must infer as much.

use std::{future::ready, sync::Mutex};

use exthooks::{
    Delivery, ExtensionAdded, Handler, Next, Outcome, ReceiverBuilder, Rejection, async_trait, callback,
    callback_with, handler_with,
};
use futures_util::future::BoxFuture;

use crate::common::*;

type Done = Result<(), Rejection>;

fn with_plain_bounds<F, Fut>(builder: ReceiverBuilder, function: F) -> ReceiverBuilder
where
    F: Fn(ExtensionAdded) -> Fut + Clone + Send + Sync + 'static,
    Fut: Future<Output = Done> + Send + 'static,
{
    builder.on_added::<Fut>(function.clone()).on_added(callback::<_, F, Fut, (), Rejection>(function))
}

fn as_handler<T, F, Fut>(function: F) -> impl Handler<T>
where
    F: Fn(T, Next<T>) -> Fut + Send + Sync + 'static,
    Fut: Future<Output = Outcome> + Send + 'static,
{
    function
}

struct ForAnyInput;

#[async_trait]
impl<T: Send + 'static> Handler<T> for ForAnyInput {
    async fn handle(&self, input: T, next: Next<T>) -> Outcome {
        next.run(input).await
    }
}

#[tokio::test]
async fn closures_keep_their_inferred_types_and_generic_callers_their_bounds() {
    let trail = Trail::default();
    let not_clone = Mutex::new(trail.clone());
    let boxed: Box<dyn Fn(ExtensionAdded) -> BoxFuture<'static, Done> + Send + Sync> =
        Box::new(|_| Box::pin(ready(Ok(()))));
    let rig = Rig::with(|builder| {
        with_plain_bounds(builder, async |_| Ok(()))
            .on_added(async |_| Ok(()))
            .on_added(async |event| Ok(event.instance_id().parse::<u8>().map(drop)?))
            .on_added(|_| async { Ok(()) })
            .on_added(boxed)
            .on_added(move |event| {
                not_clone.lock().unwrap().push(event.instance_id());
                ready(Ok(()))
            })
            .on_updated(async |_| Err("any error".into()))
            .on_rotated(async |_| unreachable!())
            .on_removed(|_| async { Err(Rejection::new(402, "no")) })
            .on_unknown(async |_| Ok(()))
            .on_added(callback_with(trail.clone(), async |trail, _| {
                trail.push("with state");
                Ok::<_, Rejection>(())
            }))
            .prefix(ForAnyInput)
            .suffix(as_handler(async |delivery, next| next.run(delivery).await))
            .suffix(async |delivery: Delivery, next: Next<Delivery>| Ok(next.run(delivery).await.unwrap()))
            .suffix(handler_with(1, async |_, delivery, next| next.run(delivery).await))
    });
    assert_eq!(rig.status(rig.signer.added("7")).await, 200);
    assert_eq!(trail.take(), ["7", "with state"]);
    assert_eq!(rig.status(rig.signer.updated("7")).await, 500);
}
