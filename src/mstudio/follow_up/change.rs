use std::collections::BTreeSet;

use serde::{Serialize, Serializer};
use serde_json::json;

use super::entry::Entry;
use crate::mstudio::{Instance, state_json};

/// What has happened to an instance since your function last succeeded for it.
///
/// The instances in it have no secret. It serializes as
/// `{"change", "id", "before", "now"}`, where the last two are null or
/// `{"contextId", "context", "enabled", "scopes", "variantKey"}`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Your function has not yet succeeded for this instance.
    Installed(Instance),
    /// Its enabled state, scopes, variant or context have changed.
    ///
    /// The two are equal in a [repeat](super::Worker::repeat_every), in a run that was
    /// [requested](super::FollowUps::request), and after a failed run for some other state, which may be half done.
    Changed {
        /// The instance at the last success.
        before: Instance,
        /// The instance now.
        now: Instance,
    },
    /// It was removed; this is the instance as last known. The install may never have succeeded.
    Removed(Instance),
}

impl Change {
    /// The instance now, or as last known.
    pub fn instance(&self) -> &Instance {
        match self {
            Self::Installed(instance) | Self::Changed { now: instance, .. } | Self::Removed(instance) => {
                instance
            }
        }
    }

    /// `installed`, `changed` or `removed`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Installed(_) => "installed",
            Self::Changed { .. } => "changed",
            Self::Removed(_) => "removed",
        }
    }

    /// What there is to tell, or `None` if the stored state is damaged.
    pub(super) fn of(entry: &Entry) -> Option<Self> {
        let now = state_json::decode(&entry.id, &entry.state);
        let before = entry.told.as_deref().and_then(|told| state_json::decode(&entry.id, told));
        if entry.told.is_some() && before.is_none() {
            tracing::warn!(target: "exthooks", instance = &*entry.id, "the state of the last follow-up is damaged, so it counts as never run");
        }
        match before {
            before if entry.removed => now.or(before).map(Self::Removed),
            Some(before) => Some(Self::Changed { before, now: now? }),
            None => now.map(Self::Installed),
        }
    }

    /// Whether the two states differ at most in the order of their scopes.
    pub(super) fn is_none(&self) -> bool {
        let Self::Changed { before, now } = self else { return false };
        let tidy = |instance: &Instance| instance.clone().with_scopes(BTreeSet::from_iter(instance.scopes()));
        tidy(before) == tidy(now)
    }
}

impl Serialize for Change {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (before, now) = match self {
            Self::Installed(now) => (None, Some(now)),
            Self::Changed { before, now } => (Some(before), Some(now)),
            Self::Removed(before) => (Some(before), None),
        };
        json!({ "change": self.name(), "id": self.instance().id(), "before": before.map(state_json::encode), "now": now.map(state_json::encode) })
            .serialize(serializer)
    }
}

/// Whether the function has ever succeeded for the instance, and the instance is enabled.
///
/// A damaged state counts as enabled, so that its run reports the damage.
pub(super) fn is_repeatable(entry: &Entry) -> bool {
    entry.told.is_some() && state_json::decode(&entry.id, &entry.state).is_none_or(|now| now.is_enabled())
}
