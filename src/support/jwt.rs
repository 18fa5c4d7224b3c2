//! JSON Web Tokens, through `jsonwebtoken`.

use jsonwebtoken::{
    Algorithm, DecodingKey, Header, Validation,
    crypto::{CryptoProvider, rust_crypto},
    errors::ErrorKind,
};
use serde::de::DeserializeOwned;

const MAX_TOKEN_BYTES: usize = 16 << 10;
const LEEWAY_SECONDS: u64 = 5;

/// Why a token was refused, in words that quote nothing from it.
pub(crate) type Refusal = &'static str;

/// The header of a token of sane size and the one accepted algorithm. Nothing is verified yet.
pub(crate) fn header(token: &str, algorithm: Algorithm) -> Result<Header, Refusal> {
    if token.len() > MAX_TOKEN_BYTES {
        return Err("the token is over 16 KiB");
    }
    match jsonwebtoken::decode_header(token) {
        Ok(header) if header.alg == algorithm => Ok(header),
        Ok(_) => Err("the token has the wrong algorithm"),
        Err(_) => Err("the token is malformed or has an unknown algorithm"),
    }
}

/// Checks algorithm, signature, `exp` and `nbf`. Issuer and audience are the caller's to check.
pub(crate) fn verify<C: DeserializeOwned>(
    token: &str,
    key: &DecodingKey,
    algorithm: Algorithm,
) -> Result<C, Refusal> {
    ensure_provider();
    let mut validation = Validation::new(algorithm);
    validation.leeway = LEEWAY_SECONDS;
    validation.validate_nbf = true;
    validation.validate_aud = false;
    jsonwebtoken::decode(token, key, &validation).map(|token| token.claims).map_err(|error| {
        match error.kind() {
            ErrorKind::InvalidSignature => "the token's signature is wrong",
            ErrorKind::ExpiredSignature => "the token has expired",
            ErrorKind::ImmatureSignature => "the token is not valid yet",
            _ => "the token is malformed",
        }
    })
}

/// `jsonwebtoken` panics if the program enables both of its providers and installs neither.
fn ensure_provider() {
    if CryptoProvider::try_get_default().is_none() {
        rust_crypto::DEFAULT_PROVIDER.install_default().ok();
    }
}
