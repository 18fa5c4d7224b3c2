use chrono::{DateTime, SecondsFormat, Utc};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::record::{id, record};
use crate::{chain::Reply, support::Secret};

record! {
    /// The body of `oauth.callback`, `oauth.refresh` or `oauth.revoke`.
    ///
    /// Kiket does not document these. The fields bear OAuth's standard names and are all
    /// optional; [`Delivery::json`](super::Delivery::json) has whatever else arrives.
    #[derive(Clone, Debug, Default, Deserialize)]
    #[serde(default)]
    pub struct OAuthRequest {
        /// The authorization code.
        code: Option<Secret> => Option<&Secret>,
        /// The `state` of the authorization request.
        state: Option<Secret> => Option<&Secret>,
        /// The redirect URI of the authorization request.
        redirect_uri: Option<String> => Option<&str>,
        /// The access token, or the token to revoke.
        #[serde(alias = "token")]
        access_token: Option<Secret> => Option<&Secret>,
        /// The refresh token.
        refresh_token: Option<Secret> => Option<&Secret>,
        /// Whom the tokens are for.
        #[serde(deserialize_with = "id")]
        user_id: Option<String> => Option<&str>,
    }
}

/// The answer to `oauth.callback` and `oauth.refresh`.
#[derive(Clone, Debug)]
#[must_use = "return it from the handler"]
pub struct TokenReply {
    access_token: Secret,
    refresh_token: Option<Secret>,
    details: Map<String, Value>,
}

impl TokenReply {
    /// A reply with only the access token.
    pub fn new(access_token: impl Into<Secret>) -> Self {
        Self { access_token: access_token.into(), refresh_token: None, details: Map::new() }
    }

    /// Sets the refresh token.
    pub fn with_refresh_token(self, refresh_token: impl Into<Secret>) -> Self {
        Self { refresh_token: Some(refresh_token.into()), ..self }
    }

    /// Sets when the access token expires, so that Kiket can ask for a refresh.
    pub fn with_expires_at(self, time: DateTime<Utc>) -> Self {
        self.with("expires_at", time.to_rfc3339_opts(SecondsFormat::Secs, true))
    }

    /// Sets the granted scopes.
    pub fn with_scopes(self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with("scope", scopes.into_iter().map(Into::into).collect::<Vec<String>>().join(" "))
    }

    /// Sets the user's ID at the provider.
    pub fn with_user_id(self, user_id: impl Into<String>) -> Self {
        self.with("user_id", user_id.into())
    }

    /// Sets the user's email address.
    pub fn with_email(self, email: impl Into<String>) -> Self {
        self.with("email", email.into())
    }

    fn with(mut self, name: &str, value: String) -> Self {
        self.details.insert(name.to_owned(), value.into());
        self
    }
}

impl From<TokenReply> for Reply {
    fn from(tokens: TokenReply) -> Self {
        let mut body = Value::Object(tokens.details);
        body["access_token"] = tokens.access_token.expose().into();
        if let Some(refresh_token) = tokens.refresh_token {
            body["refresh_token"] = refresh_token.expose().into();
        }
        Self::json(200, &body).with_header("cache-control", "no-store")
    }
}
