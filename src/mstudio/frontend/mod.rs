// The page's snippets need these features to compile.
#![cfg_attr(any(not(doctest), all(feature = "extension", feature = "axum")), doc = include_str!("../../../docs/frontend.md"))]

// `arrival` turns a request into a `visit`: it checks the `origin`, and finds the instance that the
// request makes a `claim` to. `landing` and `oauth` add to the browser's `sign_ins`, which `cookies`
// seals, `session` resumes, `refresh` keeps alive and `sign_out` ends. `fragment` needs no cookie: it
// verifies a token with each request. `confirm`, `roles` and `guards` check what either kind of
// session may do, through a `memo`, and `user` runs them all. `axum` wraps a router in all that.
#[cfg(feature = "axum")]
mod axum;
mod builder;
mod error;
mod fragment;
mod guards;
mod page_error;
mod redirect;
mod session;
mod sign_in;
mod visit;

use std::{fmt, sync::Arc};

pub use builder::FrontendBuilder;
pub use error::SignInError;
pub use fragment::{FragmentSession, Fragments, FragmentsBuilder};
pub use guards::user::User;
pub use page_error::PageError;
pub use redirect::Redirect;
pub use session::Session;
pub use sign_in::oauth::OAuthClient;
pub use visit::Visit;

pub use super::access_token::AccessToken;
use crate::{
    mstudio::{InstanceReader, access_token::OwnWrites},
    outbound::{Service, client::ApiError},
    support::Cache,
};

/// Recognises the users of an extension's pages and fragments. It signs in those who arrive from
/// mStudio, and keeps their sessions in encrypted cookies. Clones are cheap.
#[derive(Clone)]
pub struct Frontend(Arc<Shared>);

type ErrorPage = Box<dyn Fn(&SignInError) -> String + Send + Sync>;

struct Shared {
    extension_id: String,
    service: Service,
    cookies: sign_in::cookies::Cookies,
    oauth: Option<OAuthClient>,
    fragments: Fragments,
    origins: visit::origin::Origins,
    storage: Option<Arc<dyn InstanceReader>>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code, reason = "only axum's responses pass through here"))]
    error_page: Option<ErrorPage>,
    is_strict: bool,
    /// New tokens, by the hash of those that they replace.
    refreshed: Cache<[u8; 32], sign_in::tokens::Tokens, ApiError>,
    signed_out: sign_in::sign_out::SignedOut,
    writes: Arc<OwnWrites>,
}

impl Frontend {
    /// The verifier for this extension's fragments, which [`Visit`] uses.
    pub fn fragments(&self) -> &Fragments {
        &self.0.fragments
    }
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
