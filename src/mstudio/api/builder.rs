use std::{fmt, sync::Arc, time::Duration};

use super::{ApiClient, Exchange, ReadKey, Shared, Tokens};
use crate::{
    mstudio::{InstanceReader, access_token::OwnWrites, service::api_service},
    outbound::Service,
    support::{Cache, ConfigError},
};

impl ApiClient {
    /// Starts a client that takes each instance's secret from `instances`.
    pub fn builder(instances: impl InstanceReader) -> ApiClientBuilder {
        ApiClientBuilder {
            instances: Arc::new(instances),
            api_url: None,
            client: None,
            secret_wait: Duration::from_secs(10),
            cache_max_age: Duration::from_secs(30),
            cache_size: 16 << 20,
        }
    }
}

/// Sets up an [`ApiClient`]. Every setting is optional.
#[must_use = "call `build` to get the client"]
pub struct ApiClientBuilder {
    instances: Arc<dyn InstanceReader>,
    api_url: Option<String>,
    client: Option<reqwest::ClientBuilder>,
    secret_wait: Duration,
    cache_max_age: Duration,
    cache_size: usize,
}

impl ApiClientBuilder {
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

    /// How long a refused secret is tried again, since a new one takes a few seconds to become valid. Default: 10 seconds.
    pub fn secret_wait(self, secret_wait: Duration) -> Self {
        Self { secret_wait, ..self }
    }

    /// How long a [cached read](super::InstanceClient::cached) is reused. Default: 30 seconds.
    pub fn cache_max_age(self, cache_max_age: Duration) -> Self {
        Self { cache_max_age, ..self }
    }

    /// How many bytes all cached reads may take; the least recently used go first. Default: 16 MiB.
    pub fn cache_size(self, bytes: usize) -> Self {
        Self { cache_size: bytes, ..self }
    }

    /// The client.
    ///
    /// # Errors
    /// If the URL or the HTTP settings are unusable.
    pub fn build(self) -> Result<ApiClient, ConfigError> {
        let service = api_service(self.api_url.as_deref(), Service::confined(self.client)?)?;
        let reads = Arc::new(Cache::new(self.cache_size));
        // Which reads a write changes is unknown, so all of that instance's are dropped.
        let outdated = reads.clone();
        let writes = OwnWrites::new(move |id| outdated.remove_all(|key: &ReadKey| key.instance == id));
        let exchange =
            Arc::new(Exchange { service, instances: self.instances, secret_wait: self.secret_wait, writes });
        Ok(ApiClient(Arc::new(Shared {
            tokens: Tokens::new(exchange.clone()),
            exchange,
            reads,
            read_max_age: self.cache_max_age,
        })))
    }
}

impl fmt::Debug for ApiClientBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiClientBuilder").finish_non_exhaustive()
    }
}
