//! Recognise the users of your fragments and pages.
//!
//! A fragment's handler takes a [`FragmentUser`]. For more, a handler takes a [`Visit`] and calls one of its
//! guards, such as [`require_role`](Visit::require_role). An `Extension` has the [`Frontend`] that makes
//! visits. The manual compares [the guards](crate::manual::frontend), and covers
//! [sign-in links and OAuth2](crate::manual::pages).

// A request becomes a `visit`. A page's visit has a `session`, from the browser's `sign_in`, and a
// `fragment` brings a token. The `guards` check what either may do. `axum` wraps a router in all that.
// What only programs of the first releases use is in `deprecated`.
mod builder;
mod entry_points;
mod error;
mod fragment;
mod guards;
mod page_error;
mod public_path;
mod query;
mod redirect;
mod session;
mod sign_in;
mod visit;

// These come last, because the reference lists a type's methods in the order of their modules.
#[cfg(feature = "axum")]
mod axum;
mod deprecated;

use std::{fmt, sync::Arc};

pub use builder::FrontendBuilder;
#[allow(deprecated, reason = "it stays exported")]
pub use deprecated::FragmentsBuilder;
use deprecated::Leniency;
pub use error::SignInError;
pub use fragment::{FragmentSession, Fragments};
pub use guards::{FragmentUser, User};
pub use page_error::PageError;
use public_path::PublicPath;
pub use redirect::Redirect;
pub use session::Session;
pub use sign_in::OAuthClient;
use sign_in::{Refresher, cookies::Cookies, sign_out::SignedOut};
use visit::Origins;
pub use visit::Visit;

pub use super::access_token::AccessToken;
use crate::{mstudio::InstanceReader, outbound::Service};

/// Recognises the users of an extension's pages and fragments. It signs in those who arrive from
/// mStudio, and keeps their sessions in encrypted cookies. Clones are cheap.
#[derive(Clone)]
pub struct Frontend(Arc<Shared>);

type ErrorPage = Box<dyn Fn(&SignInError) -> String + Send + Sync>;

struct Shared {
    extension_id: String,
    service: Service,
    cookies: Cookies,
    oauth: Option<OAuthClient>,
    fragments: Fragments,
    origins: Origins,
    public_path: PublicPath,
    storage: Option<Arc<dyn InstanceReader>>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code, reason = "only axum's responses pass through here"))]
    error_page: Option<ErrorPage>,
    leniency: Leniency,
    refresher: Arc<Refresher>,
    signed_out: Arc<SignedOut>,
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
