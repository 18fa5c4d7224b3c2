//! The step after storage, which makes the to-do durable before the 2xx.

use std::time::Duration;

use async_trait::async_trait;
use serde_json::Value;
use tokio::time::timeout;

use super::{FollowUps, owner::Owner, queue::Update};
use crate::{
    chain::{Disposition, Handler, Next, Outcome, Rejection},
    mstudio::{
        Delivery, Instance,
        event::{Event, InstanceRemoved},
        state_json,
    },
    support::describe,
};

/// How much of a rotation's deadline may go to ending a wait.
const END_WAIT_TIMEOUT: Duration = Duration::from_secs(1);

#[async_trait]
impl Handler<Delivery> for FollowUps {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        match delivery.event() {
            _ if delivery.is_dry_run() => {}
            Event::Added(event) => self.record(&delivery, event.into()).await?,
            Event::Updated(event) => self.record(&delivery, event.into()).await?,
            Event::Removed(event) => {
                self.record(&delivery, as_removed(event)).await?;
                event.last_steps.note_follow_up();
            }
            Event::Rotated(event) => self.end_wait(event.instance_id()).await,
            Event::Unknown(_) => {}
        }
        next.run(delivery).await
    }
}

impl FollowUps {
    async fn record(&self, delivery: &Delivery, instance: Instance) -> Result<(), Rejection> {
        let state = state_json::encode(&instance).to_string();
        let update = Update {
            id: instance.id(),
            state: &state,
            state_at: delivery.created_at().timestamp_micros(),
            removed: matches!(delivery.event(), Event::Removed(_)),
        };
        let owner = Owner::new(delivery.extension_id());
        if let Err(cause) = self.0.queue.record(&owner, update).await {
            // If an outer handler makes a 2xx of this, the change is lost.
            delivery.request().note(Disposition::AnsweredByHandler);
            return Err(Rejection::new(503, "the follow-up could not be recorded").with_cause(cause));
        }
        self.wake_workers();
        Ok(())
    }

    /// A rotation may be sent only once, so it is not refused for the sake of a shorter wait.
    async fn end_wait(&self, id: &str) {
        let cause = match timeout(END_WAIT_TIMEOUT, self.0.queue.end_wait(id)).await {
            Ok(Ok(())) => return self.wake_workers(),
            Ok(Err(error)) => describe(&*error),
            Err(_) => "the database did not answer within a second".to_owned(),
        };
        tracing::warn!(target: "exthooks", cause, "the new secret could not end a follow-up's wait");
    }
}

/// What a removal itself says of its instance. It is used for one that has no entry yet.
fn as_removed(event: &InstanceRemoved) -> Instance {
    let field = |name: &str| event.field(name).unwrap_or(Value::Null);
    let scopes: Vec<String> = serde_json::from_value(field("consentedScopes")).unwrap_or_default();
    Instance::named_by(event).with_enabled(field("state")["enabled"] == true).with_scopes(scopes)
}
