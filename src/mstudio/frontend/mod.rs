//! Recognise the users of your fragments and pages.
//!
//! A fragment's handler takes a [`FragmentUser`]. For more, a handler takes a [`Visit`] and calls one of its
//! guards, such as [`require_role`](Visit::require_role). An `Extension` has the [`Frontend`] that makes
//! visits. The manual compares [the guards](crate::manual::fragments), and covers
//! [sign-in links and OAuth2](crate::manual::pages).

// A request becomes a `visit`. A page's visit has a `session`, from the browser's `sign_in`, and a
// `fragment` brings a token. The `guards` check what either may do. `axum` wraps a router in all that.
// What only programs of the first releases use is in `deprecated`.
#[cfg(feature = "axum")]
mod axum;
mod builder;
mod deprecated;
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
use query::Query;
pub use redirect::Redirect;
pub use session::Session;
pub use sign_in::OAuthClient;
use sign_in::{Refresher, cookies::Cookies, oauth, sign_out::SignedOut};
pub use visit::Visit;
use visit::{Origins, arrival};

pub use super::access_token::AccessToken;
use crate::{inbound::Request, mstudio::InstanceReader, outbound::Service};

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

impl Frontend {
    /// Starts a frontend for the instances in `storage`. It serves fragments as it is, and pages once
    /// it has a [`cookie_secret`](FrontendBuilder::cookie_secret). An `Extension` makes its own.
    pub fn with_storage(storage: impl InstanceReader, extension_id: impl Into<String>) -> FrontendBuilder {
        FrontendBuilder::new(extension_id.into()).with_storage(storage)
    }

    /// Recognises the user and the instance of a request, in any framework. The request needs its method,
    /// its path and query, and all its headers, `Host` among them. The body is not read.
    ///
    /// If the visit has a [`redirect`](Visit::redirect), answer with that. Otherwise run the page, and send
    /// [`set_cookies`](Visit::set_cookies) with its response.
    ///
    /// Only a GET spends the key of a sign-in link, and a prefetch does not. A used link still leads to its
    /// page in a browser that is signed in as that user. Each refusal is logged with its cause, and never
    /// with the key.
    ///
    /// # Errors
    /// If the request is a sign-in link that does not work. Nobody being signed in is no error yet.
    pub async fn visit(&self, request: &Request) -> Result<Visit, SignInError> {
        arrival::arrive(self, request, None).await
    }

    /// Sends the visitor to mStudio to sign in, with PKCE and `state`. They have ten minutes, and end up at
    /// the path `return_to`; anything that would leave this site becomes `/`. The path of the [public
    /// URL](FrontendBuilder::public_url) goes in front.
    ///
    /// Several tabs can each have a flow. If a browser has more than six unfinished ones, its next visit
    /// drops the oldest.
    ///
    /// # Errors
    /// If no [`OAuthClient`] was given.
    pub fn begin_oauth(&self, return_to: &str) -> Result<Redirect, SignInError> {
        oauth::begin(self, return_to)
    }

    /// Ends the flow at the redirect URI, given that request's path with query and its `Cookie` header.
    ///
    /// mStudio's answer names no user and no instance. So [`User::id`] is `None`, and a page's URL or
    /// [`Visit::for_instance`] must name the instance that the visitor picks.
    ///
    /// # Errors
    /// If this browser did not begin the flow, the user declined, the code is refused, or mStudio is
    /// unavailable.
    pub async fn finish_oauth(&self, target: &str, cookie_header: &str) -> Result<Redirect, SignInError> {
        oauth::finish(self, &Query::of(target), cookie_header).await.inspect_err(SignInError::log_refusal)
    }

    /// The verifier of fragments' tokens, which [`Visit`] uses. You need it only for a token that comes
    /// another way than in `x-session-token`, as in a WebSocket's message.
    pub fn fragments(&self) -> &Fragments {
        &self.0.fragments
    }
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
