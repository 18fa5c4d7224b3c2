use std::time::Duration;

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use chrono::Utc;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::mstudio::frontend::{
    Frontend, Redirect, SignInError,
    redirect::local_path,
    sign_in::browser::{SignIn, Stored},
    sign_in::cookies::{self, OAUTH},
    sign_in::tokens::Tokens,
    visit::query::Query,
};
use crate::{
    outbound::{
        Service,
        client::{ApiError, Call},
    },
    support::{ConfigError, Secret, blank::refuse_blank, required_id, saturating_add},
};

const FLOW_SECONDS: i64 = 600;

/// Your OAuth2 client, as registered with mittwald.
#[derive(Clone, Debug)]
pub struct OAuthClient {
    id: String,
    redirect_uri: String,
    scopes: Vec<String>,
    secret: Option<Secret>,
}

impl OAuthClient {
    /// A public client. `redirect_uri` is where you call [`Frontend::finish_oauth`].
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

    pub(in crate::mstudio::frontend) fn checked(self) -> Result<Self, ConfigError> {
        if !reqwest::Url::parse(&self.redirect_uri).is_ok_and(|url| url.has_host()) {
            return Err(ConfigError::new("redirect_uri", "must be a whole URL"));
        }
        refuse_blank("client_secret", self.secret.as_slice())?;
        Ok(Self { id: required_id("client_id", &self.id)?, ..self })
    }

    async fn redeem(&self, service: &Service, code: &Secret, verifier: &Secret) -> Result<Tokens, ApiError> {
        let form = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", verifier.expose()),
        ];
        self.grant(service, &form, &[code, verifier]).await?.into_tokens(None)
    }

    pub(in crate::mstudio::frontend) async fn refresh(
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

/// What the browser carries from the beginning of the flow to its end.
#[derive(Serialize, Deserialize)]
struct Flow {
    #[serde(serialize_with = "cookies::exposed")]
    state: Secret,
    #[serde(serialize_with = "cookies::exposed")]
    verifier: Secret,
    return_to: String,
}

impl Frontend {
    /// Sends the visitor to mStudio to sign in, with PKCE and `state`. They have ten minutes, and
    /// end up at the path `return_to`; anything that would leave this site becomes `/`.
    ///
    /// # Errors
    /// If no [`OAuthClient`] was given.
    pub fn begin_oauth(&self, return_to: &str) -> Result<Redirect, SignInError> {
        let client = self.oauth_client()?;
        let flow = Flow { state: random_text()?, verifier: random_text()?, return_to: local_path(return_to) };
        let mut url = self
            .0
            .service
            .url(&["v2", "oauth2", "authorize"])
            .map_err(|error| SignInError::Unavailable(ApiError::from_call(error)))?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &client.id),
            ("redirect_uri", &client.redirect_uri),
            ("scope", &client.scopes.join(" ")),
            ("state", flow.state.expose()),
            ("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(flow.verifier.expose()))),
            ("code_challenge_method", "S256"),
        ]);
        let cookie = self.0.cookies.seal(OAUTH, &flow, Utc::now().timestamp() + FLOW_SECONDS)?;
        Ok(Redirect::new(url.into(), vec![cookie]))
    }

    /// Ends the flow at the redirect URI, given that request's path with query and its `Cookie` header.
    ///
    /// # Errors
    /// If this browser did not begin the flow, the user declined, the code is refused, or mStudio is unavailable.
    pub async fn finish_oauth(&self, target: &str, cookie_header: &str) -> Result<Redirect, SignInError> {
        self.spend_code(&Query::of(target), cookie_header).await.inspect_err(SignInError::log_refusal)
    }

    async fn spend_code(&self, query: &Query, cookie_header: &str) -> Result<Redirect, SignInError> {
        let flow = self.0.cookies.open::<Flow>(OAUTH, cookie_header).map(|(_, flow)| flow);
        let flow = flow
            .filter(|flow| query.get("state").is_some_and(|state| Secret::new(state) == flow.state))
            .ok_or(SignInError::Refused(
                "`state` does not match: this browser did not begin the sign-in, or took too long",
            ))?;
        let code = match (query.get("error"), query.get("code")) {
            (None, Some(code)) => Secret::new(code),
            (Some("access_denied"), _) => return Err(SignInError::Refused("the user declined")),
            (Some("invalid_scope"), _) => {
                return Err(SignInError::Setup("mStudio does not allow these scopes"));
            }
            _ => return Err(SignInError::Refused("mStudio sent no code")),
        };
        let tokens = self.oauth_client()?.redeem(&self.0.service, &code, &flow.verifier).await;
        let tokens = tokens
            .map_err(|error| SignInError::from_exchange(error, "mStudio refused the code or the client"))?;
        let sign_in = SignIn::start(Stored {
            tokens,
            user_id: None,
            claimed_context_id: None,
            claimed_instance_id: None,
            id: None,
        });
        Ok(Redirect::new(flow.return_to, vec![sign_in.seal(self)?, cookies::removal(OAUTH)]))
    }

    fn oauth_client(&self) -> Result<&OAuthClient, SignInError> {
        self.0.oauth.as_ref().ok_or(SignInError::Setup("the frontend has no OAuth client"))
    }
}

fn random_text() -> Result<Secret, SignInError> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|_| SignInError::Setup("the system has no random source"))?;
    Ok(BASE64_URL_SAFE_NO_PAD.encode(bytes).into())
}
