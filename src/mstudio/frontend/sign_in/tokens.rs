use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::cookies;
use crate::support::Secret;

pub(crate) const SESSION_LENGTH: Duration = Duration::from_secs(24 * 3600);
const REFRESH_BEFORE_EXPIRY: TimeDelta = TimeDelta::minutes(5);

/// A user's tokens, as mStudio sends them and as the cookie keeps them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Tokens {
    #[serde(serialize_with = "cookies::exposed")]
    pub(crate) token: Secret,
    #[serde(serialize_with = "cookies::exposed")]
    pub(crate) refresh_token: Secret,
    pub(crate) expires_at: DateTime<Utc>,
}

impl Tokens {
    /// Names this pair without holding it. Both count, because OAuth may keep the refresh token.
    pub(crate) fn fingerprint(&self) -> [u8; 32] {
        Sha256::new()
            .chain_update(self.token.expose())
            .chain_update(self.refresh_token.expose())
            .finalize()
            .into()
    }

    pub(crate) fn are_due(&self) -> bool {
        self.expires_at - Utc::now() <= REFRESH_BEFORE_EXPIRY
    }

    pub(crate) fn have_expired(&self) -> bool {
        self.expires_at <= Utc::now()
    }
}
