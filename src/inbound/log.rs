use async_trait::async_trait;

use super::Request;
use crate::{
    chain::{Handler, Next, Outcome, Rejection},
    support::describe,
};

/// Logs each delivery that gets a reply from the rest of the chain.
///
/// Rejections are logged by the [`Receiver`](crate::Receiver), which also sees those that never
/// reach this step.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogDelivery;

impl LogDelivery {
    /// The step.
    pub fn new() -> Self {
        Self
    }
}

#[async_trait]
impl Handler<Request> for LogDelivery {
    async fn handle(&self, request: Request, next: Next<Request>) -> Outcome {
        tracing::debug!(target: "exthooks", bytes = request.body().len(), "received");
        let reply = next.run(request).await?;
        tracing::info!(target: "exthooks", status = reply.status(), "answered");
        Ok(reply)
    }
}

pub(super) fn rejected(rejection: &Rejection) {
    let (status, reason) = (rejection.status(), rejection.message());
    let cause = rejection.cause().map(describe);
    if status >= 500 {
        tracing::error!(target: "exthooks", status, reason, cause, "failed");
    } else {
        tracing::warn!(target: "exthooks", status, reason, cause, "refused");
    }
}
