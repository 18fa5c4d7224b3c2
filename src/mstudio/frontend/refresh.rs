//! Replaces a session's tokens before they expire.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{Frontend, cookies};
use crate::{
    outbound::client::{ApiError, Call},
    support::{Fresh, Secret},
};

/// How long a request with the old cookie still gets the new tokens.
const REFRESH_MEMORY: Duration = Duration::from_secs(300);

/// As mStudio sends them, and as the cookie keeps them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Tokens {
    #[serde(serialize_with = "cookies::exposed")]
    pub(super) token: Secret,
    #[serde(serialize_with = "cookies::exposed")]
    pub(super) refresh_token: Secret,
    pub(super) expires_at: DateTime<Utc>,
}

impl Tokens {
    /// Names this pair without holding it. Both count, because OAuth may keep the refresh token.
    pub(super) fn fingerprint(&self) -> [u8; 32] {
        Sha256::new()
            .chain_update(self.token.expose())
            .chain_update(self.refresh_token.expose())
            .finalize()
            .into()
    }
}

impl Frontend {
    /// A refresh token works once, so parallel requests share one refresh.
    pub(super) async fn refresh(&self, old: &Tokens, is_from_oauth: bool) -> Result<Tokens, ApiError> {
        let (frontend, spent) = (self.clone(), old.clone());
        let load = async move {
            let value = frontend.ask_for_new(&spent, is_from_oauth).await?;
            Ok(Fresh { value, keep_for: REFRESH_MEMORY, weight: 1 })
        };
        self.0.refreshed.get(old.fingerprint(), load).await.ok_or_else(ApiError::panicked)?
    }

    /// mittwald documents only the session route, but its own OAuth client uses the refresh grant.
    /// It is unknown which of them takes an OAuth session, so the grant follows a refusal.
    async fn ask_for_new(&self, old: &Tokens, is_from_oauth: bool) -> Result<Tokens, ApiError> {
        let call = Call::new("PUT", "/v2/users/self/sessions")
            .json(&json!({ "refreshToken": old.refresh_token.expose() }))
            .hiding(&old.refresh_token);
        match (call.send(&self.0.service, &[("x-access-token", "", &old.token)]).await, &self.0.oauth) {
            (Err(ApiError::Status { status: 400..500, .. }), Some(client)) if is_from_oauth => {
                client.refresh(&self.0.service, &old.refresh_token).await
            }
            (answer, _) => answer?.json(),
        }
    }
}
