use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use serde::Deserialize;

use super::tokens::Tokens;
use crate::{
    outbound::{
        Service,
        client::{ApiError, Call},
    },
    support::{ConfigError, Secret, blank::refuse_blank, required_id, saturating_add},
};

/// Your OAuth2 client, as registered with mittwald.
///
/// Its users' tokens are refreshed like those from a sign-in link. If mStudio refuses that, the
/// `refresh_token` grant is tried, which mittwald's own client uses but does not document. A client without
/// a secret sends its `client_id` when it redeems a code, and with that grant.
#[derive(Clone, Debug)]
pub struct OAuthClient {
    pub(super) id: String,
    pub(super) redirect_uri: String,
    pub(super) scopes: Vec<String>,
    secret: Option<Secret>,
}

impl OAuthClient {
    /// A public client. `redirect_uri` is where you call [`finish_oauth`](crate::frontend::Frontend::finish_oauth).
    pub fn new(client_id: impl Into<String>, redirect_uri: impl Into<String>) -> Self {
        Self { id: client_id.into(), redirect_uri: redirect_uri.into(), scopes: Vec::new(), secret: None }
    }

    /// Sets the scopes to ask for.
    #[must_use]
    pub fn with_scopes(self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { scopes: scopes.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the secret of a confidential client.
    #[must_use]
    pub fn with_secret(self, secret: impl Into<Secret>) -> Self {
        Self { secret: Some(secret.into()), ..self }
    }

    pub(crate) fn checked(self) -> Result<Self, ConfigError> {
        if !reqwest::Url::parse(&self.redirect_uri).is_ok_and(|url| url.has_host()) {
            return Err(ConfigError::new("redirect_uri", "must be a whole URL"));
        }
        refuse_blank("client_secret", self.secret.as_slice())?;
        Ok(Self { id: required_id("client_id", &self.id)?, ..self })
    }

    pub(super) async fn redeem(
        &self,
        service: &Service,
        code: &Secret,
        verifier: &Secret,
    ) -> Result<Tokens, ApiError> {
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", verifier.expose()),
        ];
        self.grant(service, &form, &[code, verifier]).await?.into_tokens(None)
    }

    pub(crate) async fn refresh(
        &self,
        service: &Service,
        refresh_token: &Secret,
    ) -> Result<Tokens, ApiError> {
        let form = [("grant_type", "refresh_token"), ("refresh_token", refresh_token.expose())];
        self.grant(service, &form, &[refresh_token]).await?.into_tokens(Some(refresh_token))
    }

    /// Calls the token route. A confidential client names itself in Basic auth, a public one in the form.
    async fn grant(
        &self,
        service: &Service,
        form: &[(&str, &str)],
        secrets: &[&Secret],
    ) -> Result<Granted, ApiError> {
        let basic = self.basic_credentials();
        let client_id = basic.is_none().then_some(("client_id", &self.id));
        let form = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(form)
            .extend_pairs(client_id)
            .finish();
        let secrets = secrets.iter().copied().chain(&self.secret);
        let mut call = secrets.fold(Call::new("POST", "/v2/oauth2/token"), Call::hiding);
        call.body = Some(("application/x-www-form-urlencoded", form.into_bytes().into()));
        let credentials = basic.as_ref().map(|basic| ("authorization", "Basic ", basic));
        call.send(service, credentials.as_slice()).await?.json()
    }

    /// RFC 6749, section 2.3.1: both parts are form-encoded first.
    fn basic_credentials(&self) -> Option<Secret> {
        let encode = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
        let pair = Secret::new(format!("{}:{}", encode(&self.id), encode(self.secret.as_ref()?.expose())));
        Some(BASE64_STANDARD.encode(pair.expose()).into())
    }
}

#[derive(Deserialize)]
struct Granted {
    access_token: Secret,
    refresh_token: Option<Secret>,
    expires_in: u32,
}

impl Granted {
    /// A refresh need not bring a new refresh token; the `earlier` one then stays valid (RFC 6749, section 6).
    fn into_tokens(self, earlier: Option<&Secret>) -> Result<Tokens, ApiError> {
        let refresh_token = self.refresh_token.or_else(|| earlier.cloned());
        Ok(Tokens {
            token: self.access_token,
            refresh_token: refresh_token
                .ok_or_else(|| ApiError::Decode("`refresh_token` is missing".to_owned()))?,
            expires_at: saturating_add(Utc::now(), Duration::from_secs(self.expires_in.into())),
        })
    }
}
