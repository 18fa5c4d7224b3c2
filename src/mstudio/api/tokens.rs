//! Keeps each instance's access token until shortly before it expires.

use std::{sync::Arc, time::Duration};

use chrono::Utc;

use super::{AccessToken, ApiError, exchange::Exchange};
use crate::{
    mstudio::event::Id,
    support::{Cache, Fresh},
};

const MAX_TOKENS: usize = 100_000;
/// A token is replaced this long before it expires, or after three quarters of a shorter life.
const EXPIRY_MARGIN: Duration = Duration::from_secs(60);

pub(super) struct Tokens {
    exchange: Arc<Exchange>,
    cache: Cache<Id, AccessToken, ApiError>,
}

impl Tokens {
    pub(super) fn new(exchange: Arc<Exchange>) -> Self {
        Self { exchange, cache: Cache::new(MAX_TOKENS) }
    }

    pub(super) async fn get(&self, id: &Id) -> Result<AccessToken, ApiError> {
        let (exchange, owned_id) = (self.exchange.clone(), id.clone());
        let load = async move {
            let token = exchange.token(&owned_id).await?;
            let life = (token.expires_at() - Utc::now()).to_std().unwrap_or_default();
            Ok(Fresh { value: token, keep_for: life - EXPIRY_MARGIN.min(life / 4), weight: 1 })
        };
        self.cache.get(id.clone(), load).await.ok_or_else(ApiError::panicked)?
    }

    pub(super) fn forget(&self, id: &Id) {
        self.cache.remove_if(id, |_| true);
    }

    /// Many calls can get a 401 for the same token. Only that token is dropped, not one that has
    /// replaced it meanwhile, so that together they cause one fetch.
    pub(super) fn forget_refused(&self, id: &Id, refused: &AccessToken) {
        self.cache.remove_if(id, |cached| cached.is_some_and(|cached| cached.secret() == refused.secret()));
    }
}
