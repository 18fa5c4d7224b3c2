use super::ReceiverBuilder;
use crate::{
    chain::{
        Handler, Next, Observation, Observer, Rejection,
        hints::{CallbackResult, EventFn},
    },
    inbound::Request,
    mstudio::{
        Delivery,
        event::{Event, ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated, UnknownEvent},
    },
};

/// Your own code in the chain.
impl ReceiverBuilder {
    /// Adds a handler in front of all checks. It sees requests from anyone, and may change them.
    pub fn prefix(mut self, handler: impl Handler<Request>) -> Self {
        self.prefix = self.prefix.with(handler);
        self
    }

    /// Adds a handler between the checks and storage, where a removed instance can still be read.
    ///
    /// If it returns a 2xx without calling `next`, the delivery is acknowledged and never stored,
    /// and a warning is logged.
    pub fn before_storage(mut self, handler: impl Handler<Delivery>) -> Self {
        self.before_storage = self.before_storage.with(handler);
        self
    }

    /// Adds a handler after storage.
    pub fn suffix(mut self, handler: impl Handler<Delivery>) -> Self {
        self.suffix = self.suffix.with(handler);
        self
    }

    /// Records a [follow-up](crate::follow_up) for each change, right after storage. If that
    /// fails, so does the delivery.
    #[cfg(feature = "follow-ups")]
    pub fn follow_ups(mut self, follow_ups: &crate::mstudio::follow_up::FollowUps) -> Self {
        self.storing = self.storing.with(follow_ups.clone());
        self.follow_ups.push(follow_ups.clone());
        self
    }

    /// Calls `observer` exactly once for each request, however it ends: for metrics, say.
    ///
    /// It runs before the reply is sent, so keep it quick. If it panics, that is logged and changes nothing.
    /// A second observer replaces the first.
    pub fn observer(mut self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        self.observer = Some(Observer::new(observer));
        self
    }

    /// Adds a handler for dry runs, which reach no other handler past the checks.
    /// See [`AnswerDryRun::with`](crate::steps::AnswerDryRun::with).
    pub fn dry_run(mut self, handler: impl Handler<Delivery>) -> Self {
        self.dry_run = self.dry_run.with(handler);
        self
    }

    /// Calls `callback` after a new instance is stored.
    ///
    /// Here and for the other events, that is an async function or closure of the event, which
    /// returns `Result<(), Rejection>`. Wrap it in [`callback`](crate::callback) if it has another
    /// error type, and in [`callback_with`](crate::callback_with) if it needs state.
    pub fn on_added<Fut>(self, callback: impl EventFn<ExtensionAdded, Fut> + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<(), Rejection>> + Send + 'static,
    {
        self.suffix(calling(move |event| match event {
            Event::Added(event) => Some(callback(event.clone())),
            _ => None,
        }))
    }

    /// Calls `callback` after an update is stored.
    pub fn on_updated<Fut>(self, callback: impl EventFn<InstanceUpdated, Fut> + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<(), Rejection>> + Send + 'static,
    {
        self.suffix(calling(move |event| match event {
            Event::Updated(event) => Some(callback(event.clone())),
            _ => None,
        }))
    }

    /// Calls `callback` after a new secret is stored.
    pub fn on_rotated<Fut>(self, callback: impl EventFn<SecretRotated, Fut> + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<(), Rejection>> + Send + 'static,
    {
        self.suffix(calling(move |event| match event {
            Event::Rotated(event) => Some(callback(event.clone())),
            _ => None,
        }))
    }

    /// Calls `callback` after an instance is deleted, and again at each retry of that removal.
    pub fn on_removed<Fut>(self, callback: impl EventFn<InstanceRemoved, Fut> + Send + Sync + 'static) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<(), Rejection>> + Send + 'static,
    {
        self.suffix(calling(move |event| match event {
            Event::Removed(event) => Some(callback(event.clone())),
            _ => None,
        }))
    }

    /// Accepts events of an unknown kind or API version, which otherwise get 422.
    ///
    /// They pass the same checks and handlers as any other, with `callback` in place of storage.
    /// `Ok` acknowledges the event for good, so keep its [`secret`](UnknownEvent::secret) if it has one.
    /// One that lacks today's [`Envelope`](crate::event::Envelope) cannot be checked and still gets 422.
    pub fn on_unknown<Fut>(
        mut self,
        callback: impl EventFn<UnknownEvent, Fut> + Send + Sync + 'static,
    ) -> Self
    where
        Fut: Future<Output: CallbackResult, Output = Result<(), Rejection>> + Send + 'static,
    {
        self.unknown = Some(self.unknown.unwrap_or_default().with(calling(move |event| match event {
            Event::Unknown(event) => Some(callback(event.clone())),
            _ => None,
        })));
        self
    }
}

/// A handler that awaits whatever `start` begins, then goes on.
fn calling<Fut>(start: impl Fn(&Event) -> Option<Fut> + Send + Sync + 'static) -> impl Handler<Delivery>
where
    Fut: Future<Output = Result<(), Rejection>> + Send + 'static,
{
    move |delivery: Delivery, next: Next<Delivery>| {
        let call = start(delivery.event());
        async move {
            if let Some(call) = call {
                call.await?;
            }
            next.run(delivery).await
        }
    }
}
