//! Exchanges the key in mStudio's link for a sign-in.

use serde_json::json;

use crate::mstudio::frontend::{
    Frontend, Redirect, SignInError,
    sign_in::browser::{SignIn, SignIns, Stored},
    visit::query::Query,
};
use crate::{outbound::client::Call, support::Secret};

const KEY_REFUSED: &str = "the link was used before or has expired: open this extension from mStudio again";

impl Frontend {
    /// Signs in a visitor who arrives from mStudio. `target` is the request's path and query.
    ///
    /// Prefer [`visit`](Self::visit). This sees only the URL, so it spends the key whatever the
    /// method, and replaces the sign-in that the browser has for another instance.
    ///
    /// If the query has `atrek`, the key is exchanged, and the redirect sets the session cookie and
    /// leads to the same URL without the key. Otherwise this gives `None`.
    ///
    /// # Errors
    /// If the key is wrong, used or expired, or mStudio is unavailable.
    pub async fn land(&self, target: &str) -> Result<Option<Redirect>, SignInError> {
        let query = Query::of(target);
        let Some(key) = query.key() else { return Ok(None) };
        let landed = self.land_beside(&SignIns::default(), &query, &key).await;
        landed.map(Some).inspect_err(SignInError::log_refusal)
    }

    /// Adds the link's sign-in to those that the browser has.
    pub(in crate::mstudio::frontend) async fn land_beside(
        &self,
        earlier: &SignIns,
        link: &Query,
        key: &Secret,
    ) -> Result<Redirect, SignInError> {
        self.0.cookies.require_key()?;
        let no_user = "the link has no `userId`: add `userId=:userId` to the frontend's URL in mStudio";
        let user_id = link.get("userId").ok_or(SignInError::Refused(no_user))?;
        let is_signed_in = earlier.last_opened().is_some_and(|last| last.is_by(Some(user_id)));
        let cookies = match self.spend_key(link, user_id, key).await {
            Ok(new) => earlier.cookies_with(self, &new)?,
            // A second click needs no second sign-in.
            Err(SignInError::Refused(_)) if is_signed_in => Vec::new(),
            Err(error) => return Err(error),
        };
        Ok(Redirect::new(link.location_without_key(), cookies))
    }

    async fn spend_key(&self, link: &Query, user_id: &str, key: &Secret) -> Result<SignIn, SignInError> {
        let call = Call::new("POST", "/v2/authenticate-token-retrieval-key")
            .json(&json!({ "userId": user_id, "accessTokenRetrievalKey": key.expose() }))
            .hiding(key);
        let tokens = call.send(&self.0.service, &[]).await.and_then(|answer| answer.json());
        Ok(SignIn::start(Stored {
            tokens: tokens.map_err(|error| SignInError::from_exchange(error, KEY_REFUSED))?,
            user_id: Some(user_id.into()),
            claimed_context_id: link.context_id().map(Into::into),
            claimed_instance_id: link.instance_id().map(Into::into),
            id: None,
        }))
    }
}
