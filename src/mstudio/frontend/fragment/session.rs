use serde::Deserialize;
use serde_json::{Value, json};

use super::{Fragments, Shared};
use crate::{
    mstudio::{
        event::{Context, Id},
        frontend::{
            AccessToken, SignInError,
            guards::{Memo, check_scopes, roles},
        },
    },
    outbound::client::Call,
    support::Secret,
};

const NO_SECRET: &str = "a fragment's user needs the extension's own secret: generate it in mStudio, and set `extension_secret` (`EXTENSION_SECRET` for `Extension::from_env`)";

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Claims {
    sub: Id,
    session_id: Id,
    extension_id: String,
    extension_instance_id: Id,
    context_id: Id,
    context: String,
    scopes: Option<Vec<String>>,
    authenticatable_without_secret: Option<bool>,
    variant_key: Option<String>,
    #[serde(default)]
    aud: Value,
}

impl Claims {
    pub(super) fn is_for(&self, extension_id: &str) -> bool {
        let names_it =
            |audience: &Value| audience.as_str().is_some_and(|id| id.eq_ignore_ascii_case(extension_id));
        self.extension_id.eq_ignore_ascii_case(extension_id)
            && match &self.aud {
                Value::Null => true,
                Value::Array(audiences) => audiences.iter().any(names_it),
                audience => names_it(audience),
            }
    }
}

/// The user behind a fragment's request. mStudio has signed all of it.
#[derive(Clone, Debug)]
pub struct FragmentSession {
    fragments: Fragments,
    token: Secret,
    context: Context,
    claims: Claims,
    exchanged: Memo<AccessToken>,
    role: Memo<Option<String>>,
}

impl FragmentSession {
    pub(super) fn new(fragments: &Fragments, token: &str, claims: Claims) -> Self {
        Self {
            fragments: fragments.clone(),
            token: token.into(),
            context: Context::new(claims.context.as_str(), &claims.context_id),
            claims,
            exchanged: Memo::default(),
            role: Memo::default(),
        }
    }

    /// The user.
    pub fn user_id(&self) -> &Id {
        &self.claims.sub
    }

    /// Their mStudio session.
    pub fn session_id(&self) -> &Id {
        &self.claims.session_id
    }

    /// The instance that they are using.
    pub fn instance_id(&self) -> &Id {
        &self.claims.extension_instance_id
    }

    /// Its project or customer.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The consented scopes.
    pub fn scopes(&self) -> &[String] {
        self.claims.scopes.as_deref().unwrap_or_default()
    }

    /// The booked price variant.
    pub fn variant_key(&self) -> Option<&str> {
        self.claims.variant_key.as_deref()
    }

    /// Whether both are the same token, from the same verifier.
    #[cfg(feature = "axum")]
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.fragments.0, &other.fragments.0) && self.token == other.token
    }

    /// Exchanges the session token for an access token that acts as the user for 60 seconds.
    /// Calls within ten seconds, the guards' among them, share one.
    ///
    /// # Errors
    /// If mStudio refuses or is unavailable, or the extension secret is needed and was not given.
    pub async fn exchange(&self) -> Result<AccessToken, SignInError> {
        let ask = async { self.ask_for_token().await.inspect_err(SignInError::log_refusal) };
        self.exchanged.get(self.instance_id(), ask).await
    }

    async fn ask_for_token(&self) -> Result<AccessToken, SignInError> {
        let Shared { service, extension_secret, writes, .. } = &*self.fragments.0;
        let mut body = json!({ "sessionToken": self.token.expose() });
        let mut call = Call::new("POST", "/v2/authenticate-session-token").hiding(&self.token);
        match extension_secret {
            Some(secret) => {
                body["extensionSecret"] = secret.expose().into();
                call = call.hiding(secret);
            }
            None if self.claims.authenticatable_without_secret == Some(true) => {}
            None => return Err(SignInError::Setup(NO_SECRET)),
        }
        let refusal = SignInError::Refused("mStudio refused the session token or the extension secret");
        let token = AccessToken::obtain(service, call.json(&body), writes.actor(self.user_id())).await;
        token.map_err(|error| SignInError::from_api(error, refusal))
    }
}

/// Guards.
impl FragmentSession {
    /// Checks that the instance has consent for all of `scopes`. It makes no call.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    pub fn require_scopes(&self, scopes: &[&str]) -> Result<(), SignInError> {
        check_scopes(self.scopes(), scopes)
    }

    pub(crate) async fn role(&self) -> Result<Option<String>, SignInError> {
        let token = self.exchange().await?;
        let read = roles::read(&token, Some(self.user_id()), self.context());
        self.role.get(self.instance_id(), read).await
    }
}
