//! How long an invocation may take, by the time-outs in the manifest.

use std::time::Duration;

use super::routes::closeness;
use crate::kiket::{Manifest, config::Hook, wire::normal_version};

#[derive(Default)]
pub(super) struct Timeouts {
    hooks: Vec<Hook>,
    callback: Option<Duration>,
}

impl Timeouts {
    pub(super) fn declared_in(manifest: &Manifest) -> Self {
        let callback = manifest.callback().and_then(|callback| allowance(callback.timeout_ms()));
        Self { hooks: manifest.hooks().to_vec(), callback }
    }

    /// That of the closest hook, or else the callback's.
    pub(super) fn of(&self, event: &str, version: &str) -> Option<Duration> {
        let matches = self.hooks.iter().filter_map(|hook| {
            let declared = hook.version().and_then(normal_version);
            let rank = (closeness(hook.event(), event)?, declared.is_some());
            declared.is_none_or(|declared| declared == version).then(|| (rank, allowance(hook.timeout_ms())))
        });
        matches.max().and_then(|(_, allowed)| allowed).or(self.callback)
    }

    /// The deadline for all requests. It starts before the event is known, so it must cut none short.
    pub(super) fn longest(&self, undeclared: Duration) -> Duration {
        let hooks = self.hooks.iter().filter_map(|hook| allowance(hook.timeout_ms()));
        hooks.fold(self.callback.unwrap_or(undeclared), Duration::max)
    }
}

/// Nine tenths of a time-out, so that Kiket is still listening when the 503 is sent.
fn allowance(timeout_ms: Option<u32>) -> Option<Duration> {
    timeout_ms.filter(|ms| *ms > 0).map(|ms| Duration::from_millis(ms.into()) * 9 / 10)
}
