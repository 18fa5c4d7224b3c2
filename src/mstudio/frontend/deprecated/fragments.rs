//! A verifier of fragments' tokens without a frontend.
#![allow(deprecated, reason = "this file is the deprecated builder")]

use crate::{
    mstudio::{access_token::OwnWrites, frontend::Fragments, service::api_service},
    outbound::Service,
    support::{ConfigError, Secret},
};

impl Fragments {
    /// Starts a verifier that accepts tokens for this extension only.
    #[deprecated(since = "0.1.1", note = "use `Frontend::with_storage`, which needs no cookie secret")]
    pub fn builder(extension_id: impl Into<String>) -> FragmentsBuilder {
        FragmentsBuilder {
            extension_id: extension_id.into(),
            extension_secret: None,
            api_url: None,
            client: None,
        }
    }
}

/// Sets up [`Fragments`]. Every setting is optional.
#[derive(Debug)]
#[must_use = "call `build` to get the verifier"]
#[deprecated(since = "0.1.1", note = "use `FrontendBuilder`")]
pub struct FragmentsBuilder {
    extension_id: String,
    extension_secret: Option<Secret>,
    api_url: Option<String>,
    client: Option<reqwest::ClientBuilder>,
}

#[deprecated(since = "0.1.1", note = "use `FrontendBuilder`")]
impl FragmentsBuilder {
    /// The extension's own secret (not an instance's), which [`exchange`](crate::frontend::FragmentSession::exchange) usually needs.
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
