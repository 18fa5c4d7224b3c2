//! A browser's sign-ins, from their beginning to their end.
//!
//! A `link` from mStudio or an `oauth` flow gives a user's `tokens`. The `browser` holds them in
//! encrypted `cookies`, `refresh` keeps them alive, and `sign_out` ends them.

mod browser;
pub(super) mod cookies;
pub(super) mod link;
pub(super) mod oauth;
mod oauth_client;
mod refresh;
pub(super) mod sign_out;
mod tokens;

pub(super) use browser::{SignIn, SignIns};
pub use oauth_client::OAuthClient;
pub(super) use refresh::Refresher;
