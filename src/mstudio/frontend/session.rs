use std::{fmt, sync::Arc, time::Duration};

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{
    AccessToken, Frontend, Redirect, SignInError,
    cookies::{self, SESSION},
    redirect::local_path,
};
use crate::{
    mstudio::{
        Instance,
        event::{Context, Id},
    },
    outbound::client::{ApiError, Call, Caller},
    support::{Fresh, Secret},
};

const SESSION_SECONDS: i64 = 24 * 3600;
const REFRESH_BEFORE_EXPIRY: TimeDelta = TimeDelta::minutes(5);
/// How long a request waits for a refresh while its token still works.
const REFRESH_PATIENCE: Duration = Duration::from_secs(3);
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

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stored {
    pub(super) tokens: Tokens,
    pub(super) user_id: Option<Id>,
    pub(super) claimed_context_id: Option<Id>,
    pub(super) claimed_instance_id: Option<Id>,
}

impl Frontend {
    /// The session in a request's `Cookie` header, refreshed if its token has under five minutes left.
    ///
    /// Send [`Session::set_cookie`] with the response: a refresh kills the old token.
    ///
    /// # Errors
    /// If there is no valid cookie, or the token has expired and cannot be refreshed.
    pub async fn session(&self, cookie_header: &str) -> Result<Session, SignInError> {
        let (ends_at, mut stored): (i64, Stored) =
            self.0.cookies.open(SESSION, cookie_header).ok_or(SignInError::NotSignedIn)?;
        let mut set_cookie = None;
        if stored.tokens.expires_at - Utc::now() <= REFRESH_BEFORE_EXPIRY {
            // The refresh goes on by itself, and a later request picks up its result.
            let patience =
                if stored.tokens.expires_at > Utc::now() { REFRESH_PATIENCE } else { Duration::MAX };
            let refreshed = tokio::time::timeout(patience, self.refresh(&stored.tokens)).await;
            match refreshed.unwrap_or_else(|elapsed| Err(ApiError::Transport(Arc::new(elapsed)))) {
                Ok(tokens) => {
                    stored.tokens = tokens;
                    set_cookie = Some(self.0.cookies.seal(SESSION, &stored, ends_at)?);
                }
                // The token is good for a little longer, and the next request tries again.
                Err(_) if stored.tokens.expires_at > Utc::now() => {}
                Err(error) => return Err(SignInError::from_api(error, SignInError::NotSignedIn)),
            }
        }
        Ok(Session { frontend: self.clone(), token: self.access_token(&stored.tokens), stored, set_cookie })
    }

    /// Removes the session cookie and leads to `path` on this site. The token itself is not revoked.
    pub fn sign_out(&self, path: &str) -> Redirect {
        Redirect::new(local_path(path), vec![cookies::removal(SESSION)])
    }

    pub(super) fn start_session(&self, stored: &Stored) -> Result<String, SignInError> {
        self.0.cookies.seal(SESSION, stored, Utc::now().timestamp() + SESSION_SECONDS)
    }

    async fn refresh(&self, old: &Tokens) -> Result<Tokens, ApiError> {
        let spent = &old.refresh_token;
        let call = Call::new("PUT", "/v2/users/self/sessions")
            .json(&json!({ "refreshToken": spent.expose() }))
            .hiding(spent);
        let token = self.access_token(old);
        let load = async move {
            Ok(Fresh { value: token.send(&call).await?.json()?, keep_for: REFRESH_MEMORY, weight: 1 })
        };
        self.0
            .refreshed
            .get(Sha256::digest(spent.expose()).into(), load)
            .await
            .ok_or_else(ApiError::panicked)?
    }

    fn access_token(&self, tokens: &Tokens) -> AccessToken {
        AccessToken::new(&self.0.service, tokens.token.clone(), tokens.expires_at)
    }
}

/// A signed-in user of an external frontend.
///
/// It proves who they are, not which instance they may use: call [`confirm`](Self::confirm) for that.
#[derive(Clone)]
pub struct Session {
    frontend: Frontend,
    stored: Stored,
    token: AccessToken,
    set_cookie: Option<String>,
}

impl Session {
    /// The user. `None` after OAuth, whose answer does not name them.
    pub fn user_id(&self) -> Option<&Id> {
        self.stored.user_id.as_ref()
    }

    /// Calls the API as the user.
    pub fn access_token(&self) -> &AccessToken {
        &self.token
    }

    /// The `contextId` of the landing URL. The visitor could have typed anything.
    pub fn unverified_context_id(&self) -> Option<&str> {
        self.stored.claimed_context_id.as_deref()
    }

    /// The `extensionInstanceId` of the landing URL. The visitor could have typed anything.
    pub fn unverified_instance_id(&self) -> Option<&str> {
        self.stored.claimed_instance_id.as_deref()
    }

    /// The `Set-Cookie` value to send, if the session was just refreshed.
    pub fn set_cookie(&self) -> Option<&str> {
        self.set_cookie.as_deref()
    }

    /// [Confirms](Self::confirm_instance) the instance of the landing URL, and that it is in the context named there.
    ///
    /// # Errors
    /// If the URL named no instance, or any of that does not hold.
    pub async fn confirm(&self) -> Result<Instance, SignInError> {
        let id = self.unverified_instance_id().ok_or(SignInError::Forbidden("the link names no instance"))?;
        let instance = self.confirm_instance(id).await?;
        if self
            .unverified_context_id()
            .is_some_and(|claimed| !claimed.eq_ignore_ascii_case(instance.context().id()))
        {
            return Err(SignInError::Forbidden("the instance is in another context"));
        }
        Ok(instance)
    }

    /// Asks mStudio, with the user's token, whether they can see this instance and it is an enabled
    /// one of this extension. The result has no secret. Each call asks anew.
    ///
    /// # Errors
    /// If that does not hold, or mStudio is unavailable.
    pub async fn confirm_instance(&self, instance_id: &str) -> Result<Instance, SignInError> {
        let found: Found = self.token.get("/v2/extension-instances").segment(instance_id).json().await?;
        if !found.extension_id.eq_ignore_ascii_case(&self.frontend.0.extension_id) {
            return Err(SignInError::Forbidden("the instance belongs to another extension"));
        }
        if found.disabled == Some(true) {
            return Err(SignInError::Forbidden("the instance is disabled"));
        }
        let context =
            Context::new(found.aggregate_reference.aggregate.as_str(), found.aggregate_reference.id);
        let instance = Instance::new(found.id, context).with_enabled(true);
        Ok(instance
            .with_scopes(found.consented_scopes.unwrap_or_default())
            .with_variant_key(found.variant_key.as_deref()))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Found {
    id: Id,
    extension_id: String,
    disabled: Option<bool>,
    consented_scopes: Option<Vec<String>>,
    variant_key: Option<String>,
    aggregate_reference: Reference,
}

#[derive(Deserialize)]
struct Reference {
    id: Id,
    aggregate: String,
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("user_id", &self.stored.user_id).finish_non_exhaustive()
    }
}
