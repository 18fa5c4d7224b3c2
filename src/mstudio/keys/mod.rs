//! Where mStudio's public keys come from.
//!
//! A receiver fetches them from the API unless you give it a [`KeyProvider`], such as
//! [`FixedKeys`] for offline use.
//!
//! Each delivery names the key that signed it by a *serial*, and the receiver looks a key up when it first
//! sees that serial. Anyone can make up a serial, so these look-ups have limits:
//!
//! | What | Limit |
//! |---|---|
//! | Look-ups of unknown serials | 10 at once, then 1 a second; beyond that, 503 |
//! | Look-ups of mStudio's newest key, when those are used up | 1 a second |
//! | One look-up | 3 seconds, 16 KiB, no redirects |
//! | Keys kept | 256, until the process ends |

// `cache` stands between the signature step and any provider. `api` is the default provider, which
// explains its `denial` of a serial. `public_key` is the parsed key.
#[cfg(feature = "https")]
mod api;
mod cache;
mod denial;
mod public_key;

use std::{collections::HashMap, sync::Arc};

#[cfg(feature = "https")]
pub use api::ApiKeys;
use async_trait::async_trait;
pub(super) use cache::{KeyCache, KeyError};
pub use public_key::PublicKey;

use crate::support::BoxError;

/// Finds a public key by its serial.
///
/// The receiver caches the keys, makes one call for all who wait for the same serial, limits the
/// rate of calls and ends each after 3 seconds.
#[async_trait]
pub trait KeyProvider: Send + Sync + 'static {
    /// The key with this serial, or `None` if there is none (401). An error gives 503.
    ///
    /// Anyone can choose the serial. It has 1 to 128 ASCII letters, digits and `-_.:~+=`, does
    /// not start with a dot, and is never `latest`.
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError>;

    /// The current key with its serial. It is asked for when made-up serials have used up the
    /// calls to [`key`](Self::key), so that they cannot lock out a new key.
    async fn latest(&self) -> Result<Option<(String, PublicKey)>, BoxError> {
        Ok(None)
    }

    /// Return `true` if you answer from memory or have your own cache. [`key`](Self::key) is then
    /// called for every delivery, with no cache, rate limit or time-out in front.
    fn is_cached(&self) -> bool {
        false
    }
}

#[async_trait]
impl<P: KeyProvider + ?Sized> KeyProvider for Arc<P> {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError> {
        (**self).key(serial).await
    }

    async fn latest(&self) -> Result<Option<(String, PublicKey)>, BoxError> {
        (**self).latest().await
    }

    fn is_cached(&self) -> bool {
        (**self).is_cached()
    }
}

/// Keys known in advance. When mittwald changes its key, deliveries get 401 until you add the new one.
#[derive(Clone, Debug)]
pub struct FixedKeys(HashMap<String, PublicKey>);

impl FixedKeys {
    /// A provider of one key.
    pub fn new(serial: impl Into<String>, key: PublicKey) -> Self {
        Self(HashMap::new()).with(serial, key)
    }

    /// Adds a key.
    #[must_use]
    pub fn with(mut self, serial: impl Into<String>, key: PublicKey) -> Self {
        self.0.insert(serial.into(), key);
        self
    }
}

#[async_trait]
impl KeyProvider for FixedKeys {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, BoxError> {
        Ok(self.0.get(serial).cloned())
    }

    fn is_cached(&self) -> bool {
        true
    }
}
