use std::{fmt, sync::Arc};

use super::{
    ErrorPage, Fragments, Frontend, Leniency, OAuthClient, PublicPath, Shared,
    sign_in::{Refresher, cookies::Cookies, sign_out::SignedOut},
    visit::Origins,
};
use crate::{
    mstudio::{InstanceReader, access_token::OwnWrites, service::api_service},
    outbound::Service,
    support::{ConfigError, Secret, required_id},
};

/// Sets up a [`Frontend`]. Every setting is optional.
#[must_use = "call `build` to get the frontend"]
pub struct FrontendBuilder {
    extension_id: String,
    cookie_secret: Option<Secret>,
    pub(super) extension_secret: Option<Secret>,
    api_url: Option<String>,
    client: Option<reqwest::ClientBuilder>,
    oauth: Option<OAuthClient>,
    pub(super) storage: Option<Arc<dyn InstanceReader>>,
    pub(super) public_url: Option<String>,
    pub(super) trusted_origins: Vec<String>,
    pub(super) error_page: Option<ErrorPage>,
    pub(super) leniency: Leniency,
}

impl FrontendBuilder {
    pub(super) fn new(extension_id: String) -> Self {
        Self {
            extension_id,
            cookie_secret: None,
            extension_secret: None,
            api_url: None,
            client: None,
            oauth: None,
            storage: None,
            public_url: None,
            trusted_origins: Vec::new(),
            error_page: None,
            leniency: Leniency::Strict,
        }
    }

    pub(super) fn with_storage(self, storage: impl InstanceReader) -> Self {
        Self { storage: Some(Arc::new(storage)), ..self }
    }

    /// Turns sign-in for pages on: at least 32 random characters, the same on all replicas. The cookies are
    /// encrypted under it, so changing it signs everyone out. Fragments need none.
    ///
    /// The cookies are `HttpOnly` and `Secure`, and last a day. They are `SameSite=Lax`, because a strict
    /// cookie is not sent after a link from another site. Another user's sign-in link replaces them.
    /// [`Session`](super::Session) describes the tokens that they hold.
    pub fn cookie_secret(self, secret: impl Into<Secret>) -> Self {
        Self { cookie_secret: Some(secret.into()), ..self }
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

    /// Enables [`begin_oauth`](Frontend::begin_oauth) and [`finish_oauth`](Frontend::finish_oauth). The
    /// flow ends in the same cookie as a sign-in link, so it needs the
    /// [`cookie_secret`](Self::cookie_secret).
    pub fn oauth(self, client: OAuthClient) -> Self {
        Self { oauth: Some(client), ..self }
    }

    /// The extension's own secret (not an instance's), which you generate in mStudio.
    ///
    /// Every guard but [`FragmentUser`](super::FragmentUser) exchanges a fragment's session token for an
    /// access token, and that usually takes this secret. Without it those guards answer 500, and say what
    /// is missing.
    pub fn extension_secret(self, secret: impl Into<Secret>) -> Self {
        Self { extension_secret: Some(secret.into()), ..self }
    }

    /// Where browsers reach the pages. If it has a path, [`Visit::link`](super::Visit::link), signing
    /// out and OAuth lead below that.
    ///
    /// Behind a proxy that changes `Host`, WebSockets and older browsers' forms cannot be told from
    /// another site's without it.
    pub fn public_url(self, url: impl Into<String>) -> Self {
        Self { public_url: Some(url.into()), ..self }
    }

    /// Lets the forms of another origin, such as `https://admin.example`, write with the user's session.
    /// Call it once for each.
    ///
    /// A form on another subdomain of your site gets your cookies sent along, whatever their `SameSite`. So
    /// a write has no session if another origin could have sent it without a CORS preflight. A guard then
    /// answers 403, or 401 if the request brought no valid cookie.
    ///
    /// | Request from another origin | Has a session |
    /// |---|---|
    /// | GET, HEAD, OPTIONS | yes |
    /// | POST with a form's content type, with plain text or with none; a browser's ping or report | only from a trusted origin |
    /// | WebSocket | only from a trusted origin |
    /// | A script's request with another method or content type | yes: your CORS policy decides |
    /// | A script's request with a bearer token, `X-Requested-With: XMLHttpRequest`, `X-CSRF-Token`, `X-XSRF-Token`, `X-Session-Token` or `HX-Request` | yes: your CORS policy decides |
    ///
    /// Other headers cause a preflight too, but cannot be told from those that a proxy adds. Name such an
    /// origin as trusted. Do not let a proxy add a bearer token, since requests would then look
    /// preflighted.
    ///
    /// The header `Sec-Fetch-Site` says where a request came from. Without it, `Origin` is compared with
    /// the [public URL](Self::public_url) or with `Host`, so set the public URL if your proxy changes
    /// `Host`. A request with neither header is not a browser's, and passes.
    pub fn trusted_origin(mut self, origin: impl Into<String>) -> Self {
        self.trusted_origins.push(origin.into());
        self
    }

    /// Renders the HTML for each [`SignInError`](super::SignInError) and
    /// [`PageError`](super::PageError) inside [`wrap_axum`](Frontend::wrap_axum), a failed sign-in
    /// among them. Escape the error's text. Status and headers stay, and fragments get plain text.
    #[cfg(feature = "axum")]
    pub fn error_page(self, render: impl Fn(&super::SignInError) -> String + Send + Sync + 'static) -> Self {
        Self { error_page: Some(Box::new(render)), ..self }
    }

    /// The frontend.
    ///
    /// # Errors
    /// If the cookie secret is too short or is missing for OAuth, or an ID, secret or URL is unusable.
    pub fn build(self) -> Result<Frontend, ConfigError> {
        let leniency = self.leniency_in_effect();
        let extension_id = required_id("extension_id", &self.extension_id)?;
        let cookies = Cookies::new(self.cookie_secret.as_ref(), &extension_id)?;
        if self.oauth.is_some() && self.cookie_secret.is_none() {
            let problem = "is needed for OAuth, whose sessions are cookies; try `openssl rand -base64 32`";
            return Err(ConfigError::new("cookie_secret", problem));
        }
        let oauth = self.oauth.map(OAuthClient::checked).transpose()?;
        let service = api_service(self.api_url.as_deref(), Service::confined(self.client)?)?;
        let writes = OwnWrites::new(|_| {});
        let origins = Origins::new(self.public_url.as_deref(), &self.trusted_origins)?;
        let signed_out = Arc::new(SignedOut::new());
        Ok(Frontend(Arc::new(Shared {
            fragments: Fragments::new(&extension_id, self.extension_secret, service.clone(), writes.clone())?,
            public_path: PublicPath::of(origins.public_url()),
            origins,
            storage: self.storage,
            error_page: self.error_page,
            leniency,
            refresher: Refresher::new(service.clone(), oauth.clone(), signed_out.clone(), writes),
            signed_out,
            extension_id,
            cookies,
            oauth,
            service,
        })))
    }
}

impl fmt::Debug for FrontendBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrontendBuilder").field("extension_id", &self.extension_id).finish_non_exhaustive()
    }
}
