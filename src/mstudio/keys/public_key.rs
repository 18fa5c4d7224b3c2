use std::{fmt, str::FromStr, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use ed25519_dalek::VerifyingKey;

use crate::support::ConfigError;

/// An Ed25519 public key, parsed once.
///
/// `FromStr` and `Display` use base64, as the API's `key` field does.
#[derive(Clone, PartialEq, Eq)]
pub struct PublicKey(pub(crate) Arc<VerifyingKey>);

impl PublicKey {
    /// A key from its 32 raw bytes.
    ///
    /// # Errors
    /// If they are no key, or a weak one.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ConfigError> {
        match VerifyingKey::try_from(bytes) {
            Ok(key) if !key.is_weak() => Ok(Self(Arc::new(key))),
            _ => {
                Err(ConfigError::new("public_key", "must be the 32 bytes of an Ed25519 key that is not weak"))
            }
        }
    }
}

impl FromStr for PublicKey {
    type Err = ConfigError;

    fn from_str(base64: &str) -> Result<Self, ConfigError> {
        let bytes = BASE64_STANDARD.decode(base64.trim());
        Self::from_bytes(&bytes.map_err(|_| ConfigError::new("public_key", "must be base64"))?)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(self.0.as_bytes()))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}
