//! Sign Kiket deliveries and mint runtime tokens.

mod draft;
mod issuer;

pub use draft::{Draft, Signer};
pub use issuer::TokenIssuer;
