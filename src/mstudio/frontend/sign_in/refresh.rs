//! Replaces a sign-in's tokens before they expire.
//!
//! A refresh kills the old token at once, while the browser and other requests still hold it. So
//! the new tokens are remembered by the old, and a call that is refused looks them up.

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use serde_json::json;
use tokio::time::{Instant, timeout};

use super::{
    OAuthClient, SignIn,
    sign_out::SignedOut,
    tokens::{SESSION_LENGTH, Tokens},
};
use crate::{
    mstudio::{
        access_token::{AccessToken, OwnWrites, Successor},
        frontend::SignInError,
    },
    outbound::{
        Service,
        client::{ApiError, Call},
    },
    support::{Cache, Fresh, describe},
};

/// How long a request with the old cookie still gets the new tokens.
const REFRESH_MEMORY: Duration = Duration::from_secs(300);
/// How long a request waits for a refresh while its token still works.
const REFRESH_PATIENCE: Duration = Duration::from_secs(3);
/// How many refreshes in a row a request or a call follows.
const MAX_STEPS: usize = 4;
const MAX_REMEMBERED: usize = 10_000;

pub(crate) struct Refresher {
    service: Service,
    oauth: Option<OAuthClient>,
    /// New tokens, by the hash of those that they replace.
    refreshed: Cache<[u8; 32], Tokens, ApiError>,
    signed_out: Arc<SignedOut>,
    writes: Arc<OwnWrites>,
}

impl Refresher {
    pub(crate) fn new(
        service: Service,
        oauth: Option<OAuthClient>,
        signed_out: Arc<SignedOut>,
        writes: Arc<OwnWrites>,
    ) -> Arc<Self> {
        Arc::new(Self { service, oauth, refreshed: Cache::new(MAX_REMEMBERED), signed_out, writes })
    }

    /// Like [`renewed`](Self::renewed), but it fails or waits long only if the token has expired.
    pub(crate) async fn renewed_for_request(
        self: &Arc<Self>,
        sign_in: &SignIn,
    ) -> Result<Option<SignIn>, SignInError> {
        let tokens = &sign_in.stored.tokens;
        // A slow refresh goes on in the background.
        let renewed = match timeout(REFRESH_PATIENCE, self.renewed(sign_in)).await {
            Ok(renewed) => renewed,
            Err(_) if tokens.have_expired() => self.renewed(sign_in).await,
            Err(_) => Ok(None),
        };
        match renewed {
            // The token is good for a little longer, and the next request tries again.
            Err(_) if !tokens.have_expired() => Ok(None),
            renewed => renewed.map_err(|error| SignInError::from_api(error, SignInError::NotSignedIn)),
        }
    }

    /// `sign_in` with newer tokens, if it has been refreshed or is due for that.
    pub(crate) async fn renewed(self: &Arc<Self>, sign_in: &SignIn) -> Result<Option<SignIn>, ApiError> {
        if !sign_in.stored.tokens.are_due() {
            return Ok(None);
        }
        match self.already_renewed(sign_in) {
            Some(known) if !known.stored.tokens.have_expired() => Ok(Some(known)),
            known => self.refresh(known.as_ref().unwrap_or(sign_in)).await.map(Some),
        }
    }

    /// `sign_in` with the newest tokens that this process has got for it, if any.
    pub(crate) fn already_renewed(&self, sign_in: &SignIn) -> Option<SignIn> {
        let next = |old: &Tokens| self.refreshed.peek(&old.fingerprint());
        let replacements = std::iter::successors(next(&sign_in.stored.tokens), next);
        let newest = replacements.take(MAX_STEPS).last()?;
        Some(sign_in.with_tokens(newest))
    }

    /// A refresh token works once, so parallel requests share one refresh.
    async fn refresh(self: &Arc<Self>, old: &SignIn) -> Result<SignIn, ApiError> {
        let (refresher, spent) = (self.clone(), old.clone());
        let load = async move {
            let began = Instant::now();
            let value = refresher.ask_for_new(&spent).await.inspect_err(|error| {
                tracing::warn!(target: "exthooks", cause = describe(error), "a user's token was not refreshed");
            })?;
            // After a slow refresh, the response may have left without the new cookie.
            let keep_for = if began.elapsed() < REFRESH_PATIENCE { REFRESH_MEMORY } else { SESSION_LENGTH };
            Ok(Fresh { value, keep_for, weight: 1 })
        };
        let shared = self.refreshed.get(old.stored.tokens.fingerprint(), load).await;
        let tokens = shared.ok_or_else(ApiError::panicked)??;
        Ok(old.with_tokens(tokens))
    }

    /// mittwald documents only the session route, but its own OAuth client uses the refresh grant.
    /// It is unknown which of them takes an OAuth session, so the grant follows a refusal.
    async fn ask_for_new(&self, old: &SignIn) -> Result<Tokens, ApiError> {
        let Tokens { token, refresh_token, .. } = &old.stored.tokens;
        let call = Call::new("PUT", "/v2/users/self/sessions")
            .json(&json!({ "refreshToken": refresh_token.expose() }))
            .hiding(refresh_token);
        let answer = call.send(&self.service, &[("x-access-token", "", token)]).await;
        match (answer, &self.oauth) {
            (Err(ApiError::Status { status: 400..500, .. }), Some(client)) if old.is_from_oauth() => {
                client.refresh(&self.service, refresh_token).await
            }
            (answer, _) => answer?.json(),
        }
    }

    /// The token of `sign_in`. If a refresh overtakes one of its calls, that is repeated with the new token.
    pub(crate) fn access_token(self: &Arc<Self>, sign_in: &SignIn) -> AccessToken {
        Renewal { refresher: self.clone(), sign_in: sign_in.clone(), steps_left: MAX_STEPS }.into_token()
    }
}

struct Renewal {
    refresher: Arc<Refresher>,
    sign_in: SignIn,
    steps_left: usize,
}

impl Renewal {
    fn into_token(self) -> AccessToken {
        let (refresher, stored) = (&self.refresher, &self.sign_in.stored);
        // An OAuth session names no user, so its writes are remembered by the sign-in.
        let actor = match &stored.user_id {
            Some(user_id) => refresher.writes.actor(user_id),
            None => refresher.writes.actor(&self.sign_in.id()),
        };
        let Tokens { token, expires_at, .. } = &stored.tokens;
        AccessToken::new(&refresher.service, token.clone(), *expires_at, actor).with_successor(self)
    }
}

#[async_trait]
impl Successor for Renewal {
    async fn find(&self) -> Option<AccessToken> {
        if self.refresher.signed_out.contains(&self.sign_in) {
            return None;
        }
        let steps_left = self.steps_left.checked_sub(1)?;
        let Ok(Some(sign_in)) = self.refresher.renewed(&self.sign_in).await else {
            return None;
        };
        Some(Self { refresher: self.refresher.clone(), sign_in, steps_left }.into_token())
    }
}
