use std::sync::Arc;

use super::{ApiClient, Shared};
use crate::{
    kiket::environment::Environment,
    outbound::Service,
    support::{ConfigError, Secret, blank::refuse_blank, required_id},
};

const DEFAULT_BASE_URL: &str = "https://kiket.dev";

impl ApiClient {
    /// Starts a client for work outside a handler.
    pub fn builder() -> ApiClientBuilder {
        ApiClientBuilder::default()
    }
}

/// Sets up an [`ApiClient`]. Calls need at least one of the two tokens.
#[derive(Debug, Default)]
#[must_use = "call `build` to get the client"]
pub struct ApiClientBuilder {
    api_url: Option<String>,
    workspace_token: Option<Secret>,
    runtime_token: Option<Secret>,
    http: Option<reqwest::ClientBuilder>,
    pub(in crate::kiket) extension_id: Option<String>,
    pub(in crate::kiket) environment: Environment,
}

impl ApiClientBuilder {
    /// Kiket's address, with or without `/api/v1`. Default: `KIKET_BASE_URL`, or else `https://kiket.dev`.
    pub fn api_url(self, url: impl Into<String>) -> Self {
        Self { api_url: Some(url.into()), ..self }
    }

    /// The workspace token. Default: `KIKET_WORKSPACE_TOKEN`.
    pub fn workspace_token(self, token: impl Into<Secret>) -> Self {
        Self { workspace_token: Some(token.into()), ..self }
    }

    /// A runtime token from an earlier delivery.
    pub fn runtime_token(self, token: impl Into<Secret>) -> Self {
        Self { runtime_token: Some(token.into()), ..self }
    }

    /// The manifest's ID, which the event log and the secret manager need.
    pub fn extension_id(self, extension_id: impl Into<String>) -> Self {
        Self { extension_id: Some(extension_id.into()), ..self }
    }

    /// Your own HTTP settings. Its redirect policy is replaced, so that tokens stay on one origin.
    pub fn http_client_builder(self, client: reqwest::ClientBuilder) -> Self {
        Self { http: Some(client), ..self }
    }

    /// Looks environment variables up with `lookup` and not in the process, as tests want.
    pub fn environment(self, lookup: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        Self { environment: Environment::new(lookup), ..self }
    }

    /// The client.
    ///
    /// # Errors
    /// If a token or ID is empty, or the URL or HTTP settings are unusable.
    pub fn build(self) -> Result<ApiClient, ConfigError> {
        Ok(self.build_sharing_http()?.0)
    }

    pub(in crate::kiket) fn build_sharing_http(
        self,
    ) -> Result<(ApiClient, Option<reqwest::Client>), ConfigError> {
        let environment = self.environment;
        let api_url = self.api_url.or_else(|| environment.get("KIKET_BASE_URL"));
        let workspace_token =
            self.workspace_token.or_else(|| environment.get("KIKET_WORKSPACE_TOKEN").map(Secret::new));
        refuse_blank("workspace_token", workspace_token.as_slice())?;
        refuse_blank("runtime_token", self.runtime_token.as_slice())?;
        let http = Service::confined(self.http)?;
        let shared = Shared {
            service: Service::new("api_url", api_url.as_deref().unwrap_or(DEFAULT_BASE_URL), http.clone())?
                .without_suffix("/api/v1"),
            extension_id: self.extension_id.map(|id| required_id("extension_id", &id)).transpose()?,
            workspace_token,
            environment,
        };
        let client =
            ApiClient { shared: Arc::new(shared), runtime_token: self.runtime_token, event_version: None };
        Ok((client, http))
    }
}
