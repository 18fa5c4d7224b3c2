//! What a program calls on a [`Frontend`], in any framework.

use super::{
    Fragments, Frontend, FrontendBuilder, Redirect, SignInError, Visit, query::Query, sign_in::oauth,
    visit::arrival,
};
use crate::{inbound::Request, mstudio::InstanceReader};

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
    /// ```
    /// use exthooks::{Request, frontend::{Frontend, SignInError}};
    ///
    /// /// Stands for your framework's response.
    /// struct Response {
    ///     status: u16,
    ///     headers: Vec<(String, String)>,
    ///     text: String,
    /// }
    ///
    /// async fn page(frontend: &Frontend, method: &str, target: &str, headers: Vec<(&str, &str)>) -> Response {
    ///     let visit = match frontend.visit(&Request::new(method, target, headers, "")).await {
    ///         Ok(visit) => visit,
    ///         Err(error) => return refusal(&error),
    ///     };
    ///     if let Some(redirect) = visit.redirect() {
    ///         let headers = redirect.headers().map(|(name, value)| (name.into(), value.into()));
    ///         return Response { status: redirect.status(), headers: headers.collect(), text: String::new() };
    ///     }
    ///     let mut response = match visit.require_member().await {
    ///         Ok(user) => private(200, format!("Instance {}", user.instance().id())),
    ///         Err(error) => refusal(&error),
    ///     };
    ///     // With an error too: a refresh has ended the token in the old cookie.
    ///     for cookie in visit.set_cookies() {
    ///         response.headers.push(("set-cookie".into(), cookie));
    ///     }
    ///     response
    /// }
    ///
    /// fn refusal(error: &SignInError) -> Response {
    ///     let mut response = private(error.status(), error.to_string());
    ///     if let Some(wait) = error.retry_after() {
    ///         response.headers.push(("retry-after".into(), wait.as_secs().to_string()));
    ///     }
    ///     response
    /// }
    ///
    /// /// A cache that kept this response would hand one user's page and cookies to the next.
    /// fn private(status: u16, text: String) -> Response {
    ///     let headers = [("cache-control", "no-store"), ("content-type", "text/plain; charset=utf-8")];
    ///     Response { status, headers: headers.map(|(name, value)| (name.into(), value.into())).into(), text }
    /// }
    /// ```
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
    /// If no [`OAuthClient`](super::OAuthClient) was given.
    pub fn begin_oauth(&self, return_to: &str) -> Result<Redirect, SignInError> {
        oauth::begin(self, return_to)
    }

    /// Ends the flow at the redirect URI, given that request's path with query and its `Cookie` header.
    ///
    /// mStudio's answer names no user and no instance. So [`User::id`](super::User::id) is `None`,
    /// and a page's URL or [`Visit::for_instance`] must name the instance that the visitor picks.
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
