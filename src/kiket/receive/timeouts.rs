//! How long a delivery may take. Each limit ends while Kiket is still listening, so that it hears the 503.

use std::time::Duration;

use super::{Delivery, routes::closeness};
use crate::{
    inbound::Request,
    kiket::{Manifest, config::Hook, wire::normal_version},
};

/// How long Kiket waits for the reply to a subscription's delivery, whatever a manifest says.
const SUBSCRIPTION_TIMEOUT: Duration = Duration::from_secs(10);
/// Kiket does not say how long it waits for an invocation. This is the least that its own manifests ask for.
const UNDECLARED_LIMIT: Duration = Duration::from_secs(5);

pub(super) struct Timeouts {
    hooks: Vec<Hook>,
    callback: Option<Duration>,
    /// The longest limit of any invocation. One whose own is not declared gets it too.
    longest_invocation: Duration,
    /// The limit of a subscription's delivery, and the deadline of every request. That starts before the
    /// event is known, so it is never below `longest_invocation`.
    pub(super) deadline: Duration,
}

impl Timeouts {
    pub(super) fn declared_in(manifest: Option<&Manifest>) -> Self {
        let hooks = manifest.map(Manifest::hooks).unwrap_or_default().to_vec();
        let callback = manifest.and_then(Manifest::callback);
        let callback = callback.and_then(|callback| declared_limit(callback.timeout_ms()));
        let hook_limits = hooks.iter().filter_map(|hook| declared_limit(hook.timeout_ms()));
        let longest_invocation = hook_limits.fold(callback.unwrap_or(UNDECLARED_LIMIT), Duration::max);
        let deadline = longest_invocation.max(nine_tenths(SUBSCRIPTION_TIMEOUT));
        Self { hooks, callback, longest_invocation, deadline }
    }

    pub(super) fn fixed(deadline: Duration) -> Self {
        Self { hooks: Vec::new(), callback: None, longest_invocation: deadline, deadline }
    }

    /// The limit of an invocation whose own is not declared, or not known yet.
    ///
    /// There is none if `Receiver::limited_to` has replaced the deadline, since that is meant for it too.
    pub(super) fn of_any_invocation(&self, request: &Request) -> Option<Duration> {
        (request.deadline() == self.deadline).then_some(self.longest_invocation)
    }

    /// An invocation has the limit of the closest hook, or else the callback's. A subscription has only the deadline.
    pub(super) fn of(&self, delivery: &Delivery) -> Option<Duration> {
        if delivery.is_subscription() {
            return None;
        }
        let matches = self.hooks.iter().filter_map(|hook| {
            let version = hook.version().and_then(normal_version);
            let rank = (closeness(hook.event(), delivery.event_name())?, version.is_some());
            let fits = version.is_none_or(|version| version == delivery.version());
            fits.then(|| (rank, declared_limit(hook.timeout_ms())))
        });
        let of_hook = matches.max().and_then(|(_, limit)| limit);
        of_hook.or(self.callback).or(self.of_any_invocation(delivery.request()))
    }
}

fn declared_limit(timeout_ms: Option<u32>) -> Option<Duration> {
    let milliseconds = timeout_ms.filter(|milliseconds| *milliseconds > 0)?;
    Some(nine_tenths(Duration::from_millis(milliseconds.into())))
}

fn nine_tenths(timeout: Duration) -> Duration {
    timeout * 9 / 10
}
