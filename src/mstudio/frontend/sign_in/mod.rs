//! A browser's sign-ins, from their beginning to their end.

pub(super) mod browser;
pub(super) mod cookies;
pub(super) mod link;
pub(super) mod oauth;
pub(super) mod refresh;
pub(super) mod sign_out;
pub(super) mod tokens;
