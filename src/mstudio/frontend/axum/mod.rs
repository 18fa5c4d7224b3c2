//! Runs [`Frontend::visit`] around an axum router.

mod detour;
mod extract;
mod respond;
mod reword;
mod shared_body;

use axum::{
    Router,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{MethodRouter, get},
};
use http::{
    HeaderMap, HeaderValue,
    header::{CACHE_CONTROL, SET_COOKIE},
};
use tokio::sync::mpsc::unbounded_channel;

use super::{
    Frontend,
    sign_in::cookies::{self, SESSION},
    visit::arrival::{arrive, cookie_header},
};
use crate::inbound;

impl Frontend {
    /// Runs [`visit`](Self::visit) for each request to `pages`, sends its redirects and cookies, and makes
    /// [`Visit`](super::Visit), [`Session`](super::Session) and [`FragmentUser`](super::FragmentUser)
    /// extractors there. An `Extension` does this with the routes that you give it.
    ///
    /// The rest concerns only pages behind a sign-in link or OAuth, and not fragments.
    ///
    /// # The redirect that adds the instance
    ///
    /// A browser's tabs share their cookies, so each tab keeps its instance in its address. When a link or
    /// a form drops the query, the answer is a 307 to the same URL with `extensionInstanceId`. The same
    /// happens when a read's URL names another instance than its handler does. So a route with a session
    /// must accept that parameter. A URL from [`Visit::link`](super::Visit::link) has it already.
    ///
    /// [The manual's table](crate::manual::pages#when-the-instance-is-added-to-a-url) says when the 307 comes,
    /// and what of the handler runs twice. A *read* there is a GET, HEAD, OPTIONS or CONNECT, and any other
    /// request is a *write*. A URL holds an ID if that is one of its path segments or parameters.
    ///
    /// Only a page with the status 200 that is no download is replaced after it is made, and the 307 keeps
    /// the cookies that it has set. [`Visit::for_instance`](super::Visit::for_instance) describes handlers
    /// that use several instances.
    ///
    /// A read that got its 307 for the tab's instance can get a second one, if its handler then names another.
    ///
    /// A GET that spends a one-time token should call a guard before it does so. If its handler names an
    /// instance, put that ID into the URL too.
    ///
    /// These requests get no 307:
    ///
    /// - A script's request keeps its URL, unless it accepts `text/html` or is one of htmx's boosted links
    ///   or forms. A request with `hx-push-url` looks like any other for a part of a page, so make its URL
    ///   with `Visit::link`.
    /// - A request from another origin keeps a query that names no instance, since that query may be signed.
    /// - After OAuth, a request gets none unless its URL or its referrer names an instance.
    /// - A route that takes neither a `Visit` nor a `Session` keeps its URL and its redirects. So does a
    ///   read that takes a `Visit` and asks it for no session, user or link. A tab that passes through such
    ///   a route loses its instance, unless the link to it came from `Visit::link`. To prevent that, give
    ///   its handler an argument of the type `Option<Session>`.
    ///
    /// # Layers run for both requests
    ///
    /// Your layers run before the 307 and again after it, and so do extractors that come before the `Visit`
    /// or `Session`. A layer that spends a single-use token would therefore refuse the repeated request.
    /// There are two remedies:
    ///
    /// - Make the form's action or the link with `Visit::link`, so that no 307 is needed.
    /// - Put the layer on `pages`, and let it bring about the 307 before it spends the token. For a write
    ///   it is enough that the layer takes a `Visit` as an argument. For a read it must also call a guard.
    ///
    /// # Your own redirects
    ///
    /// If a handler has asked for a session, user or link, its redirect within the site gets the instance
    /// too. One that has a query is changed only if the browser would otherwise reach another instance,
    /// since that query may be signed.
    ///
    /// A read may redirect to its own URL without the instance, which a 307 would undo for ever. Its
    /// handler and the layers on `pages` are then run again with that URL, and the browser keeps its
    /// address. A layer that redirects like this must take the `Visit` first. This does not work inside
    /// `Router::nest`, so wrap the outer router.
    pub fn wrap_axum<S: Clone + Send + Sync + 'static>(&self, pages: Router<S>) -> Router<S> {
        pages.layer(from_fn_with_state(self.clone(), serve))
    }

    /// The route for the OAuth redirect URI, which calls [`finish_oauth`](Self::finish_oauth).
    pub fn oauth_callback_axum<S: Clone + Send + Sync + 'static>(&self) -> MethodRouter<S> {
        let frontend = self.clone();
        get(async move |request: Request| {
            let head = head_of(&request);
            frontend.finish_oauth(head.target(), &cookie_header(&head)).await
        })
    }
}

async fn serve(State(frontend): State<Frontend>, mut request: Request, next: Next) -> Response {
    let head = head_of(&request);
    let (interrupter, interruptions) = unbounded_channel();
    let visit = match arrive(&frontend, &head, Some(interrupter)).await {
        Ok(visit) => visit,
        Err(error) => return reword::with_error_page(&frontend, error.into_response()),
    };
    if let Some(landing) = visit.redirect() {
        return landing.clone().into_response();
    }
    request.extensions_mut().insert(visit.clone());
    let mut response = detour::run_page(&visit, &head, request, next, interruptions).await;

    let set_cookies = match session_cookie_in(response.headers()) {
        Some(cookie) if cookie == cookies::removal(SESSION) => visit.end().await,
        // The handler has signed a user in, which a refreshed cookie must not undo.
        Some(_) => Vec::new(),
        None => {
            detour::keep_instance(&visit, &head, &mut response);
            visit.set_cookies()
        }
    };
    append_cookies(response.headers_mut(), set_cookies);
    reword::for_visit(&visit, response)
}

fn head_of(request: &Request) -> inbound::Request {
    let uri = request.uri();
    let target = uri.path_and_query().map_or("/", |target| target.as_str());
    let head = inbound::Request::new(request.method().as_str(), target, request.headers(), "");
    // HTTP/2 has the host in the URI.
    match uri.authority() {
        Some(host) => head.with_header("host", host.as_str()),
        None => head,
    }
}

fn session_cookie_in(headers: &HeaderMap) -> Option<String> {
    let mut cookies = headers.get_all(SET_COOKIE).iter().filter_map(|cookie| cookie.to_str().ok());
    cookies.rfind(|cookie| cookie.starts_with(SESSION)).map(str::to_owned)
}

fn append_cookies(headers: &mut HeaderMap, set_cookies: Vec<String>) {
    for cookie in set_cookies.into_iter().filter_map(|cookie| HeaderValue::try_from(cookie).ok()) {
        if !headers.get_all(SET_COOKIE).iter().any(|sent| *sent == cookie) {
            headers.append(SET_COOKIE, cookie);
        }
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
}
