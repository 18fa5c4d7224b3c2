use std::{fmt, sync::Arc, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::{TimeDelta, Utc};
use serde::{Deserialize, Serialize};

use super::{
    AccessToken, Frontend, Redirect, SignInError,
    cookies::{self, SESSION},
    memo::Memo,
    redirect::local_path,
    refresh::Tokens,
};
use crate::{
    mstudio::{Instance, event::Id},
    outbound::client::ApiError,
};

const SESSION_SECONDS: i64 = 24 * 3600;
const REFRESH_BEFORE_EXPIRY: TimeDelta = TimeDelta::minutes(5);
/// How long a request waits for a refresh while its token still works.
const REFRESH_PATIENCE: Duration = Duration::from_secs(3);

/// What the session cookie holds. Cookies outlive a deployment, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stored {
    pub(super) tokens: Tokens,
    pub(super) user_id: Option<Id>,
    pub(super) claimed_context_id: Option<Id>,
    pub(super) claimed_instance_id: Option<Id>,
}

impl Stored {
    /// A landing always names its user, and OAuth never does.
    fn is_from_oauth(&self) -> bool {
        self.user_id.is_none()
    }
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
            // While the token still works, a slow refresh must not hold up the page. It goes on in
            // the background, and a later request picks up its result.
            let patience =
                if stored.tokens.expires_at > Utc::now() { REFRESH_PATIENCE } else { Duration::MAX };
            let refreshed =
                tokio::time::timeout(patience, self.refresh(&stored.tokens, stored.is_from_oauth())).await;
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
        Ok(Session {
            frontend: self.clone(),
            token: self.access_token(&stored),
            stored,
            set_cookie,
            confirmed: Memo::default(),
            roles: Memo::default(),
        })
    }

    /// Removes the session cookie and leads to `path` on this site. The token itself is not revoked.
    pub fn sign_out(&self, path: &str) -> Redirect {
        Redirect::new(local_path(path), vec![cookies::removal(SESSION)])
    }

    pub(super) fn start_session(&self, stored: &Stored) -> Result<String, SignInError> {
        self.0.cookies.seal(SESSION, stored, Utc::now().timestamp() + SESSION_SECONDS)
    }

    fn access_token(&self, stored: &Stored) -> AccessToken {
        let Tokens { token, expires_at, .. } = &stored.tokens;
        // An OAuth session names no user, so its writes are remembered by its token's hash.
        let actor = match &stored.user_id {
            Some(user_id) => self.0.writes.actor(user_id),
            None => self.0.writes.actor(&BASE64_STANDARD.encode(stored.tokens.fingerprint())),
        };
        AccessToken::new(&self.0.service, token.clone(), *expires_at, actor)
    }
}

/// A signed-in user of an external frontend.
///
/// It proves who they are, not which instance they may use: call [`confirm`](Self::confirm) for that.
#[derive(Clone)]
pub struct Session {
    pub(super) frontend: Frontend,
    stored: Stored,
    token: AccessToken,
    set_cookie: Option<String>,
    pub(super) confirmed: Memo<Instance>,
    pub(super) roles: Memo<Option<String>>,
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

    /// This session, as if its link had named `instance_id` and no context. It is for a visitor who
    /// picks an instance, as after OAuth. Nothing is checked yet, and the cookie is not changed.
    #[must_use]
    pub fn for_instance(&self, instance_id: &str) -> Self {
        let mut session = self.clone();
        session.stored.claimed_instance_id = Some(instance_id.into());
        session.stored.claimed_context_id = None;
        session
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("user_id", &self.stored.user_id).finish_non_exhaustive()
    }
}
