pub(super) mod arrival;
pub(super) mod claim;
pub(super) mod origin;
pub(super) mod query;

use std::{fmt, sync::Arc};

use super::{
    FragmentSession, Frontend, Redirect, Session, SignInError, guards::memo::Memo, redirect::local_path,
    sign_in::browser::SignIns, visit::claim::Claim, visit::query::with_instance,
};
use crate::{inbound::Request, mstudio::event::Id, support::Secret};

/// A request to a page or from a fragment. It proves nothing yet: ask it for its
/// [user](Self::require_role).
///
/// With axum it is an extractor, whatever the router's state. Elsewhere [`Frontend::visit`] gives it.
#[derive(Clone)]
pub struct Visit {
    pub(super) frontend: Frontend,
    sign_ins: Arc<SignIns>,
    redirect: Option<Redirect>,
    session: Result<Session, SignInError>,
    session_token: Option<Secret>,
    fragment: Memo<FragmentSession>,
    named_by_handler: Option<Id>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code, reason = "only axum's responses pass through here"))]
    has_instance_in_url: bool,
}

impl Visit {
    pub(super) fn new(frontend: &Frontend, request: &Request, sign_ins: Arc<SignIns>) -> Self {
        Self {
            frontend: frontend.clone(),
            sign_ins,
            redirect: None,
            session: Err(SignInError::NotSignedIn),
            session_token: request.header("x-session-token").map(Secret::new),
            fragment: Memo::default(),
            named_by_handler: None,
            has_instance_in_url: false,
        }
    }

    pub(super) fn with_session(self, session: Result<Session, SignInError>) -> Self {
        Self { session, ..self }
    }

    pub(super) fn with_instance_in_url(self, has_instance_in_url: bool) -> Self {
        Self { has_instance_in_url, ..self }
    }

    pub(super) fn redirected(self, redirect: Redirect) -> Self {
        let session = Err(SignInError::Setup("answer with `Visit::redirect` when there is one"));
        Self { redirect: Some(redirect), session, sign_ins: Arc::default(), ..self }
    }

    /// The browser's session, for checks of your own.
    ///
    /// # Errors
    /// If nobody is signed in, or the request is a write from another origin.
    pub fn session(&self) -> Result<Session, SignInError> {
        self.refuse_cross_origin()?;
        self.session.clone()
    }

    /// The fragment's session, from the request's `x-session-token`. A cookie does not count.
    ///
    /// # Errors
    /// If there is no token, or it does not [verify](super::Fragments::verify).
    pub async fn fragment(&self) -> Result<FragmentSession, SignInError> {
        let token = self.session_token.as_ref().ok_or(SignInError::NotSignedIn)?;
        let verify = self.frontend.fragments().verify(token.expose());
        let session = self.fragment.get("the token", verify).await?;
        match &self.named_by_handler {
            Some(named) if !named.eq_ignore_ascii_case(session.instance_id()) => {
                Err(SignInError::Forbidden("the token is for another instance"))
            }
            _ => Ok(session),
        }
    }

    pub(super) fn is_from_fragment(&self) -> bool {
        self.session_token.is_some()
    }

    /// This visit, for an instance that your route names in its own way, as in its path.
    /// Nothing is checked yet.
    #[must_use]
    pub fn for_instance(&self, instance_id: &str) -> Self {
        let session = self.session.clone().map(|session| session.for_instance(instance_id));
        Self { session, named_by_handler: Some(instance_id.into()), ..self.clone() }
    }

    /// `url` with this visit's instance in its query. Forms, links and redirects that use it keep
    /// their instance even where the browser sends no referrer.
    pub fn link(&self, url: &str) -> String {
        match self.session.as_ref().map(|session| &session.claim) {
            Ok(Claim::Named { instance_id: Some(instance_id), .. }) => with_instance(url, instance_id),
            _ => url.to_owned(),
        }
    }

    /// Signs the browser out of all instances, revokes their tokens, and leads to `path` on this site.
    /// If mStudio does not revoke them within five seconds, the cookies still go, and a warning is logged.
    ///
    /// # Errors
    /// If the request is a write from another origin.
    pub async fn sign_out(&self, path: &str) -> Result<Redirect, SignInError> {
        self.refuse_cross_origin()?;
        let removals = self.end().await;
        Ok(Redirect::new(local_path(path), removals))
    }

    /// Ends the browser's sign-ins, and gives the `Set-Cookie` values that remove their cookies.
    pub(super) async fn end(&self) -> Vec<String> {
        self.frontend.end(&self.sign_ins).await;
        self.sign_ins.removals()
    }

    /// What to answer with in place of the page: after a landing, or to put the instance back in
    /// the page's URL. `wrap_axum` does that for you.
    pub fn redirect(&self) -> Option<&Redirect> {
        self.redirect.as_ref()
    }

    /// The `Set-Cookie` values for the response, even for an error page. If there are any, send
    /// `Cache-Control: no-store` too. `wrap_axum` does that for you.
    ///
    /// Ask after the page has run: meanwhile a token may be refreshed, or the user may sign out.
    pub fn set_cookies(&self) -> Vec<String> {
        let frontend = &self.frontend;
        let live = self.sign_ins.all().iter().filter(|sign_in| !frontend.0.signed_out.contains(sign_in));
        let renewed = live.filter_map(|sign_in| frontend.already_renewed(sign_in));
        renewed.filter_map(|sign_in| sign_in.seal(frontend).ok()).collect()
    }

    /// Whether the URL is what keeps this tab on its instance. A redirect must then name the instance too.
    #[cfg(feature = "axum")]
    pub(super) fn has_instance_in_url(&self) -> bool {
        self.has_instance_in_url
    }

    fn refuse_cross_origin(&self) -> Result<(), SignInError> {
        if let Err(refusal @ SignInError::CrossOrigin) = &self.session {
            refusal.log_refusal();
            return Err(refusal.clone());
        }
        Ok(())
    }
}

impl fmt::Debug for Visit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Visit").field("session", &self.session).finish_non_exhaustive()
    }
}
