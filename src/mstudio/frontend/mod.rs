#![doc = include_str!("../../../docs/frontend.md")]

// `landing` and `oauth` start a session, which `cookies` seals, `session` reads back and `refresh`
// keeps alive. `fragment` needs no cookie: it verifies a token with each request. `confirm` and
// `guards` check what either kind of user may do. `axum` only converts types.
#[cfg(feature = "axum")]
mod axum;
mod builder;
mod claim;
mod confirm;
mod cookies;
mod error;
mod fragment;
mod guards;
mod landing;
mod memo;
mod oauth;
mod page_error;
mod query;
mod redirect;
mod refresh;
mod roles;
mod session;
mod sign_ins;
mod sign_out;
mod tokens;

use std::{fmt, sync::Arc};

pub use builder::FrontendBuilder;
pub use error::SignInError;
pub use fragment::{FragmentSession, Fragments, FragmentsBuilder};
pub use oauth::OAuthClient;
pub use page_error::PageError;
pub use redirect::Redirect;
pub use session::Session;

pub use super::access_token::AccessToken;
use crate::{
    mstudio::access_token::OwnWrites,
    outbound::{Service, client::ApiError},
    support::Cache,
};

/// Signs users in to an external frontend, and keeps their session in an encrypted cookie.
/// Clones are cheap.
#[derive(Clone)]
pub struct Frontend(Arc<Shared>);

struct Shared {
    extension_id: String,
    service: Service,
    cookies: cookies::Cookies,
    oauth: Option<OAuthClient>,
    /// New tokens, by the hash of those that they replace.
    refreshed: Cache<[u8; 32], tokens::Tokens, ApiError>,
    signed_out: sign_out::SignedOut,
    writes: Arc<OwnWrites>,
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
