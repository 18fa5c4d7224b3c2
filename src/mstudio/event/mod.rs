//! The four lifecycle events and their parts.
//!
//! Every event dereferences to its [`Envelope`], so `event.instance_id()` works on all of them.

mod envelope;
mod id;
#[cfg(feature = "follow-ups")]
mod last_steps;

use std::{fmt, ops::Deref, str::FromStr};

pub use envelope::{Context, ContextKind, Envelope};
pub use id::Id;

use crate::support::{ConfigError, Secret};

/// What a delivery says.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// The extension was added to a project or customer.
    Added(ExtensionAdded),
    /// An instance's scopes, variant or enabled state changed.
    Updated(InstanceUpdated),
    /// An instance has a new secret.
    Rotated(SecretRotated),
    /// An instance was removed for good.
    Removed(InstanceRemoved),
    /// A kind or API version that this release does not know.
    Unknown(UnknownEvent),
}

impl Event {
    /// Which of the variants this is.
    pub fn kind(&self) -> EventKind {
        match self {
            Self::Added(_) => EventKind::Added,
            Self::Updated(_) => EventKind::Updated,
            Self::Rotated(_) => EventKind::Rotated,
            Self::Removed(_) => EventKind::Removed,
            Self::Unknown(_) => EventKind::Unknown,
        }
    }

    pub(super) fn secret(&self) -> Option<&Secret> {
        match self {
            Self::Added(event) => Some(&event.secret),
            Self::Rotated(event) => Some(&event.secret),
            Self::Unknown(event) => event.secret(),
            _ => None,
        }
    }
}

impl Deref for Event {
    type Target = Envelope;

    fn deref(&self) -> &Envelope {
        match self {
            Self::Added(event) => event,
            Self::Updated(event) => event,
            Self::Rotated(event) => event,
            Self::Removed(event) => event,
            Self::Unknown(event) => event,
        }
    }
}

/// An [`Event`] without its content. `Display` gives the name on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// `ExtensionAddedToContext`
    Added,
    /// `InstanceUpdated`, formerly `ExtensionInstanceUpdated`
    Updated,
    /// `SecretRotated`, formerly `ExtensionInstanceSecretRotated`
    Rotated,
    /// `InstanceRemovedFromContext`, formerly `ExtensionInstanceRemovedFromContext`
    Removed,
    /// Anything else.
    Unknown,
}

impl EventKind {
    /// `added`, `updated`, `rotated`, `removed` or `unknown`.
    pub const fn short_name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Updated => "updated",
            Self::Rotated => "rotated",
            Self::Removed => "removed",
            Self::Unknown => "unknown",
        }
    }

    pub(crate) const fn wire_name(self) -> &'static str {
        match self {
            Self::Added => "ExtensionAddedToContext",
            Self::Updated => "InstanceUpdated",
            Self::Rotated => "SecretRotated",
            Self::Removed => "InstanceRemovedFromContext",
            Self::Unknown => "unknown",
        }
    }

    pub(super) fn from_wire(name: &str) -> Self {
        const NAMES: [(&str, EventKind); 7] = [
            (EventKind::Added.wire_name(), EventKind::Added),
            (EventKind::Updated.wire_name(), EventKind::Updated),
            (EventKind::Rotated.wire_name(), EventKind::Rotated),
            (EventKind::Removed.wire_name(), EventKind::Removed),
            ("ExtensionInstanceUpdated", EventKind::Updated),
            ("ExtensionInstanceSecretRotated", EventKind::Rotated),
            ("ExtensionInstanceRemovedFromContext", EventKind::Removed),
        ];
        NAMES
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map_or(Self::Unknown, |(_, kind)| *kind)
    }
}

/// Reads a short name or a name on the wire, in any letter case. A name that is not known is an
/// error, except `unknown` itself.
impl FromStr for EventKind {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        let name = name.trim();
        let on_wire = Self::from_wire(name);
        [Self::Added, Self::Updated, Self::Rotated, Self::Removed, Self::Unknown]
            .into_iter()
            .find(|kind| kind.short_name().eq_ignore_ascii_case(name))
            .or((on_wire != Self::Unknown).then_some(on_wire))
            .ok_or_else(|| {
                ConfigError::new("kind", "must be added, updated, rotated or removed, or a name on the wire")
            })
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.wire_name())
    }
}

/// A new instance, with its first secret.
#[derive(Clone, Debug)]
pub struct ExtensionAdded {
    pub(super) envelope: Envelope,
    pub(super) scopes: Vec<String>,
    pub(super) enabled: bool,
    pub(super) secret: Secret,
}

impl ExtensionAdded {
    /// The scopes that the user consented to.
    pub fn scopes(&self) -> &[String] {
        &self.scopes
    }

    /// Whether the instance may act. False if the delivery does not say.
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// The instance's secret. It becomes valid a few seconds after the reply, so no handler can use it.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }
}

/// An instance's whole new state.
#[derive(Clone, Debug)]
pub struct InstanceUpdated {
    pub(super) envelope: Envelope,
    pub(super) scopes: Vec<String>,
    pub(super) enabled: bool,
}

impl InstanceUpdated {
    /// All scopes that the user now consents to.
    pub fn scopes(&self) -> &[String] {
        &self.scopes
    }

    /// Whether the instance may act. False if the delivery does not say.
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }
}

/// An instance's new secret.
#[derive(Clone, Debug)]
pub struct SecretRotated {
    pub(super) envelope: Envelope,
    pub(super) secret: Secret,
}

impl SecretRotated {
    /// The new secret. It replaces the old one a few seconds after the reply.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }
}

/// The end of an instance. Its secret and tokens are dead already.
#[derive(Clone, Debug)]
pub struct InstanceRemoved {
    pub(super) envelope: Envelope,
    #[cfg(feature = "follow-ups")]
    pub(crate) last_steps: last_steps::LastSteps,
}

/// An event from a later mStudio. Read its content with [`Envelope::field`].
#[derive(Clone, Debug)]
pub struct UnknownEvent {
    pub(super) envelope: Envelope,
    pub(super) kind: String,
    pub(super) secret: Option<Secret>,
}

impl UnknownEvent {
    /// The `kind` as sent.
    pub fn kind_name(&self) -> &str {
        &self.kind
    }

    /// The `secret`, if it has one. It may be the only copy.
    pub fn secret(&self) -> Option<&Secret> {
        self.secret.as_ref()
    }
}

macro_rules! deref_to_envelope {
    ($($event:ty),*) => {$(
        impl Deref for $event {
            type Target = Envelope;

            fn deref(&self) -> &Envelope {
                &self.envelope
            }
        }
    )*};
}

deref_to_envelope!(ExtensionAdded, InstanceUpdated, SecretRotated, InstanceRemoved, UnknownEvent);
