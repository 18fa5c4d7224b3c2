//! The step after storage, which makes the to-do durable before the 2xx.

use async_trait::async_trait;
use serde_json::Value;

use super::{FollowUps, change, queue::Update};
use crate::{
    chain::{Disposition, Handler, Next, Outcome, Rejection},
    mstudio::{
        Delivery, Instance,
        event::{Event, InstanceRemoved},
    },
};

#[async_trait]
impl Handler<Delivery> for FollowUps {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        let (instance, removed) = match delivery.event() {
            Event::Added(event) if !delivery.is_dry_run() => (Instance::from(event), false),
            Event::Updated(event) if !delivery.is_dry_run() => (Instance::from(event), false),
            Event::Removed(event) if !delivery.is_dry_run() => (as_removed(event), true),
            _ => return next.run(delivery).await,
        };
        let state = change::state(&instance).to_string();
        let update = Update {
            id: instance.id(),
            state: &state,
            state_at: delivery.created_at().timestamp_micros(),
            removed,
        };
        if let Err(cause) = self.0.queue.record(update).await {
            // If an outer handler makes a 2xx of this, the change is lost.
            delivery.request().note(Disposition::AnsweredByHandler);
            return Err(Rejection::new(503, "the follow-up could not be recorded").with_cause(cause));
        }
        self.wake_workers();
        next.run(delivery).await
    }
}

/// What a removal itself says of its instance. It is used for one that has no entry yet.
fn as_removed(event: &InstanceRemoved) -> Instance {
    let field = |name: &str| event.field(name).unwrap_or(Value::Null);
    let scopes: Vec<String> = serde_json::from_value(field("consentedScopes")).unwrap_or_default();
    Instance::named_by(event).with_enabled(field("state")["enabled"] == true).with_scopes(scopes)
}
