use std::time::Duration;

use hmac::Mac;

use crate::{
    chain::Rejection,
    inbound::Request,
    kiket::wire::{self, SIGNATURE_HEADER, SIGNATURE_PREFIX, TIMESTAMP_HEADER},
    support::{Clock, Secret},
};

/// What is signed: the body, or with a `tolerance`, a recent timestamp and the body.
pub(super) struct Scheme {
    pub(super) tolerance: Option<Duration>,
    pub(super) clock: Clock,
}

impl Scheme {
    /// Succeeds if one of `secrets` made the request's signature.
    pub(super) fn verify(&self, request: &Request, secrets: &[Secret]) -> Result<(), Rejection> {
        let missing = || Rejection::new(401, "the signature is missing");
        let header = request.header(SIGNATURE_HEADER).ok_or_else(missing)?;
        let mut signature = [0; 32];
        hex::decode_to_slice(header.strip_prefix(SIGNATURE_PREFIX).unwrap_or(header), &mut signature)
            .map_err(|_| Rejection::new(401, "the signature is not 64 hex digits"))?;
        let timestamp =
            self.tolerance.map(|tolerance| self.recent_timestamp(request, tolerance)).transpose()?;
        // `verify_slice` compares in constant time.
        let made_it = |secret| wire::mac(secret, timestamp, request.body()).verify_slice(&signature).is_ok();
        match secrets.iter().any(made_it) {
            true => Ok(()),
            false => Err(Rejection::new(401, "the signature does not match the body")),
        }
    }

    fn recent_timestamp<'a>(&self, request: &'a Request, tolerance: Duration) -> Result<&'a str, Rejection> {
        let text = request.header(TIMESTAMP_HEADER).unwrap_or_default();
        match text.parse::<i64>() {
            Ok(seconds) if seconds.abs_diff(self.clock.now().timestamp()) <= tolerance.as_secs() => Ok(text),
            Ok(_) => Err(Rejection::new(401, "the timestamp is too far from now")),
            Err(_) => Err(Rejection::new(401, "the timestamp is missing or not in Unix seconds")),
        }
    }
}
