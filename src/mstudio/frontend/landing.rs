use serde_json::json;

use super::{Frontend, Redirect, SignInError, session::Stored};
use crate::{outbound::client::Call, support::Secret};

const KEY_NAMES: [&str; 2] = ["atrek", "accessTokenRetrievalKey"];

/// The parameters of a path with query.
pub(super) struct Query(Vec<(String, String)>);

impl Query {
    pub(super) fn of(target: &str) -> Self {
        let query = target.split_once('?').map_or("", |(_, query)| query);
        Self(form_urlencoded::parse(query.as_bytes()).into_owned().collect())
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, value)| key == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }
}

impl Frontend {
    /// Signs in a visitor who arrives from mStudio. `target` is the request's path and query.
    ///
    /// If the query has `atrek`, the key is exchanged, and the redirect sets the session cookie and
    /// leads to the same URL without the key. Otherwise this gives `None`.
    ///
    /// # Errors
    /// If the key is wrong, used or expired, or mStudio is unavailable.
    pub async fn land(&self, target: &str) -> Result<Option<Redirect>, SignInError> {
        self.spend_key(&Query::of(target)).await.inspect_err(SignInError::log_refusal)
    }

    async fn spend_key(&self, query: &Query) -> Result<Option<Redirect>, SignInError> {
        let Some(key) = KEY_NAMES.iter().find_map(|name| query.get(name)).map(Secret::new) else {
            return Ok(None);
        };
        let user_id = query.get("userId").ok_or(SignInError::Refused("the link has no `userId`"))?;
        let call = Call::new("POST", "/v2/authenticate-token-retrieval-key")
            .json(&json!({ "userId": user_id, "accessTokenRetrievalKey": key.expose() }))
            .hiding(&key);
        let refusal = "the link was used before or has expired: open this extension from mStudio again";
        let answer = call.send(&self.0.service, &[]).await.and_then(|answer| answer.json());
        let cookie = self.start_session(&Stored {
            tokens: answer.map_err(|error| SignInError::from_exchange(error, refusal))?,
            user_id: Some(user_id.into()),
            claimed_context_id: query.get("contextId").map(Into::into),
            claimed_instance_id: query.get("extensionInstanceId").map(Into::into),
        })?;
        // A proxy may have changed the path. Redirecting to a bare query keeps the browser's own.
        let rest = query.0.iter().filter(|(name, _)| !KEY_NAMES.contains(&name.as_str()));
        let location = form_urlencoded::Serializer::for_suffix("?".to_owned(), 1).extend_pairs(rest).finish();
        Ok(Some(Redirect::new(location, vec![cookie])))
    }
}
