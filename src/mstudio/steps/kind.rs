use async_trait::async_trait;

use crate::{
    chain::{Check, Handler, Next, Outcome, Rejection, check_is_handler},
    mstudio::{Delivery, event::EventKind, parse::unknown_event},
};

/// Refuses unknown events with 422, and known ones that belong elsewhere with 400.
#[derive(Clone, Debug)]
pub struct CheckKind {
    only: Option<EventKind>,
    allow_unknown: bool,
}

impl CheckKind {
    /// Lets the four lifecycle events pass.
    pub fn known() -> Self {
        Self { only: None, allow_unknown: false }
    }

    /// Lets one kind pass.
    pub fn only(kind: EventKind) -> Self {
        Self { only: Some(kind), allow_unknown: kind == EventKind::Unknown }
    }

    /// Lets unknown events pass too, for a later handler to answer.
    #[must_use]
    pub fn or_unknown(self) -> Self {
        Self { allow_unknown: true, ..self }
    }
}

impl Check<Delivery> for CheckKind {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        match (delivery.kind(), self.only) {
            (EventKind::Unknown, _) if !self.allow_unknown => Err(unknown_event()),
            (kind, Some(only)) if kind != only && kind != EventKind::Unknown => {
                Err(Rejection::new(400, format!("`kind` must be {only} at this endpoint")))
            }
            _ => Ok(()),
        }
    }
}

check_is_handler!(CheckKind, Delivery);

/// Runs a handler for one kind of event. Other deliveries go past it.
#[derive(Clone, Debug)]
pub struct ForKind<H> {
    kind: EventKind,
    handler: H,
}

impl<H: Handler<Delivery>> ForKind<H> {
    /// Limits `handler` to `kind`.
    pub fn new(kind: EventKind, handler: H) -> Self {
        Self { kind, handler }
    }
}

#[async_trait]
impl<H: Handler<Delivery>> Handler<Delivery> for ForKind<H> {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        match delivery.kind() == self.kind {
            true => self.handler.handle(delivery, next).await,
            false => next.run(delivery).await,
        }
    }
}
