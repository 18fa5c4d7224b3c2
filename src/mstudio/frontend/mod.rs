#![doc = include_str!("../../../docs/frontend.md")]

#[cfg(feature = "axum")]
mod axum;
mod builder;
mod cookies;
mod error;
mod fragment;
mod landing;
mod oauth;
mod redirect;
mod session;

use std::{fmt, sync::Arc};

pub use builder::FrontendBuilder;
pub use error::SignInError;
pub use fragment::{FragmentSession, Fragments, FragmentsBuilder};
pub use oauth::OAuthClient;
pub use redirect::Redirect;
pub use session::Session;

pub use super::access_token::AccessToken;
use crate::{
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
    /// By the hash of the refresh token that was spent on them.
    refreshed: Cache<[u8; 32], session::Tokens, ApiError>,
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
