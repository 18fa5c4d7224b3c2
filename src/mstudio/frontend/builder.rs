use std::{fmt, sync::Arc};

use super::{Frontend, OAuthClient, Shared, cookies::Cookies};
use crate::{
    mstudio::{access_token::OwnWrites, service::api_service},
    outbound::Service,
    support::{Cache, ConfigError, Secret, required_id},
};

const MAX_REMEMBERED_REFRESHES: usize = 10_000;

impl Frontend {
    /// Starts a frontend whose cookies are encrypted under `cookie_secret`: at least 32 random
    /// characters, the same on all replicas. Changing it signs everyone out.
    pub fn builder(extension_id: impl Into<String>, cookie_secret: impl Into<Secret>) -> FrontendBuilder {
        let (extension_id, cookie_secret) = (extension_id.into(), cookie_secret.into());
        FrontendBuilder { extension_id, cookie_secret, api_url: None, client: None, oauth: None }
    }
}

/// Sets up a [`Frontend`]. Every setting is optional.
#[must_use = "call `build` to get the frontend"]
pub struct FrontendBuilder {
    extension_id: String,
    cookie_secret: Secret,
    api_url: Option<String>,
    client: Option<reqwest::ClientBuilder>,
    oauth: Option<OAuthClient>,
}

impl FrontendBuilder {
    /// The API's address, with or without `/v2`. Default: `https://api.mittwald.de`.
    pub fn api_url(self, url: impl Into<String>) -> Self {
        Self { api_url: Some(url.into()), ..self }
    }

    /// Your own HTTP settings. Redirects are turned off, so that tokens stay on one origin.
    ///
    /// If reqwest would find no rustls crypto provider, `build` installs ring as the process's
    /// default. To use another, install it first.
    pub fn http_client_builder(self, client: reqwest::ClientBuilder) -> Self {
        Self { client: Some(client), ..self }
    }

    /// Enables [`begin_oauth`](Frontend::begin_oauth) and [`finish_oauth`](Frontend::finish_oauth).
    pub fn oauth(self, client: OAuthClient) -> Self {
        Self { oauth: Some(client), ..self }
    }

    /// The frontend.
    ///
    /// # Errors
    /// If the cookie secret is too short, or an ID or URL is unusable.
    pub fn build(self) -> Result<Frontend, ConfigError> {
        let extension_id = required_id("extension_id", &self.extension_id)?;
        Ok(Frontend(Arc::new(Shared {
            cookies: Cookies::new(Some(&self.cookie_secret), &extension_id)?,
            oauth: self.oauth.map(OAuthClient::checked).transpose()?,
            service: api_service(self.api_url.as_deref(), Service::confined(self.client)?)?,
            refreshed: Cache::new(MAX_REMEMBERED_REFRESHES),
            signed_out: super::sign_out::SignedOut::new(),
            writes: OwnWrites::new(|_| {}),
            extension_id,
        })))
    }
}

impl fmt::Debug for FrontendBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrontendBuilder").field("extension_id", &self.extension_id).finish_non_exhaustive()
    }
}
