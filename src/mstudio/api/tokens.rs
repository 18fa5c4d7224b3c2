use std::{sync::Arc, time::Duration};

use chrono::Utc;
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

use super::{AccessToken, ApiError};
use crate::{
    mstudio::{InstanceReader, event::Id},
    outbound::{Service, client::Call},
    support::{Cache, Fresh, Secret},
};

const MAX_TOKENS: usize = 100_000;
/// A token is replaced this long before it expires, or after three quarters of a shorter life.
const EXPIRY_MARGIN: Duration = Duration::from_secs(60);
const STORAGE_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Tokens {
    source: Arc<Source>,
    cache: Cache<Id, AccessToken, ApiError>,
}

struct Source {
    service: Service,
    instances: Arc<dyn InstanceReader>,
    secret_wait: Duration,
}

impl Tokens {
    pub(super) fn new(service: Service, instances: Arc<dyn InstanceReader>, secret_wait: Duration) -> Self {
        Self { source: Arc::new(Source { service, instances, secret_wait }), cache: Cache::new(MAX_TOKENS) }
    }

    pub(super) async fn get(&self, id: &Id) -> Result<AccessToken, ApiError> {
        let (source, owned_id) = (self.source.clone(), id.clone());
        let load = async move {
            let token = source.fetch(&owned_id).await?;
            let life = (token.expires_at() - Utc::now()).to_std().unwrap_or_default();
            Ok(Fresh { value: token, keep_for: life - EXPIRY_MARGIN.min(life / 4), weight: 1 })
        };
        self.cache.get(id.clone(), load).await.ok_or_else(ApiError::panicked)?
    }

    pub(super) fn forget(&self, id: &Id) {
        self.cache.remove_if(id, |_| true);
    }

    /// Leaves a successor alone, so that many 401s at once cause one new token.
    pub(super) fn forget_refused(&self, id: &Id, refused: &AccessToken) {
        self.cache.remove_if(id, |cached| cached.is_some_and(|cached| cached.secret() == refused.secret()));
    }
}

impl Source {
    async fn fetch(&self, id: &str) -> Result<AccessToken, ApiError> {
        let (began, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            // Read each time: a rotation or removal may be what the refusal means.
            let secret = self.secret(id).await?;
            let call = Call::new("POST", "/v2/extension-instances").segment(id).segment("tokens");
            let call = call.json(&json!({ "extensionInstanceSecret": secret.expose() })).hiding(&secret);
            match AccessToken::obtain(&self.service, call).await {
                Err(ApiError::Status { status: 400, .. }) => {}
                result => return result,
            }
            let left = self.secret_wait.saturating_sub(began.elapsed());
            if left.is_zero() {
                return Err(ApiError::SecretRefused);
            }
            sleep(pause.min(left)).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    async fn secret(&self, id: &str) -> Result<Secret, ApiError> {
        let read = timeout(STORAGE_TIMEOUT, self.instances.read_instance(id)).await;
        let found = read
            .unwrap_or_else(|elapsed| Err(elapsed.into()))
            .map_err(|error| ApiError::Storage(error.into()))?;
        let instance = found.ok_or(ApiError::UnknownInstance)?;
        if !instance.is_enabled() {
            return Err(ApiError::InstanceDisabled);
        }
        instance.secret.ok_or(ApiError::SecretRefused)
    }
}
