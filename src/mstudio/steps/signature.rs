use std::fmt;

use async_trait::async_trait;
use base64::{Engine, engine::general_purpose::STANDARD_PAD_INDIFFERENT};
use ed25519_dalek::Signature;

use crate::{
    chain::{Chain, Handler, Next, Outcome, Rejection, catch_panic},
    inbound::{Request, name_span},
    mstudio::{
        Delivery,
        keys::{KeyCache, KeyError, KeyProvider},
        wire::{ALGORITHM, ALGORITHM_HEADER, SERIAL_HEADER, SIGNATURE_HEADER},
    },
};

/// Checks the method and the Ed25519 signature, parses the body, and hands the resulting
/// [`Delivery`] to a chain of its own.
///
/// It is the last handler of the raw request: any added after it do not run.
#[derive(Clone)]
pub struct VerifySignature {
    keys: Option<KeyCache>,
    verified: Chain<Delivery>,
}

impl VerifySignature {
    /// Verifies with `keys`, then runs `verified`. Clones share the key cache.
    pub fn new(keys: impl KeyProvider, verified: Chain<Delivery>) -> Self {
        Self { keys: Some(KeyCache::new(keys)), verified }
    }

    /// Lets **anyone** reach `verified` with any body. For local development only; logs a warning.
    pub fn dangerously_skip(verified: Chain<Delivery>) -> Self {
        tracing::warn!(target: "exthooks", "signature verification is off: anyone can forge a delivery");
        Self { keys: None, verified }
    }

    /// The same check and key cache in front of another chain.
    pub(in crate::mstudio) fn in_front_of(&self, verified: Chain<Delivery>) -> Self {
        Self { keys: self.keys.clone(), verified }
    }

    async fn verify(&self, request: Request) -> Result<Signed, Rejection> {
        let Some(keys) = &self.keys else {
            return Ok(Signed(request));
        };
        if !header(&request, ALGORITHM_HEADER)?.eq_ignore_ascii_case(ALGORITHM) {
            return Err(Rejection::new(401, "the signature algorithm is not Ed25519"));
        }
        let signature = decode(header(&request, SIGNATURE_HEADER)?)
            .ok_or_else(|| Rejection::new(401, "the signature is not 64 bytes in base64"))?;
        let key = keys.get(header(&request, SERIAL_HEADER)?).await.map_err(without_key)?;
        match key.0.verify_strict(request.body(), &signature) {
            Ok(()) => Ok(Signed(request)),
            Err(_) => Err(Rejection::new(401, "the signature does not match the body")),
        }
    }
}

#[async_trait]
impl Handler<Request> for VerifySignature {
    async fn handle(&self, request: Request, _: Next<Request>) -> Outcome {
        if request.method() != "POST" {
            return Err(Rejection::wrong_method("POST"));
        }
        let delivery = Delivery::parse(self.verify(request).await?)?;
        name_span(delivery.kind().wire_name(), Some(delivery.instance_id()), Some(delivery.request_id()));
        delivery.request().note_kind(delivery.kind().wire_name().into(), true);
        catch_panic(self.verified.run(delivery.clone())).await.map_err(|rejection| {
            match delivery.event().secret() {
                Some(secret) => rejection.redacting(secret),
                None => rejection,
            }
        })
    }
}

/// Proof that a request passed this step. No other module can make one.
pub(in crate::mstudio) struct Signed(Request);

impl Signed {
    pub(in crate::mstudio) fn into_request(self) -> Request {
        self.0
    }
}

fn without_key(error: KeyError) -> Rejection {
    let rejection = match error {
        KeyError::Malformed | KeyError::Unknown(_) => Rejection::new(401, error.to_string()),
        KeyError::Limited(_) => Rejection::new(503, error.to_string()),
        KeyError::Unavailable(_) => Rejection::new(503, "the key service is unavailable"),
    };
    match error.into_cause() {
        Some(cause) => rejection.with_cause(cause),
        None => rejection,
    }
}

fn header<'a>(request: &'a Request, name: &str) -> Result<&'a str, Rejection> {
    request
        .header(name)
        .ok_or_else(|| Rejection::new(401, format!("the header {name} is missing or ambiguous")))
}

fn decode(base64: &str) -> Option<Signature> {
    let mut bytes = [0; Signature::BYTE_SIZE];
    let length = STANDARD_PAD_INDIFFERENT.decode_slice(base64, &mut bytes).ok()?;
    Signature::from_slice(&bytes[..length]).ok()
}

impl fmt::Debug for VerifySignature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VerifySignature").field("skipped", &self.keys.is_none()).finish_non_exhaustive()
    }
}
