use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::mstudio::frontend::sign_in::cookies;
use crate::support::Secret;

pub(in crate::mstudio::frontend) const SESSION_LENGTH: Duration = Duration::from_secs(24 * 3600);
const REFRESH_BEFORE_EXPIRY: TimeDelta = TimeDelta::minutes(5);

/// A user's tokens, as mStudio sends them and as the cookie keeps them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(in crate::mstudio::frontend) struct Tokens {
    #[serde(serialize_with = "cookies::exposed")]
    pub(in crate::mstudio::frontend) token: Secret,
    #[serde(serialize_with = "cookies::exposed")]
    pub(in crate::mstudio::frontend) refresh_token: Secret,
    pub(in crate::mstudio::frontend) expires_at: DateTime<Utc>,
}

impl Tokens {
    /// Names this pair without holding it. Both count, because OAuth may keep the refresh token.
    pub(in crate::mstudio::frontend) fn fingerprint(&self) -> [u8; 32] {
        Sha256::new()
            .chain_update(self.token.expose())
            .chain_update(self.refresh_token.expose())
            .finalize()
            .into()
    }

    pub(in crate::mstudio::frontend) fn are_due(&self) -> bool {
        self.expires_at - Utc::now() <= REFRESH_BEFORE_EXPIRY
    }

    pub(in crate::mstudio::frontend) fn have_expired(&self) -> bool {
        self.expires_at <= Utc::now()
    }
}
