//! How an event changes a stored instance: the rule that all stores share.
//!
//! State and secret each keep the time of their last write and ignore anything older, so the
//! result is the same in whatever order writes land.

use crate::mstudio::{
    Instance,
    event::{ExtensionAdded, InstanceUpdated, SecretRotated},
};

/// The time of a part that a write does not carry, or that was never written.
pub(super) const NEVER: i64 = i64::MIN;

/// The most instances on one page of a list.
pub(super) const MAX_PAGE: usize = 1000;

/// An instance to create, or whose parts to merge into the stored one. Times are in microseconds.
pub(super) struct Write {
    pub(super) instance: Instance,
    pub(super) state_at: i64,
    pub(super) secret_at: i64,
}

#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls"))]
impl Write {
    /// Only a rotation needs a fallback: an add is sent until it succeeds.
    pub(super) fn is_rotation(&self) -> bool {
        self.state_at == NEVER
    }
}

impl From<&ExtensionAdded> for Write {
    fn from(event: &ExtensionAdded) -> Self {
        let at = event.created_at().timestamp_micros();
        Self { instance: event.into(), state_at: at, secret_at: at }
    }
}

impl From<&InstanceUpdated> for Write {
    fn from(event: &InstanceUpdated) -> Self {
        Self { instance: event.into(), state_at: event.created_at().timestamp_micros(), secret_at: NEVER }
    }
}

impl From<&SecretRotated> for Write {
    fn from(event: &SecretRotated) -> Self {
        Self { instance: event.into(), state_at: NEVER, secret_at: event.created_at().timestamp_micros() }
    }
}
