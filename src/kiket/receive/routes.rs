use std::{cmp::Reverse, collections::BTreeMap};

use futures_util::future::BoxFuture;

use super::Delivery;
use crate::{
    chain::{Chain, Outcome},
    kiket::wire::normal_version,
    support::ConfigError,
};

/// Which deliveries a handler is for, and the scopes that they must have.
///
/// A delivery's event is the one in the signed body. Kiket's SDKs have routes of the form
/// `/webhooks/{event}`. If a path ends like that, in a dotted name such as `issue.created`, that name must
/// be the body's event. `/webhooks/kiket` names no event.
///
/// A delivery's version is the first of these that is there: `/v/{version}/webhooks` in the path, the header
/// `X-Kiket-Event-Version`, `?version=`, and the body's `event_version`. A subscription sends no version,
/// and goes to the lowest version of the handler that fits its event best.
#[derive(Clone, Debug)]
pub struct Route {
    event: String,
    version: String,
    scopes: Vec<String>,
}

impl Route {
    /// `event` is a name, a pattern such as `external.webhook.*`, or `*` for all. A name beats a pattern,
    /// and a longer pattern a shorter one. The versions `1` and `v1` are the same.
    pub fn new(event: impl Into<String>, version: impl Into<String>) -> Self {
        Self { event: event.into(), version: version.into(), scopes: Vec::new() }
    }

    /// Answers 403 unless all these scopes were granted. A subscription delivery has none.
    #[must_use]
    pub fn require_scopes(mut self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.scopes.extend(scopes.into_iter().map(Into::into));
        self
    }
}

pub(super) type Callback = Box<dyn Fn(Delivery) -> BoxFuture<'static, Outcome> + Send + Sync>;

/// What a route leads to.
pub(super) struct Target {
    /// Written as `v1`.
    pub(super) version: String,
    pub(super) scopes: Vec<String>,
    pub(super) chain: Chain<Delivery>,
}

/// By event and normalised version.
pub(super) struct Routes(BTreeMap<(String, String), Target>);

impl Routes {
    /// `chain_for` puts the common steps in front of a handler.
    pub(super) fn new(
        routes: Vec<(Route, Callback)>,
        chain_for: impl Fn(Callback) -> Chain<Delivery>,
    ) -> Result<Self, ConfigError> {
        let mut table = BTreeMap::new();
        for (route, callback) in routes {
            let event = route.event.trim().to_owned();
            let refuse = |problem: &str| ConfigError::new("route", format!("{event:?} {problem}"));
            let stem = event.strip_suffix(".*").unwrap_or(&event);
            if event != "*" && (stem.is_empty() || stem.contains(['*', '/', ' '])) {
                return Err(refuse("must be an event name, a name followed by `.*`, or `*`"));
            }
            let version = normal_version(&route.version).ok_or_else(|| refuse("has no version"))?;
            let target =
                Target { version: version.clone(), scopes: route.scopes, chain: chain_for(callback) };
            if table.insert((event.clone(), version), target).is_some() {
                return Err(refuse("has two handlers for one version"));
            }
        }
        Ok(Self(table))
    }

    /// The closest route in `version`. Without one, the closest route in its lowest version.
    pub(super) fn find(&self, event: &str, version: Option<&str>) -> Option<&Target> {
        let candidates = self.0.iter().filter(|((_, known), _)| version.is_none_or(|wanted| wanted == known));
        let matches =
            candidates.filter_map(|((pattern, _), target)| Some((closeness(pattern, event)?, target)));
        let best =
            matches.min_by_key(|(closeness, target)| (Reverse(*closeness), version_order(&target.version)));
        best.map(|(_, target)| target)
    }

    /// `event@version`, sorted.
    pub(super) fn names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.0.keys().map(|(event, version)| format!("{event}@{version}")).collect();
        names.sort();
        names
    }
}

/// How well a name or pattern fits an event, if it does. Higher is closer.
pub(super) fn closeness(pattern: &str, event: &str) -> Option<usize> {
    match pattern.strip_suffix('*') {
        Some(prefix) => (event.starts_with(prefix) && event.len() > prefix.len()).then_some(prefix.len()),
        None => (pattern == event).then_some(usize::MAX),
    }
}

/// Puts `v2` before `v10`, and both before a version that is no number.
fn version_order(version: &str) -> Vec<u64> {
    version.trim_start_matches('v').split(['.', '-']).map(|part| part.parse().unwrap_or(u64::MAX)).collect()
}
