use std::sync::Arc;

use exthooks::{
    BoxError, Delivery, EventKind, ExtensionAdded, Handler, InstanceUpdated, Next, Outcome, Rejection,
    callback, callback_with, handler_with,
};

use crate::common::*;

#[tokio::test]
async fn handlers_and_callbacks_take_state_and_any_error() {
    async fn note(trail: Trail, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        trail.push(delivery.kind().short_name());
        next.run(delivery).await
    }
    async fn added(trail: Trail, event: ExtensionAdded) -> anyhow::Result<()> {
        trail.push(event.instance_id());
        Ok(())
    }
    async fn updated(_: InstanceUpdated) -> Result<(), BoxError> {
        Err("boxed".into())
    }
    let trail = Trail::default();
    let shared: Arc<dyn Handler<Delivery>> = Arc::new(trail.handler("shared"));
    let rig = Rig::with(|builder| {
        builder
            .before_storage(handler_with(trail.clone(), note))
            .before_storage(handler_with(trail.clone(), async |trail, delivery, next| {
                trail.push("closure");
                next.run(delivery).await
            }))
            .suffix(shared)
            .on_added(callback_with(trail.clone(), added))
            .on_updated(callback(updated))
            .on_rotated(callback_with(402, async |status, _| Err(Rejection::new(status, "no"))))
            .on_removed(callback(async |_| anyhow::bail!("from anyhow")))
    });
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    assert_eq!(trail.take(), ["added", "closure", "shared", "i"]);
    logs::start();
    for (draft, status) in
        [(rig.signer.updated("i"), 500), (rig.signer.rotated("i"), 402), (rig.signer.removed("i"), 500)]
    {
        assert_eq!(rig.status(draft).await, status);
    }
    let log = logs::take();
    assert!(log.contains("boxed") && log.contains("from anyhow"), "{log}");
}

#[test]
fn a_kind_is_read_from_any_of_its_names() {
    for kind in
        [EventKind::Added, EventKind::Updated, EventKind::Rotated, EventKind::Removed, EventKind::Unknown]
    {
        for name in [kind.to_string(), format!(" {} ", kind.short_name().to_uppercase())] {
            assert_eq!(name.parse::<EventKind>().unwrap(), kind);
        }
    }
    assert_eq!("ExtensionInstanceUpdated".parse::<EventKind>().unwrap().short_name(), "updated");
    assert!("addd".parse::<EventKind>().unwrap_err().problem().contains("added, updated"));
}
