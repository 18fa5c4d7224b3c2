//! Names and conventions that Kiket uses on the wire.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::support::Secret;

pub(crate) const SIGNATURE_HEADER: &str = "x-kiket-signature";
pub(crate) const TIMESTAMP_HEADER: &str = "x-kiket-timestamp";
pub(crate) const VERSION_HEADER: &str = "x-kiket-event-version";
pub(crate) const INVOCATION_HEADER: &str = "x-kiket-invocation";
pub(crate) const DELIVERY_HEADER: &str = "x-kiket-delivery";
pub(crate) const ORGANIZATION_HEADER: &str = "x-kiket-organization";
pub(crate) const PROJECT_HEADER: &str = "x-kiket-project";
pub(crate) const SIGNATURE_PREFIX: &str = "sha256=";
pub(crate) const ISSUER: &str = "kiket.dev";

/// The HMAC of `body`, or of `timestamp.body`.
pub(crate) fn mac(secret: &Secret, timestamp: Option<&str>, body: &[u8]) -> Hmac<Sha256> {
    let mac =
        Hmac::<Sha256>::new_from_slice(secret.expose().as_bytes()).expect("HMAC takes a key of any length");
    match timestamp {
        Some(timestamp) => mac.chain_update(timestamp).chain_update("."),
        None => mac,
    }
    .chain_update(body)
}

/// `1`, `V1` and ` v1 ` are all `v1`. Blank is no version.
pub(super) fn normal_version(version: &str) -> Option<String> {
    let version = version.trim();
    let number = version.strip_prefix(['v', 'V']).unwrap_or(version);
    match number.starts_with(|c: char| c.is_ascii_digit()) {
        true => Some(format!("v{number}")),
        false => (!version.is_empty()).then(|| version.to_owned()),
    }
}
