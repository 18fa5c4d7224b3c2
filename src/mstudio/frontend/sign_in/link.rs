//! Exchanges the key in mStudio's link for a sign-in.

use serde_json::json;

use super::browser::{SignIn, SignIns, Stored};
use crate::{
    mstudio::frontend::{Frontend, Redirect, SignInError, query::Query},
    outbound::client::Call,
    support::Secret,
};

const KEY_REFUSED: &str = "the link was used before or has expired: open this extension from mStudio again";

/// Adds the link's sign-in to those that the browser has.
pub(crate) async fn land(
    frontend: &Frontend,
    earlier: &SignIns,
    link: &Query,
    key: &Secret,
) -> Result<Redirect, SignInError> {
    frontend.0.cookies.require_key()?;
    let no_user = "the link has no `userId`: add `userId=:userId` to the frontend's URL in mStudio";
    let user_id = link.get("userId").ok_or(SignInError::Refused(no_user))?;
    let is_signed_in = earlier.last_opened().is_some_and(|last| last.is_by(Some(user_id)));
    let cookies = match spend_key(frontend, link, user_id, key).await {
        Ok(new) => earlier.cookies_with(frontend, &new)?,
        // A second click needs no second sign-in.
        Err(SignInError::Refused(_)) if is_signed_in => Vec::new(),
        Err(error) => return Err(error),
    };
    Ok(Redirect::new(link.location_without_key(), cookies))
}

async fn spend_key(
    frontend: &Frontend,
    link: &Query,
    user_id: &str,
    key: &Secret,
) -> Result<SignIn, SignInError> {
    let call = Call::new("POST", "/v2/authenticate-token-retrieval-key")
        .json(&json!({ "userId": user_id, "accessTokenRetrievalKey": key.expose() }))
        .hiding(key);
    let tokens = call.send(&frontend.0.service, &[]).await.and_then(|answer| answer.json());
    Ok(SignIn::start(Stored {
        tokens: tokens.map_err(|error| SignInError::from_exchange(error, KEY_REFUSED))?,
        user_id: Some(user_id.into()),
        claimed_context_id: link.context_id().map(Into::into),
        claimed_instance_id: link.instance_id().map(Into::into),
        id: None,
    }))
}
