//! Deliveries as mStudio sends them, and the bare check that all costs are compared with.

use std::time::{Duration, Instant};

use base64::{Engine, prelude::BASE64_STANDARD};
use ed25519_dalek::{Signature, VerifyingKey};
use exthooks::{
    ExtensionStorage, Receiver, ReceiverBuilder, Request, async_trait,
    keys::{KeyProvider, PublicKey},
    testing::{Draft, Signer},
};
use tokio::runtime::{Builder, Runtime};

pub struct Rig {
    pub signer: Signer,
    key: VerifyingKey,
}

impl Rig {
    pub fn new() -> Self {
        let signer = Signer::new(uuid());
        let key = BASE64_STANDARD.decode(signer.public_key().to_string()).expect("a key is base64");
        Self { signer, key: VerifyingKey::try_from(key.as_slice()).expect("a key has 32 bytes") }
    }

    /// The default chain, with its key cache in use.
    pub fn builder(&self, storage: impl ExtensionStorage) -> ReceiverBuilder {
        Receiver::builder(storage, self.signer.extension_id()).key_provider(Remote(self.signer.clone()))
    }

    /// The add of a new instance.
    pub fn draft(&self) -> Draft {
        self.signer.added(&uuid())
    }

    pub fn batch(&self, count: usize) -> Vec<Request> {
        (0..count).map(|_| self.draft().sign()).collect()
    }

    /// Copies the bodies and decodes the signatures. What it returns times `verify_strict` alone.
    pub fn bare(&self, requests: &[Request]) -> impl Fn() -> Duration + use<'_> {
        let signed: Vec<(Vec<u8>, Signature)> =
            requests.iter().map(|request| (request.body().to_vec(), signature(request))).collect();
        move || {
            let began = Instant::now();
            for (body, signature) in &signed {
                self.key.verify_strict(body, signature).expect("the signature holds");
            }
            began.elapsed()
        }
    }
}

fn signature(request: &Request) -> Signature {
    let bytes = BASE64_STANDARD.decode(request.header("x-marketplace-signature").expect("it is signed"));
    Signature::from_slice(&bytes.expect("a signature is base64")).expect("a signature has 64 bytes")
}

/// Times the receiver, and makes sure that it applied every delivery.
pub async fn time_chain(receiver: &Receiver, requests: Vec<Request>) -> Duration {
    let began = Instant::now();
    for request in requests {
        assert_eq!(receiver.receive(request).await.body(), r#"{"ok":true}"#);
    }
    began.elapsed()
}

pub fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().expect("a runtime starts")
}

pub fn uuid() -> String {
    uuid::Uuid::from_u128(fastrand::u128(..)).to_string()
}

/// A provider that the receiver must cache, as it does the API.
struct Remote(Signer);

#[async_trait]
impl KeyProvider for Remote {
    async fn key(&self, serial: &str) -> Result<Option<PublicKey>, exthooks::BoxError> {
        Ok((serial == self.0.serial()).then(|| self.0.public_key()))
    }
}
