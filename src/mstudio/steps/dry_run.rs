use async_trait::async_trait;
use serde_json::json;

use crate::{
    chain::{Chain, Disposition, Handler, Next, Outcome, Reply},
    mstudio::{Delivery, event::EventKind},
};

/// Answers a dry run with 200 and what would have happened, and keeps it from all later steps.
#[derive(Clone, Debug, Default)]
pub struct AnswerDryRun {
    handlers: Chain<Delivery>,
}

impl AnswerDryRun {
    /// The step.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs `handler` for dry runs before they are answered.
    ///
    /// Anyone who has captured a delivery can make it a dry run by adding the query parameter, at
    /// any age and as often as they like.
    #[must_use]
    pub fn with(self, handler: impl Handler<Delivery>) -> Self {
        Self { handlers: self.handlers.with(handler) }
    }
}

#[async_trait]
impl Handler<Delivery> for AnswerDryRun {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        match delivery.is_dry_run() {
            true => {
                let reply = self.handlers.clone().with(describe).run(delivery.clone()).await;
                delivery.request().note(Disposition::DryRun);
                reply
            }
            false => next.run(delivery).await,
        }
    }
}

async fn describe(delivery: Delivery, _: Next<Delivery>) -> Outcome {
    let would = match delivery.kind() {
        EventKind::Added => "store the instance and its secret",
        EventKind::Updated => "update the instance",
        EventKind::Rotated => "replace the instance's secret",
        EventKind::Removed => "remove the instance",
        EventKind::Unknown => "run the handler for unknown events",
    };
    Ok(Reply::json(
        200,
        &json!({ "ok": true, "dryRun": true, "would": would, "instanceId": delivery.instance_id() }),
    ))
}
