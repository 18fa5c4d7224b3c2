//! mitthooks-drizzle's cipher: AES-256-GCM, stored as `nonce:ciphertext:tag` in base64.

use std::{fmt, sync::Arc};

use aes_gcm::{
    Aes256Gcm, KeyInit, Nonce,
    aead::{Aead, Payload},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use zeroize::Zeroizing;

use crate::support::{ConfigError, Secret, env};

const NONCE_BYTES: usize = 12;
const TAG_BYTES: usize = 16;
/// mitthooks binds a secret to nothing.
pub(super) const UNBOUND: &str = "";

/// The key under which secrets are stored, and any others that they may be read with.
///
/// A `SqlStore` takes one. For storage of your own, keep what [`encrypt`](Self::encrypt) gives in a text column:
///
/// ```
/// use exthooks::{Secret, store::EncryptionKey};
///
/// let old = EncryptionKey::from_bytes(&[1; 32]);
/// let stored = old.encrypt(&Secret::new("s3cret"))?;
///
/// let new = EncryptionKey::from_bytes(&[2; 32]);
/// let stored = new.clone().also_reading(old).reencrypt(&stored)?.unwrap_or(stored);
/// assert_eq!(new.decrypt(&stored)?.expose(), "s3cret");
/// # Ok::<(), exthooks::BoxError>(())
/// ```
#[derive(Clone)]
pub struct EncryptionKey {
    /// Never empty. The first one writes.
    ciphers: Vec<Arc<Aes256Gcm>>,
}

impl EncryptionKey {
    /// Derives the key with scrypt, as mitthooks-drizzle does. That takes 16 MiB and some tens
    /// of milliseconds, so do it once, at start.
    ///
    /// White space or quotes around either are part of the key, and get a warning.
    ///
    /// # Errors
    /// If the password or the salt is empty.
    pub fn from_password(password: &str, salt: &str) -> Result<Self, ConfigError> {
        for (setting, value) in [("password", password), ("salt", salt)] {
            if value.is_empty() {
                return Err(ConfigError::new(setting, "must not be empty"));
            }
            // Trimming would change the key of whoever has stored secrets with it.
            if value.trim() != value {
                tracing::warn!(target: "exthooks", "the encryption {setting} has white space around it, which is part of the key: keep it exactly so, or rotate the key");
            }
            if is_quoted(value.trim()) {
                tracing::warn!(target: "exthooks", "the encryption {setting} has quotes around it, which are part of the key: some launchers strip them and others do not, so keep it exactly so, or rotate the key");
            }
        }
        let mut key = Zeroizing::new([0; 32]);
        let cost = scrypt::Params::new(14, 8, 1).expect("these constants are valid");
        scrypt::scrypt(password.as_bytes(), salt.as_bytes(), &cost, &mut *key)
            .expect("32 bytes is a valid length");
        Ok(Self::from_bytes(&key))
    }

    /// [`from_password`](Self::from_password) with the environment variables
    /// `ENCRYPTION_MASTER_PASSWORD` and `ENCRYPTION_SALT`.
    ///
    /// # Errors
    /// If either is unset or blank.
    pub fn from_env() -> Result<Self, ConfigError> {
        let password = Zeroizing::new(env::required("ENCRYPTION_MASTER_PASSWORD")?);
        Self::from_password(&password, &env::required("ENCRYPTION_SALT")?)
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

    /// The secret under the writing key, as `nonce:ciphertext:tag` in base64.
    ///
    /// # Errors
    /// If the system gives no random numbers.
    pub fn encrypt(&self, secret: &Secret) -> Result<String, CipherError> {
        self.encrypt_with(KeyIndex::WRITING, secret, UNBOUND)
    }

    /// The secret in what [`encrypt`](Self::encrypt) gave.
    ///
    /// # Errors
    /// If it is under none of these keys, or damaged.
    pub fn decrypt(&self, stored: &str) -> Result<Secret, CipherError> {
        Ok(self.open(stored, UNBOUND).ok_or(UNREADABLE)?.0)
    }

    /// The same secret under the writing key, or `None` if it is under that already.
    ///
    /// Write it back only where the column still holds `stored`, or you may undo a rotation.
    ///
    /// # Errors
    /// As for the two above.
    pub fn reencrypt(&self, stored: &str) -> Result<Option<String>, CipherError> {
        let (secret, key) = self.open(stored, UNBOUND).ok_or(UNREADABLE)?;
        (key != KeyIndex::WRITING).then(|| self.encrypt(&secret)).transpose()
    }

    /// The result opens only with the same `binding`, which is the cipher's associated data.
    pub(super) fn encrypt_with(
        &self,
        key: KeyIndex,
        secret: &Secret,
        binding: &str,
    ) -> Result<String, CipherError> {
        let mut nonce = [0; NONCE_BYTES];
        getrandom::fill(&mut nonce).map_err(|_| CipherError("the system gives no random numbers"))?;
        let sealed = self.ciphers[key.0]
            .encrypt(&nonce.into(), Payload { msg: secret.expose().as_bytes(), aad: binding.as_bytes() })
            .map_err(|_| CipherError("the secret is too long to encrypt"))?;
        let (ciphertext, tag) = sealed.split_at(sealed.len() - TAG_BYTES);
        Ok([&nonce, ciphertext, tag].map(|part| BASE64_STANDARD.encode(part)).join(":"))
    }

    /// The secret and the key that opened it, or `None` if none does or the text is damaged.
    pub(super) fn open(&self, stored: &str, binding: &str) -> Option<(Secret, KeyIndex)> {
        let decode = |part: &str| BASE64_STANDARD.decode(part).ok();
        let (nonce, rest) = stored.split_once(':')?;
        let (ciphertext, tag) = rest.split_once(':')?;
        let nonce = Nonce::try_from(decode(nonce)?.as_slice()).ok()?;
        let sealed = [decode(ciphertext)?, decode(tag)?].concat();
        self.ciphers.iter().enumerate().find_map(|(index, cipher)| {
            let payload = Payload { msg: &sealed, aad: binding.as_bytes() };
            let plain = Zeroizing::new(cipher.decrypt(&nonce, payload).ok()?);
            Some((Secret::new(str::from_utf8(&plain).ok()?), KeyIndex(index)))
        })
    }
}

fn is_quoted(value: &str) -> bool {
    ['"', '\''].into_iter().any(|quote| value.strip_prefix(quote).is_some_and(|rest| rest.ends_with(quote)))
}

/// Why a secret could not be encrypted or decrypted.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct CipherError(&'static str);

const UNREADABLE: CipherError = CipherError("the stored secret is under another key, or damaged");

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
