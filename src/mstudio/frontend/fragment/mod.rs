//! Fragments need no cookie: each request brings a token that mStudio has signed.

mod session;

use std::{fmt, sync::Arc};

use jsonwebtoken::{Algorithm, DecodingKey};
use serde::Deserialize;
use session::Claims;
pub use session::FragmentSession;

use super::SignInError;
use crate::{
    mstudio::{
        access_token::OwnWrites,
        keys::{ApiKeys, KeyCache, PublicKey},
    },
    outbound::Service,
    support::{ConfigError, Secret, blank::refuse_blank, jwt, required_id},
};

/// Recognises the users of frontend fragments by their session token. Clones share a key cache.
///
/// [`Frontend::fragments`](super::Frontend::fragments) gives it.
#[derive(Clone)]
pub struct Fragments(Arc<Shared>);

struct Shared {
    extension_id: String,
    extension_secret: Option<Secret>,
    service: Service,
    /// Not shared with the receiver, so that a token signed with a webhook key is never accepted.
    keys: KeyCache,
    writes: Arc<OwnWrites>,
}

impl Fragments {
    pub(super) fn new(
        extension_id: &str,
        extension_secret: Option<Secret>,
        service: Service,
        writes: Arc<OwnWrites>,
    ) -> Result<Self, ConfigError> {
        refuse_blank("extension_secret", extension_secret.as_slice())?;
        Ok(Self(Arc::new(Shared {
            extension_id: required_id("extension_id", extension_id)?,
            keys: KeyCache::new(ApiKeys::for_purpose(service.clone(), "session_token")),
            extension_secret,
            service,
            writes,
        })))
    }

    /// Verifies the token from a request's `x-session-token` header.
    ///
    /// It must be signed with EdDSA, under a key that mStudio publishes for the purpose `session_token`. It
    /// must be for your extension, at most 5 seconds past its expiry, and at most 16 KiB long. The key is
    /// fetched when it is first needed, and then cached.
    ///
    /// # Errors
    /// If any of that does not hold, or the key cannot be fetched.
    pub async fn verify(&self, token: &str) -> Result<FragmentSession, SignInError> {
        let serial = key_serial(token).map_err(SignInError::logged)?;
        let key = self.0.keys.get(&serial).await.map_err(SignInError::without_key)?;
        self.read(token, &key).map_err(SignInError::logged)
    }

    fn read(&self, token: &str, key: &PublicKey) -> Result<FragmentSession, SignInError> {
        let claims: Claims =
            jwt::verify(token, &DecodingKey::from_ed_der(key.0.as_bytes()), Algorithm::EdDSA)
                .map_err(SignInError::Refused)?;
        if !claims.is_for(&self.0.extension_id) {
            return Err(SignInError::Refused("the token is for another extension"));
        }
        Ok(FragmentSession::new(self, token, claims))
    }
}

/// Nothing is verified yet.
fn key_serial(token: &str) -> Result<String, SignInError> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct KeyHint {
        public_key_serial: String,
    }

    jwt::header(token, Algorithm::EdDSA).map_err(SignInError::Refused)?;
    let hint: KeyHint = jsonwebtoken::dangerous::insecure_decode_claims(token)
        .map_err(|_| SignInError::Refused("the token names no key"))?;
    Ok(hint.public_key_serial)
}

impl fmt::Debug for Fragments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fragments").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
