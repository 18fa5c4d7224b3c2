//! One request to a page or from a fragment.
//!
//! Its `arrival` checks its `origin` and its `purpose`, and finds in its URL the instance that it
//! makes a `claim` to. Its `tab` keeps the browser on that one, or on the one that the handler has `asked` for.

pub(super) mod arrival;
mod asked;
mod claim;
mod origin;
mod purpose;
mod tab;

use std::{fmt, sync::Arc};

pub(super) use claim::Claim;
pub(super) use origin::Origins;
pub(super) use tab::{Moment, Tab};

use super::{
    FragmentSession, Frontend, Redirect, Session, SignInError,
    guards::Memo,
    query::with_instance,
    sign_in::{SignIns, oauth, sign_out},
};
use crate::{inbound::Request, mstudio::event::Id, support::Secret};

/// A request to a page or from a fragment. It proves nothing yet: call one of its guards, such as
/// [`require_member`](Self::require_member), for its user.
///
/// With axum it is an extractor, whatever the router's state. Elsewhere [`Frontend::visit`] gives it.
///
/// axum reads a whole body before the handler's first line, for anyone and however slowly it comes. So a
/// handler with a body needs a guard among its arguments: a [`FragmentUser`](super::FragmentUser), or an
/// extractor of your own that calls a guard.
///
/// # Which instance a request is for
///
/// A fragment's session token names its instance. For a page, the first of these decides:
///
/// 1. the instance that your handler names with [`for_instance`](Self::for_instance)
/// 2. `extensionInstanceId` in the request's URL
/// 3. `extensionInstanceId` in its referrer, if that is a page of your own origin
/// 4. the only instance that this browser has opened
///
/// If none applies, a user who navigates to a page gets the instance that they opened last. For a write, a
/// WebSocket or a read by a script, the guards answer with a 403 that names the remedy. So if your script
/// changes the address with `pushState`, keep `extensionInstanceId` in it.
///
/// A visitor can type any ID into a URL, so use the instance that a guard gives you.
///
/// A form whose URL lacks the instance can get a 307 as soon as its handler takes a `Visit`, and a page's
/// handler can run twice. `Frontend::wrap_axum` says when.
#[derive(Clone)]
pub struct Visit {
    pub(super) frontend: Frontend,
    sign_ins: Arc<SignIns>,
    /// `Set-Cookie` values for the browser's oldest unfinished OAuth flows.
    surplus_removals: Vec<String>,
    landing: Option<Redirect>,
    /// Puts the instance back in the URL, for a program that does not use `wrap_axum`.
    detour: Option<Redirect>,
    session: Result<Session, SignInError>,
    /// A write that another origin made the browser send.
    is_foreign: bool,
    session_token: Option<Secret>,
    fragment: Memo<FragmentSession>,
    named_by_handler: Option<Id>,
    pub(super) tab: Arc<Tab>,
}

impl Visit {
    fn new(frontend: &Frontend, request: &Request) -> Self {
        let cookie_header = arrival::cookie_header(request);
        Self {
            frontend: frontend.clone(),
            sign_ins: Arc::new(SignIns::open(frontend, &cookie_header)),
            surplus_removals: oauth::surplus_removals(&cookie_header),
            landing: None,
            detour: None,
            session: Err(SignInError::NotSignedIn),
            is_foreign: false,
            session_token: request.header("x-session-token").map(Secret::new),
            fragment: Memo::default(),
            named_by_handler: None,
            tab: Arc::default(),
        }
    }

    fn landed(self, redirect: Redirect) -> Self {
        let session = Err(SignInError::Setup("answer with `Visit::redirect` when there is one"));
        Self { landing: Some(redirect), session, sign_ins: Arc::default(), ..self }
    }

    fn with_detour(self) -> Self {
        let location = self.tab.detour(Moment::WithoutAxum { named: self.named_by_handler.as_ref() });
        Self { detour: location.map(|location| Redirect::repeating(location, self.set_cookies())), ..self }
    }

    /// The browser's session, for checks of your own.
    ///
    /// # Errors
    /// If nobody is signed in, or the request is a write from another origin.
    pub fn session(&self) -> Result<Session, SignInError> {
        match &self.named_by_handler {
            Some(instance_id) => self.tab.note_named(instance_id),
            None => self.tab.note_session_or_link(),
        }
        if let Err(refusal @ SignInError::CrossOrigin) = &self.session {
            refusal.log_refusal();
        }
        self.session.clone()
    }

    /// The fragment's session, from the request's `x-session-token`. A cookie does not count. This checks
    /// only the token, and not your storage, and gives all that the token says.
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

    /// Whether the request brought a session cookie.
    #[cfg(feature = "axum")]
    pub(super) fn has_sign_in(&self) -> bool {
        self.sign_ins.last_opened().is_some()
    }

    /// This visit, for an instance that your route names in its own way, as in its path. Nothing is checked
    /// yet. Once you ask it for its user or session, the page and its redirects are for that instance. A
    /// fragment's token for another instance is refused.
    ///
    /// With axum, a read then gets a 307 that puts this instance into the tab's address. If the tab had
    /// another instance, and the URL does not hold this ID as a path segment or parameter, that 307 comes
    /// only after the page is made. The whole handler then runs twice, even if it calls a guard first.
    ///
    /// A handler that names several instances, as for an overview, leaves the tab on the one that it had,
    /// unless the URL holds the ID of the first. Its 307 may come only at its second guard.
    ///
    /// A page can end up at another instance's address. That happens if it answers a write, or if its
    /// handler uses both the request's instance and one that it names. With axum the page then gets
    /// `Referrer-Policy: strict-origin`, so that its forms do not act on the address's instance. Give them
    /// actions from `visit.for_instance(id).link(path)`. Do that too for a page that htmx swaps in, where
    /// the header has no effect.
    #[must_use]
    pub fn for_instance(&self, instance_id: &str) -> Self {
        let session = self.session.clone().or_else(|error| self.session_opened_for(instance_id).ok_or(error));
        let session = session.map(|session| session.named(instance_id));
        Self { session, named_by_handler: Some(instance_id.into()), ..self.clone() }.with_detour()
    }

    /// An instance's own sign-in holds even if that of the instance in the request has ended.
    fn session_opened_for(&self, instance_id: &str) -> Option<Session> {
        let opened = self.sign_ins.find(instance_id).filter(|_| !self.is_foreign)?;
        let renewed = self.frontend.0.refresher.already_renewed(opened);
        let live =
            Some(renewed.as_ref().unwrap_or(opened)).filter(|newest| !newest.stored.tokens.have_expired())?;
        Some(Session::new(&self.frontend, &self.sign_ins, live, Claim::of_link(live), self.tab.clone()))
    }

    /// `url` with this visit's instance in its query. Forms, links and redirects that use it keep their
    /// instance even where the browser sends no referrer, and need no 307 to add it. Nothing is added if
    /// `url` names an instance already, or if the visit has no session or no instance.
    ///
    /// If the [public URL](super::FrontendBuilder::public_url) has a path, a `url` that starts with `/`
    /// gets that path in front, unless it has it already.
    pub fn link(&self, url: &str) -> String {
        let url = self.frontend.0.public_path.prepend_to(url);
        if self.named_by_handler.is_none() {
            self.tab.note_session_or_link();
        }
        match self.named_by_handler.clone().or_else(|| self.tab.instance_for_links()) {
            Some(instance_id) if self.session.is_ok() => with_instance(&url, &instance_id),
            _ => url,
        }
    }

    /// Signs the browser out of all instances, revokes their tokens, and leads to `path` on this site. The
    /// path of the [public URL](super::FrontendBuilder::public_url) goes in front, as in a
    /// [`link`](Self::link).
    ///
    /// If mStudio fails to revoke the tokens or takes over five seconds, the cookies still go, and a
    /// warning is logged. A copy of the cookies then still works on other replicas. A token that a later
    /// sign-in link has replaced is not revoked.
    ///
    /// # Errors
    /// If the request is a write from another origin.
    pub async fn sign_out(&self, path: &str) -> Result<Redirect, SignInError> {
        // Even without cookies, since the answer would remove those that the browser held back.
        if self.is_foreign {
            return Err(SignInError::CrossOrigin.logged());
        }
        let removals = self.end().await;
        Ok(Redirect::new(self.frontend.0.public_path.location_for(path), removals))
    }

    /// Ends the browser's sign-ins, and gives the `Set-Cookie` values that remove their cookies.
    pub(super) async fn end(&self) -> Vec<String> {
        sign_out::end(&self.frontend, &self.sign_ins).await;
        self.sign_ins.removals()
    }

    /// What to answer with in place of the page: after a sign-in link, or to put the instance back in the
    /// page's URL. `wrap_axum` does that for you. Without it, also pass your own redirects through
    /// [`link`](Self::link).
    ///
    /// If your route names its instance, ask the visit that [`for_instance`](Self::for_instance) gives.
    pub fn redirect(&self) -> Option<&Redirect> {
        self.landing.as_ref().or(self.detour.as_ref())
    }

    /// The `Set-Cookie` values for the response. Send them even with an error page, since a refresh has
    /// ended the token in the old cookie. If there are any, send `Cache-Control: no-store` too, or a cache
    /// could hand them to the next user. `wrap_axum` does that for you.
    ///
    /// Ask after the page has run: meanwhile a token may be refreshed, or the user may sign out.
    pub fn set_cookies(&self) -> Vec<String> {
        let frontend = &self.frontend;
        let live = self.sign_ins.all().iter().filter(|sign_in| !frontend.0.signed_out.contains(sign_in));
        let renewed = live.filter_map(|sign_in| frontend.0.refresher.already_renewed(sign_in));
        let sealed = renewed.filter_map(|sign_in| sign_in.seal(frontend).ok());
        sealed.chain(self.surplus_removals.clone()).collect()
    }
}

impl fmt::Debug for Visit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Visit").field("session", &self.session).finish_non_exhaustive()
    }
}
