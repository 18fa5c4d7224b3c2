//! Stands in for Kiket in tests. A [`Signer`] makes a [`Draft`] of a delivery, which signs and sends
//! itself. A [`TokenIssuer`] mints the runtime token for it and serves the keys that verify it.

mod draft;
mod issuer;

pub use draft::{Draft, Signer};
pub use issuer::TokenIssuer;
