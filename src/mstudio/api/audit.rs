//! After a lost key or a restored backup: find the instances whose secret is dead.

use super::{ApiError, InstanceClient};

/// What mStudio makes of an instance's stored secrets. [`InstanceClient::audit`] finds out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Audit {
    /// The stored secret is valid.
    Accepted,
    /// Only a fallback is valid: the last rotation failed, or is not in effect yet. Calls work.
    AcceptedByFallback,
    /// No stored secret is valid, or mStudio does not know the instance. It may also have been
    /// disabled there without storage hearing of it, or have been added in the last few seconds.
    Refused,
    /// Storage has the instance, but no secret for it.
    NoSecret,
    /// Storage has it as disabled. mStudio gives such an instance no token, so it was not asked.
    Disabled,
}

impl InstanceClient {
    /// Asks mStudio whether it accepts this instance's stored secrets. It uses no cached token,
    /// does not wait for a new secret to become valid, and changes nothing in storage.
    ///
    /// # Errors
    /// If storage does not have the instance, or storage or the API fails. An outage is never
    /// reported as [`Audit::Refused`].
    pub async fn audit(&self) -> Result<Audit, ApiError> {
        self.api.0.exchange.audit(&self.id).await
    }
}
