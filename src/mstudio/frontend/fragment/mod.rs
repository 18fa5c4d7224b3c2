use std::{fmt, sync::Arc};

use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AccessToken, SignInError, guards::memo::Memo};
use crate::{
    mstudio::{
        access_token::OwnWrites,
        event::{Context, Id},
        keys::{ApiKeys, KeyCache, KeyError},
        service::api_service,
    },
    outbound::{
        Service,
        client::{ApiError, Call},
    },
    support::{BoxError, ConfigError, Secret, blank::refuse_blank, jwt, required_id},
};

const NO_SECRET: &str = "a fragment's user needs the extension's own secret: generate it in mStudio, and set `extension_secret` (`EXTENSION_SECRET` for `Extension::from_env`)";

/// Recognises the users of frontend fragments by their session token. Clones share a key cache.
#[derive(Clone)]
pub struct Fragments(Arc<Shared>);

struct Shared {
    extension_id: String,
    extension_secret: Option<Secret>,
    service: Service,
    /// Not shared with the receiver, so that a token signed with a webhook key is never accepted.
    keys: KeyCache,
    writes: Arc<OwnWrites>,
}

impl Fragments {
    /// Starts a verifier that accepts tokens for this extension only.
    pub fn builder(extension_id: impl Into<String>) -> FragmentsBuilder {
        FragmentsBuilder {
            extension_id: extension_id.into(),
            extension_secret: None,
            api_url: None,
            client: None,
        }
    }

    pub(super) fn new(
        extension_id: &str,
        extension_secret: Option<Secret>,
        service: Service,
        writes: Arc<OwnWrites>,
    ) -> Result<Self, ConfigError> {
        refuse_blank("extension_secret", extension_secret.as_slice())?;
        Ok(Self(Arc::new(Shared {
            extension_id: required_id("extension_id", extension_id)?,
            keys: KeyCache::new(ApiKeys::for_purpose(service.clone(), "session_token")),
            extension_secret,
            service,
            writes,
        })))
    }

    /// Verifies the token from a request's `x-session-token` header.
    ///
    /// # Errors
    /// If it is forged, expired or for another extension, or its key cannot be fetched.
    pub async fn verify(&self, token: &str) -> Result<FragmentSession, SignInError> {
        self.read(token).await.inspect_err(SignInError::log_refusal)
    }

    async fn read(&self, token: &str) -> Result<FragmentSession, SignInError> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct KeyHint {
            public_key_serial: String,
        }

        jwt::header(token, Algorithm::EdDSA).map_err(SignInError::Refused)?;
        let hint: KeyHint = jsonwebtoken::dangerous::insecure_decode_claims(token)
            .map_err(|_| SignInError::Refused("the token names no key"))?;
        let key = self.0.keys.get(&hint.public_key_serial).await.map_err(|error| match error {
            KeyError::Malformed | KeyError::Unknown => SignInError::Refused("the token's key is unknown"),
            error => SignInError::Unavailable(ApiError::Transport(BoxError::from(error).into())),
        })?;
        let claims: Claims =
            jwt::verify(token, &DecodingKey::from_ed_der(key.0.as_bytes()), Algorithm::EdDSA)
                .map_err(SignInError::Refused)?;
        if !claims.is_for(&self.0.extension_id) {
            return Err(SignInError::Refused("the token is for another extension"));
        }
        let context = Context::new(claims.context.as_str(), &claims.context_id);
        Ok(FragmentSession {
            fragments: self.clone(),
            token: token.into(),
            context,
            claims,
            exchanged: Memo::default(),
            role: Memo::default(),
        })
    }
}

impl fmt::Debug for Fragments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fragments").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}

/// Sets up [`Fragments`]. Every setting is optional.
#[derive(Debug)]
#[must_use = "call `build` to get the verifier"]
pub struct FragmentsBuilder {
    extension_id: String,
    extension_secret: Option<Secret>,
    api_url: Option<String>,
    client: Option<reqwest::ClientBuilder>,
}

impl FragmentsBuilder {
    /// The extension's own secret (not an instance's), which [`FragmentSession::exchange`] usually needs.
    pub fn extension_secret(self, secret: impl Into<Secret>) -> Self {
        Self { extension_secret: Some(secret.into()), ..self }
    }

    /// The API's address, with or without `/v2`. Default: `https://api.mittwald.de`.
    pub fn api_url(self, url: impl Into<String>) -> Self {
        Self { api_url: Some(url.into()), ..self }
    }

    /// Your own HTTP settings. Its redirect policy is replaced, so that tokens stay on one origin.
    ///
    /// If reqwest would find no rustls crypto provider, `build` installs ring as the process's
    /// default. To use another, install it first.
    pub fn http_client_builder(self, client: reqwest::ClientBuilder) -> Self {
        Self { client: Some(client), ..self }
    }

    /// The verifier.
    ///
    /// # Errors
    /// If the ID or secret is empty, or the URL or HTTP settings are unusable.
    pub fn build(self) -> Result<Fragments, ConfigError> {
        let service = api_service(self.api_url.as_deref(), Service::confined(self.client)?)?;
        Fragments::new(&self.extension_id, self.extension_secret, service, OwnWrites::new(|_| {}))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Claims {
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
    fn is_for(&self, extension_id: &str) -> bool {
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
    pub(super) role: Memo<Option<String>>,
}

impl FragmentSession {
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
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.fragments.0, &other.fragments.0) && self.token == other.token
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
