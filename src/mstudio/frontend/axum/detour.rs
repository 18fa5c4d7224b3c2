//! Carries out what a visit's tab decides, on axum's requests and responses.

use axum::{
    body::Body,
    extract::Request,
    middleware::Next,
    response::{IntoResponse, Response},
};
use http::{
    HeaderValue, StatusCode, Uri,
    header::{CONTENT_DISPOSITION, LOCATION, REFERRER_POLICY, SET_COOKIE},
};
use reqwest::Url;
use tokio::sync::mpsc::UnboundedReceiver;

use super::shared_body::SharedBody;
use crate::{
    inbound,
    mstudio::frontend::{Redirect, Visit, visit::Moment},
};

/// The handler's response, or the detour that it is interrupted for.
pub(super) async fn run_page(
    visit: &Visit,
    arrived: &inbound::Request,
    mut request: Request,
    next: Next,
    mut interruptions: UnboundedReceiver<String>,
) -> Response {
    // A form gets a detour only if a `Session` would get one, so no other body has to outlive its handler.
    let form = visit.tab.detour(Moment::SessionTaken).map(|_| SharedBody::share(request.body_mut()));
    let location = tokio::select! {
        biased;
        Some(location) = interruptions.recv() => location,
        response = run_without_circling(visit, arrived, request, next) => return response,
    };
    if let Some(form) = form {
        form.discard().await;
    }
    detour_to(location)
}

/// A handler may redirect to its own URL without the instance, to tidy the address. A detour would
/// lead straight back, for ever. So the handler gets the URL that it wants, and the browser keeps its own.
async fn run_without_circling(
    visit: &Visit,
    arrived: &inbound::Request,
    request: Request,
    next: Next,
) -> Response {
    let (mut head, body) = request.into_parts();
    let response = next.clone().run(Request::from_parts(head.clone(), body)).await;
    let wanted =
        own_location(visit, arrived, &response).and_then(|location| target_of(visit, &head.uri, location));
    let wanted = wanted.filter(|target| visit.tab.would_return_from(target));
    let Some(uri) = wanted.and_then(|target| target.parse().ok()) else { return response };
    head.uri = uri;
    let second = next.run(Request::from_parts(head, Body::empty())).await;
    with_cookies_of(&response, second)
}

/// Changes `response` so that the tab stays on the instance that the handler has asked for.
pub(super) fn keep_instance(visit: &Visit, request: &inbound::Request, response: &mut Response) {
    if let Some(location) = own_location(visit, request, response) {
        let changed = visit.tab.redirect_with_instance(location);
        if let Some(location) = changed.and_then(|location| HeaderValue::try_from(location).ok()) {
            response.headers_mut().insert(LOCATION, location);
        }
    } else if let Some(location) = visit.tab.detour(Moment::PageMade).filter(|_| is_page(response)) {
        *response = with_cookies_of(response, detour_to(location));
    } else if visit.tab.has_misleading_address() {
        hide_address(response);
    }
}

/// The page's forms then name no instance, which is better than the wrong one.
fn hide_address(response: &mut Response) {
    let headers = response.headers_mut();
    if headers.get(REFERRER_POLICY).is_none_or(|policy| policy != "no-referrer") {
        headers.insert(REFERRER_POLICY, HeaderValue::from_static("strict-origin"));
    }
}

/// The cookies of `replaced` come first, as if the browser had got both responses.
fn with_cookies_of(replaced: &Response, mut response: Response) -> Response {
    let both = [replaced, &response].into_iter().flat_map(|each| each.headers().get_all(SET_COOKIE));
    let cookies: Vec<HeaderValue> = both.cloned().collect();
    response.headers_mut().remove(SET_COOKIE);
    response.headers_mut().extend(cookies.into_iter().map(|cookie| (SET_COOKIE, cookie)));
    response
}

fn detour_to(location: String) -> Response {
    Redirect::repeating(location, Vec::new()).into_response()
}

/// An error or a download is not worth running the handler again.
fn is_page(response: &Response) -> bool {
    let disposition = response.headers().get(CONTENT_DISPOSITION);
    let is_download = disposition.is_some_and(|value| value.as_bytes().starts_with(b"attachment"));
    response.status() == StatusCode::OK && !is_download
}

/// Where `response` redirects to, if that is on this site.
fn own_location<'a>(visit: &Visit, request: &inbound::Request, response: &'a Response) -> Option<&'a str> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    location.to_str().ok().filter(|location| visit.frontend.0.origins.leads_here(location, request))
}

/// The path and query that arrive here when the browser follows a `location` on this site from `current`.
fn target_of(visit: &Visit, current: &Uri, location: &str) -> Option<String> {
    let public_path = &visit.frontend.0.public_path;
    let in_browser =
        Url::parse("https://this.invalid/").ok()?.join(&public_path.prepend_to(current.path())).ok()?;
    let url = in_browser.join(location).ok()?;
    let path = public_path.strip_from(url.path())?;
    Some(url.query().map_or_else(|| path.to_owned(), |query| format!("{path}?{query}")))
}
