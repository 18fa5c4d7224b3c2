//! Recognise the users of your fragments and pages.
//!
//! A fragment's handler takes a [`FragmentUser`]. For more, a handler takes a [`Visit`] and calls one of its
//! guards, such as [`require_role`](Visit::require_role). An `Extension` has the [`Frontend`] that makes
//! visits. The manual compares [the guards](crate::manual::fragments), and covers
//! [sign-in links and OAuth2](crate::manual::pages).

// A request becomes a `visit`. A page's visit has a `session`, from the browser's `sign_in`, and a
// `fragment` brings a token. The `guards` check what either may do. `axum` wraps a router in all that.
#[cfg(feature = "axum")]
mod axum;
mod builder;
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
pub use error::SignInError;
#[allow(deprecated, reason = "it stays exported")]
pub use fragment::FragmentsBuilder;
pub use fragment::{FragmentSession, Fragments};
pub use guards::{FragmentUser, User};
pub use page_error::PageError;
use public_path::PublicPath;
use query::Query;
pub use redirect::Redirect;
pub use session::Session;
pub use sign_in::OAuthClient;
use sign_in::{
    Refresher, SignIns,
    cookies::{self, Cookies, SESSION},
    link, oauth,
    sign_out::SignedOut,
};
pub use visit::Visit;
use visit::{Claim, Origins, arrival};

pub use super::access_token::AccessToken;
use crate::{inbound::Request, mstudio::InstanceReader, outbound::Service, support::Secret};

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
    is_strict: bool,
    refresher: Arc<Refresher>,
    signed_out: Arc<SignedOut>,
}

impl Frontend {
    /// Starts a frontend for the instances in `storage`. It serves fragments as it is, and pages once
    /// it has a [`cookie_secret`](FrontendBuilder::cookie_secret). An `Extension` makes its own.
    pub fn with_storage(storage: impl InstanceReader, extension_id: impl Into<String>) -> FrontendBuilder {
        FrontendBuilder::new(extension_id.into(), None).with_storage(storage)
    }

    /// Recognises the user and the instance of a request, in any framework. The body is not read.
    ///
    /// If the visit has a [`redirect`](Visit::redirect), answer with that. Otherwise run the page,
    /// and send [`set_cookies`](Visit::set_cookies) with its response.
    ///
    /// # Errors
    /// If the request is a sign-in link that does not work. Nobody being signed in is no error yet.
    pub async fn visit(&self, request: &Request) -> Result<Visit, SignInError> {
        arrival::arrive(self, request, None).await
    }

    /// Sends the visitor to mStudio to sign in, with PKCE and `state`. They have ten minutes, and
    /// end up at the path `return_to`; anything that would leave this site becomes `/`.
    ///
    /// # Errors
    /// If no [`OAuthClient`] was given.
    pub fn begin_oauth(&self, return_to: &str) -> Result<Redirect, SignInError> {
        oauth::begin(self, return_to)
    }

    /// Ends the flow at the redirect URI, given that request's path with query and its `Cookie` header.
    ///
    /// # Errors
    /// If this browser did not begin the flow, the user declined, the code is refused, or mStudio is unavailable.
    pub async fn finish_oauth(&self, target: &str, cookie_header: &str) -> Result<Redirect, SignInError> {
        oauth::finish(self, &Query::of(target), cookie_header).await.inspect_err(SignInError::log_refusal)
    }

    /// The verifier of fragments' tokens, which [`Visit`] uses. You need it only for a token that comes
    /// another way than in `x-session-token`, as in a WebSocket's message.
    pub fn fragments(&self) -> &Fragments {
        &self.0.fragments
    }
}

/// For programs that were written before [`with_storage`](Self::with_storage) and [`visit`](Self::visit).
impl Frontend {
    /// Starts a frontend whose cookies are encrypted under `cookie_secret`.
    ///
    /// It is not [strict](FrontendBuilder::strict) until one of its setters makes it so.
    #[deprecated(since = "0.1.1", note = "use `Frontend::with_storage` and `cookie_secret`")]
    pub fn builder(extension_id: impl Into<String>, cookie_secret: impl Into<Secret>) -> FrontendBuilder {
        FrontendBuilder::new(extension_id.into(), Some(cookie_secret.into()))
    }

    /// Signs in a visitor who arrives from mStudio. `target` is the request's path and query.
    ///
    /// This sees only the URL, so it spends the key whatever the
    /// method, and replaces the sign-in that the browser has for another instance.
    ///
    /// If the query has `atrek`, the key is exchanged, and the redirect sets the session cookie and
    /// leads to the same URL without the key. Otherwise this gives `None`.
    ///
    /// # Errors
    /// If the key is wrong, used or expired, or mStudio is unavailable.
    #[deprecated(since = "0.1.1", note = "use `Frontend::visit` and `Visit::redirect`")]
    pub async fn land(&self, target: &str) -> Result<Option<Redirect>, SignInError> {
        let query = Query::of(target);
        let Some(key) = query.key() else { return Ok(None) };
        let landed = link::land(self, &SignIns::default(), &query, &key).await;
        landed.map(Some).inspect_err(SignInError::log_refusal)
    }

    /// The session in a request's `Cookie` header, refreshed if its token has under five minutes left.
    ///
    /// This sees only the cookies, so it cannot check the request's
    /// origin, and it takes the instance that was opened last.
    ///
    /// Send [`Session::set_cookie`] with the response: a refresh kills the old token.
    ///
    /// # Errors
    /// If there is no valid cookie, or the token has expired and cannot be refreshed.
    #[deprecated(since = "0.1.1", note = "use `Frontend::visit` and its guards, or `Visit::session`")]
    pub async fn session(&self, cookie_header: &str) -> Result<Session, SignInError> {
        let sign_ins = Arc::new(SignIns::open(self, cookie_header));
        let last = sign_ins.last_opened().ok_or(SignInError::NotSignedIn)?;
        Session::resume(self, &sign_ins, last, Claim::of_link(last), Arc::default()).await
    }

    /// Removes the session cookie and leads to `path` on this site.
    ///
    /// This does not check the request's origin, and has the tokens revoked only inside `wrap_axum`.
    #[deprecated(since = "0.1.1", note = "use `Visit::sign_out`")]
    pub fn sign_out(&self, path: &str) -> Redirect {
        Redirect::new(self.0.public_path.location_for(path), vec![cookies::removal(SESSION)])
    }
}

impl fmt::Debug for Frontend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Frontend").field("extension_id", &self.0.extension_id).finish_non_exhaustive()
    }
}
