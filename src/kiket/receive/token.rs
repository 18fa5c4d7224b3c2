//! Runtime tokens, verified against the configured base's keys and never a payload's.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use chrono::{DateTime, Utc};
use http::Method;
use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use serde_json::Value;
use tokio::time::{Instant, timeout};

use crate::{
    chain::Rejection,
    kiket::{
        record::{id, null_as_empty, record},
        wire::ISSUER,
    },
    outbound::{Bounds, Repeat, Service},
    support::{BoxError, Budget, SingleFlight, describe, jwt, lock},
};

const BOUNDS: Bounds = Bounds { time: Duration::from_secs(10), bytes: 64 << 10 };
const MAX_KEYS: usize = 16;
const FRESH_FOR: Duration = Duration::from_secs(3600);
/// How long known keys carry on through an outage.
const USABLE_FOR: Duration = Duration::from_secs(24 * 3600);
/// How long a delivery waits for fresh keys when it has a stale one to fall back on.
const REFRESH_PATIENCE: Duration = Duration::from_secs(2);
const FETCH_BURST: u32 = 3;
const FETCH_INTERVAL: Duration = Duration::from_secs(10);

record! {
    /// What Kiket vouches for in a runtime token. It does not vouch for the body around it.
    #[derive(Clone, Debug, Deserialize)]
    pub struct Claims {
        /// `sub`
        #[serde(default, rename = "sub", deserialize_with = "id")]
        subject: Option<String> => Option<&str>,
        /// `jti`
        #[serde(rename = "jti")]
        token_id: Option<String> => Option<&str>,
        /// `src`
        #[serde(rename = "src")]
        source: Option<String> => Option<&str>,
        /// `iat`
        #[serde(rename = "iat", with = "chrono::serde::ts_seconds")]
        issued_at: DateTime<Utc> => DateTime<Utc>,
        /// `exp`
        #[serde(rename = "exp", with = "chrono::serde::ts_seconds")]
        expires_at: DateTime<Utc> => DateTime<Utc>,
        /// `org_id`
        #[serde(default, rename = "org_id", deserialize_with = "id")]
        organization_id: Option<String> => Option<&str>,
        /// `proj_id`
        #[serde(default, rename = "proj_id", deserialize_with = "id")]
        project_id: Option<String> => Option<&str>,
        /// `pi_id`
        #[serde(default, rename = "pi_id", deserialize_with = "id")]
        product_installation_id: Option<String> => Option<&str>,
        /// `ext_id`
        #[serde(default, rename = "ext_id", deserialize_with = "id")]
        extension_id: Option<String> => Option<&str>,
        /// `scopes`
        #[serde(default, deserialize_with = "null_as_empty")]
        scopes: Vec<String> => &[String],
        ; iss: String,
    }
}

pub(super) struct TokenVerifier {
    source: Arc<KeySource>,
    fetches: SingleFlight<(), Result<(), String>>,
    budget: Budget,
    pinned_extension: Option<String>,
}

struct KeySource {
    service: Service,
    known: Mutex<Option<(Vec<Key>, Instant)>>,
}

struct Key {
    id: Option<String>,
    key: DecodingKey,
}

impl TokenVerifier {
    pub(super) fn new(service: Service, pinned_extension: Option<String>) -> Self {
        let source = Arc::new(KeySource { service, known: Mutex::default() });
        let budget = Budget::new(FETCH_BURST, FETCH_INTERVAL);
        Self { source, fetches: SingleFlight::default(), budget, pinned_extension }
    }

    pub(super) async fn verify(&self, token: &str) -> Result<Claims, Rejection> {
        let refuse = |why: jwt::Refusal| Rejection::new(401, why);
        let header = jwt::header(token, Algorithm::ES256).map_err(refuse)?;
        let id = header.kid.as_deref();
        let keys = self.keys(id).await?;
        let mut verified = verify_with_any(token, &keys);
        // Kiket may have replaced a known key without changing its ID, so fetch again unless that just happened.
        if verified.is_err() && !keys.is_empty() && self.source.matching(id, FETCH_INTERVAL).is_empty() {
            timeout(REFRESH_PATIENCE, self.refetch()).await.ok();
            verified = verify_with_any(token, &self.source.matching(id, USABLE_FOR));
        }
        let claims = verified.map_err(refuse)?;
        if claims.iss != ISSUER {
            return Err(refuse("the token has the wrong issuer"));
        }
        if self.pinned_extension.is_some() && claims.extension_id != self.pinned_extension {
            return Err(refuse("the token is for another extension"));
        }
        Ok(claims)
    }

    async fn keys(&self, id: Option<&str>) -> Result<Vec<DecodingKey>, Rejection> {
        let fresh = self.source.matching(id, FRESH_FOR);
        if !fresh.is_empty() {
            return Ok(fresh);
        }
        if self.source.matching(id, USABLE_FOR).is_empty() {
            // 503, because the key may be a new one and Kiket retries only a 5xx.
            self.refetch().await.map_err(|cause| {
                Rejection::new(503, "the token's key cannot be fetched").with_cause(cause)
            })?;
        } else {
            timeout(REFRESH_PATIENCE, self.refetch()).await.ok();
        }
        Ok(self.source.matching(id, USABLE_FOR))
    }

    async fn refetch(&self) -> Result<(), String> {
        let source = self.source.clone();
        let flight = self.fetches.join_or_start((), || match self.budget.spend() {
            true => Ok(async move { source.fetch().await.map_err(|error| describe(&*error)) }),
            false => Err("too many fetches of the key set"),
        })?;
        flight.result().await.ok_or("the fetch panicked")?
    }
}

fn verify_with_any(token: &str, keys: &[DecodingKey]) -> Result<Claims, jwt::Refusal> {
    let mut verified = Err("the token's key is unknown");
    for key in keys {
        verified = verified.or_else(|_| jwt::verify(token, key, Algorithm::ES256));
    }
    verified
}

impl KeySource {
    fn matching(&self, id: Option<&str>, max_age: Duration) -> Vec<DecodingKey> {
        let known = lock(&self.known);
        let keys =
            known.iter().filter(|(_, fetched_at)| fetched_at.elapsed() < max_age).flat_map(|(keys, _)| keys);
        keys.filter(|key| id.is_none() || key.id.as_deref() == id).map(|key| key.key.clone()).collect()
    }

    async fn fetch(&self) -> Result<(), BoxError> {
        let url = self.service.url(&[".well-known", "jwks.json"])?;
        let answer =
            self.service.call(self.service.request(Method::GET, url), BOUNDS, Repeat::IfStale).await?;
        if answer.status != 200 {
            return Err(format!("the key set's address answered {}", answer.status).into());
        }
        let set: Value = answer.json()?;
        let keys = set["keys"].as_array().ok_or("the key set has no `keys` list")?;
        *lock(&self.known) =
            Some((keys.iter().filter_map(es256_key).take(MAX_KEYS).collect(), Instant::now()));
        Ok(())
    }
}

/// Keys of other types are skipped, not errors.
fn es256_key(jwk: &Value) -> Option<Key> {
    let fits = jwk["kty"] == "EC" && jwk["crv"] == "P-256" && jwk["use"] != "enc";
    let key = DecodingKey::from_ec_components(jwk["x"].as_str()?, jwk["y"].as_str()?).ok()?;
    fits.then(|| Key { id: jwk["kid"].as_str().map(str::to_owned), key })
}
