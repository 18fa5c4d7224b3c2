use async_trait::async_trait;
use http::Method;
use serde_json::Value;

use super::{KeyProvider, PublicKey, cache::LOOKUP_TIMEOUT, denial};
use crate::{
    mstudio::{
        service::api_service,
        wire::{ALGORITHM, LATEST},
    },
    outbound::{Bounds, Repeat, Service, Words},
    support::{BoxError, ConfigError, describe},
};

const BOUNDS: Bounds = Bounds { time: LOOKUP_TIMEOUT, bytes: 16 << 10 };

/// Fetches keys from mStudio's API. Receivers use it by default; name it only in a chain of your own.
#[derive(Clone, Debug)]
pub struct ApiKeys {
    service: Service,
    purpose: &'static str,
}

impl ApiKeys {
    /// Keys from the API at `api_url` (default: mittwald's), through `client` (default: one on
    /// rustls with the system's certificates).
    ///
    /// # Errors
    /// If the URL is unusable or the system has no certificates.
    pub fn new(api_url: Option<&str>, client: Option<reqwest::Client>) -> Result<Self, ConfigError> {
        Ok(Self::for_purpose(api_service(api_url, client)?, "webhook"))
    }

    pub(in crate::mstudio) fn for_purpose(service: Service, purpose: &'static str) -> Self {
        Self { service, purpose }
    }

    async fn fetch(&self, serial: &str) -> Result<Option<(String, PublicKey)>, BoxError> {
        let mut url = self.service.url(&["v2", "public-keys", serial])?;
        url.query_pairs_mut().append_pair("purpose", self.purpose).append_pair("format", "raw");
        let answer =
            self.service.call(self.service.request(Method::GET, url), BOUNDS, Repeat::IfStale).await?;
        let refusal = || Refused { status: answer.status, words: Words::of(&answer, &[]) };
        let found: Value = match answer.status {
            200 => answer.json()?,
            // 400 is how an API refuses a serial of the wrong form.
            400 | 404 => {
                denial::note(&describe(&refusal()));
                return Ok(None);
            }
            _ => return Err(refusal().into()),
        };
        let text =
            |name: &str| found[name].as_str().ok_or_else(|| format!("the key service sent no `{name}`"));
        if !text("algorithm")?.eq_ignore_ascii_case(ALGORITHM) {
            return Err("the key service sent a key that is not Ed25519".into());
        }
        Ok(Some((text("serial")?.to_owned(), text("key")?.parse()?)))
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the key service answered {status}")]
struct Refused {
    status: u16,
    #[source]
    words: Words,
}

#[async_trait]
impl KeyProvider for ApiKeys {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError> {
        // Another serial in the answer means that ours was an alias, which must not be cached.
        Ok(self
            .fetch(serial)
            .await?
            .filter(|(found, _)| found.eq_ignore_ascii_case(serial))
            .map(|(_, key)| key))
    }

    async fn latest(&self) -> Result<Option<(String, PublicKey)>, BoxError> {
        self.fetch(LATEST).await
    }
}
