//! Fits an error's response to whoever asked, which its handler does not know.

use axum::response::Response;
use http::{
    HeaderValue, StatusCode,
    header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE},
};

use super::respond::WithoutUser;
use crate::{
    mstudio::frontend::{Frontend, SignInError, Visit},
    support::Refusal,
};

const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

pub(super) fn for_visit(visit: &Visit, mut response: Response) -> Response {
    if visit.is_from_fragment() {
        return with_words_for_fragment(response);
    }
    if !visit.has_sign_in() {
        blame_the_instance(&mut response);
    }
    with_error_page(&visit.frontend, response)
}

/// Puts the program's own page in the place of an error's plain text.
pub(super) fn with_error_page(frontend: &Frontend, mut response: Response) -> Response {
    let (Some(render), Some(error)) = (&frontend.0.error_page, response.extensions().get::<SignInError>())
    else {
        return response;
    };
    let page = render(error);
    replace_body(&mut response, page, "text/html; charset=utf-8");
    response
}

fn blame_the_instance(response: &mut Response) {
    let Some(WithoutUser(error)) = response.extensions_mut().remove() else { return };
    let first_status = response.extensions().get().map(SignInError::status);
    if has_our_text(response) && first_status == Some(response.status().as_u16()) {
        *response.status_mut() = StatusCode::from_u16(error.status()).unwrap_or(response.status());
        replace_body(response, error.to_string(), PLAIN_TEXT);
        response.extensions_mut().insert(error);
    }
}

/// A session token outlasts its instance's removal, so a fragment's user may wait for a set-up in vain.
fn with_words_for_fragment(mut response: Response) -> Response {
    if matches!(response.extensions().get(), Some(SignInError::NotStoredYet)) && has_our_text(&response) {
        replace_body(&mut response, Refusal::NOT_STORED.words.to_owned(), PLAIN_TEXT);
    }
    response
}

/// A body of another type is the program's own.
fn has_our_text(response: &Response) -> bool {
    response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == PLAIN_TEXT)
}

fn replace_body(response: &mut Response, body: String, content_type: &'static str) {
    *response.body_mut() = body.into();
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.remove(CONTENT_LENGTH);
    headers.remove(CONTENT_ENCODING);
}
