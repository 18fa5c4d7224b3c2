use async_trait::async_trait;
use tracing::{Span, field::Empty};

use super::{Request, progress::Notes};
use crate::{
    chain::{Check, Disposition, Handler, Next, Outcome, Rejection},
    support::describe,
};

/// Logs each delivery that gets a reply from the rest of the chain, with its outcome.
///
/// Refusals, and a 2xx for what never reached storage, are logged by the
/// [`Receiver`](crate::Receiver) even without this step.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogDelivery;

impl LogDelivery {
    /// The step.
    pub fn new() -> Self {
        Self
    }
}

impl Check<Request> for LogDelivery {
    /// Leaves the last line to the receiver, which knows what the outer handlers made of the reply.
    fn check(&self, request: &Request) -> Result<(), Rejection> {
        tracing::debug!(target: "exthooks", bytes = request.body().len(), "received");
        if let Some(progress) = request.progress() {
            progress.edit(|notes| notes.is_logged = true);
        }
        Ok(())
    }
}

#[async_trait]
impl Handler<Request> for LogDelivery {
    async fn handle(&self, request: Request, next: Next<Request>) -> Outcome {
        self.check(&request)?;
        let has_receiver = request.progress().is_some();
        let reply = next.run(request).await?;
        if !has_receiver {
            tracing::info!(target: "exthooks", status = reply.status(), "answered");
        }
        Ok(reply)
    }
}

/// The span has the error level so that it is on whenever any line within it is.
pub(super) fn delivery_span() -> Span {
    tracing::error_span!(target: "exthooks", "delivery", kind = Empty, instance = Empty, request = Empty)
}

/// Says in the delivery's span what has been verified.
pub(crate) fn name_span(kind: &str, instance: Option<&str>, request: Option<&str>) {
    let span = Span::current();
    // With logging off there is no span of ours, and the user's own must not get these fields.
    if span.metadata().is_some_and(|span| span.target() == "exthooks") {
        tracing::record_all!(span, kind = kind, instance = instance, request = request);
    }
}

/// The one line that says how a request ended.
pub(super) fn ended(ending: Disposition, status: Option<u16>, rejection: Option<&Rejection>, notes: &Notes) {
    let (outcome, reason) = (ending.as_str(), rejection.map(Rejection::message));
    let cause = rejection.and_then(Rejection::cause).map(describe);
    match ending {
        Disposition::Failed => tracing::error!(target: "exthooks", status, reason, cause, outcome, "failed"),
        Disposition::Refused => tracing::warn!(target: "exthooks", status, reason, cause, outcome, "refused"),
        Disposition::Cancelled => tracing::warn!(target: "exthooks", status, outcome, "the sender hung up"),
        Disposition::AnsweredByHandler if notes.must_be_stored => {
            tracing::warn!(target: "exthooks", status, outcome, "a handler acknowledged a delivery that was not stored; it will not be sent again");
        }
        _ if notes.is_logged || ending == Disposition::AnsweredByHandler => {
            tracing::info!(target: "exthooks", status, outcome, "answered");
        }
        _ => {}
    }
}
