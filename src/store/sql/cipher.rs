//! mitthooks-drizzle's cipher: AES-256-GCM, stored as `nonce:ciphertext:tag` in base64.

use std::{fmt, sync::Arc};

use aes_gcm::{Aes256Gcm, KeyInit, Nonce, aead::Aead};
use base64::{Engine, prelude::BASE64_STANDARD};
use zeroize::Zeroizing;

use crate::{
    store::StoreError,
    support::{ConfigError, Secret},
};

const NONCE_BYTES: usize = 12;
const TAG_BYTES: usize = 16;

/// The key under which a [`SqlStore`](super::SqlStore) writes secrets, and any others that it may read with.
#[derive(Clone)]
pub struct EncryptionKey {
    /// Never empty. The first one writes.
    ciphers: Vec<Arc<Aes256Gcm>>,
}

impl EncryptionKey {
    /// Derives the key with scrypt, as mitthooks-drizzle does. That takes 16 MiB and some tens
    /// of milliseconds, so do it once, at start.
    ///
    /// # Errors
    /// If the password or the salt is empty.
    pub fn from_password(password: &str, salt: &str) -> Result<Self, ConfigError> {
        for (setting, value) in [("password", password), ("salt", salt)] {
            if value.is_empty() {
                return Err(ConfigError::new(setting, "must not be empty"));
            }
        }
        let mut key = Zeroizing::new([0; 32]);
        let cost = scrypt::Params::new(14, 8, 1).expect("these constants are valid");
        scrypt::scrypt(password.as_bytes(), salt.as_bytes(), &cost, &mut *key)
            .expect("32 bytes is a valid length");
        Ok(Self::from_bytes(&key))
    }

    /// Uses 32 random bytes as the key.
    pub fn from_bytes(key: &[u8; 32]) -> Self {
        Self { ciphers: vec![Arc::new(Aes256Gcm::new(key.into()))] }
    }

    /// Also reads what `other` wrote, for a key rotation.
    #[must_use]
    pub fn also_reading(mut self, other: Self) -> Self {
        self.ciphers.extend(other.ciphers);
        self
    }

    pub(super) fn encrypt(&self, secret: &Secret) -> Result<String, StoreError> {
        self.encrypt_with(KeyIndex::WRITING, secret)
    }

    pub(super) fn encrypt_with(&self, key: KeyIndex, secret: &Secret) -> Result<String, StoreError> {
        let mut nonce = [0; NONCE_BYTES];
        getrandom::fill(&mut nonce)
            .map_err(|error| StoreError::database(format!("no random nonce: {error}")))?;
        let sealed = self.ciphers[key.0]
            .encrypt(&nonce.into(), secret.expose().as_bytes())
            .map_err(|_| StoreError::database("the secret is too long to encrypt"))?;
        let (ciphertext, tag) = sealed.split_at(sealed.len() - TAG_BYTES);
        Ok([&nonce, ciphertext, tag].map(|part| BASE64_STANDARD.encode(part)).join(":"))
    }

    /// The secret and the key that opened it, or `None` if none does or the text is damaged.
    pub(super) fn decrypt(&self, stored: &str) -> Option<(Secret, KeyIndex)> {
        let mut parts = stored.splitn(3, ':').map(|part| BASE64_STANDARD.decode(part).ok());
        let (nonce, ciphertext, tag) = (parts.next()??, parts.next()??, parts.next()??);
        let nonce = Nonce::try_from(nonce.as_slice()).ok()?;
        let sealed = [ciphertext, tag].concat();
        self.ciphers.iter().enumerate().find_map(|(index, cipher)| {
            let plain = Zeroizing::new(cipher.decrypt(&nonce, sealed.as_slice()).ok()?);
            Some((Secret::new(str::from_utf8(&plain).ok()?), KeyIndex(index)))
        })
    }
}

/// One of the keys in an [`EncryptionKey`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct KeyIndex(usize);

impl KeyIndex {
    pub(super) const WRITING: Self = Self(0);
}

impl fmt::Debug for EncryptionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EncryptionKey").field("keys", &self.ciphers.len()).finish_non_exhaustive()
    }
}
