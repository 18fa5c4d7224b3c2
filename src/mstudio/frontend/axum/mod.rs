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
    /// Runs [`visit`](Self::visit) for each request to `pages`, sends its redirects and cookies,
    /// and makes [`Visit`](super::Visit), [`Session`](super::Session) and
    /// [`FragmentUser`](super::FragmentUser) extractors there.
    ///
    /// A route that asks for no session, user or link keeps its URL and its redirects.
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
