use async_trait::async_trait;
use tracing::{Span, field::Empty};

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

/// At the error level, so that it stands around every line that is logged at all.
pub(super) fn delivery_span() -> Span {
    tracing::error_span!(target: "exthooks", "delivery", kind = Empty, instance = Empty, request = Empty)
}

/// Says in the delivery's span what has been verified.
pub(crate) fn name_span(kind: &str, instance: Option<&str>, request: Option<&str>) {
    let span = Span::current();
    // With logging off, the current span is the user's.
    if span.metadata().is_some_and(|span| span.target() == "exthooks") {
        tracing::record_all!(span, kind = kind, instance = instance, request = request);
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
