use std::{fmt, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use ed25519_dalek::{Signer as _, SigningKey};

use super::{Draft, random};
use crate::{
    inbound::Request,
    mstudio::{
        event::EventKind,
        keys::{FixedKeys, PublicKey},
        wire::{ALGORITHM, ALGORITHM_HEADER, SERIAL_HEADER, SIGNATURE_HEADER},
    },
};

/// Makes and signs deliveries for one extension, with a random key of its own.
#[derive(Clone)]
pub struct Signer {
    extension_id: String,
    serial: String,
    key: Arc<SigningKey>,
}

impl Signer {
    /// A signer with a new key and serial.
    pub fn new(extension_id: impl Into<String>) -> Self {
        let key = Arc::new(SigningKey::from_bytes(&random::bytes()));
        Self { extension_id: extension_id.into(), serial: random::id(), key }
    }

    /// The extension that its deliveries are for.
    pub fn extension_id(&self) -> &str {
        &self.extension_id
    }

    /// The contributor that its deliveries name, unless a draft [says otherwise](Draft::contributor_id).
    pub fn contributor_id(&self) -> &str {
        "00000000-0000-4000-8000-000000000002"
    }

    /// The serial of its key.
    pub fn serial(&self) -> &str {
        &self.serial
    }

    /// The key that verifies its deliveries.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(Arc::new(self.key.verifying_key()))
    }

    /// A provider of that key, for [`key_provider`](crate::ReceiverBuilder::key_provider).
    pub fn keys(&self) -> FixedKeys {
        FixedKeys::new(&self.serial, self.public_key())
    }

    /// An enabled instance in a project, with the scope `project:read` and a random secret.
    pub fn added(&self, instance_id: &str) -> Draft {
        Draft::new(self, EventKind::Added, instance_id)
    }

    /// An update to enabled, with the scope `project:read`.
    pub fn updated(&self, instance_id: &str) -> Draft {
        Draft::new(self, EventKind::Updated, instance_id)
    }

    /// A rotation to a random secret.
    pub fn rotated(&self, instance_id: &str) -> Draft {
        Draft::new(self, EventKind::Rotated, instance_id)
    }

    /// A removal.
    pub fn removed(&self, instance_id: &str) -> Draft {
        Draft::new(self, EventKind::Removed, instance_id)
    }

    /// A POST of exactly these bytes, correctly signed.
    pub fn sign(&self, body: impl Into<Bytes>) -> Request {
        let body = body.into();
        let signature = BASE64_STANDARD.encode(self.signature(&body));
        let headers = [
            ("content-type", "application/json"),
            (ALGORITHM_HEADER, ALGORITHM),
            (SERIAL_HEADER, &self.serial),
            (SIGNATURE_HEADER, &signature),
        ];
        Request::new("POST", "/", headers, body)
    }

    pub(super) fn signature(&self, message: &[u8]) -> [u8; 64] {
        self.key.sign(message).to_bytes()
    }
}

impl fmt::Debug for Signer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signer")
            .field("extension_id", &self.extension_id)
            .field("serial", &self.serial)
            .finish_non_exhaustive()
    }
}
