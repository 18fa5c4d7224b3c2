//! Keeps other websites away from the page, its forms and the orders of `send`.

use axum::{
    extract::Request,
    middleware::Next,
    response::{IntoResponse, Response},
};
use exthooks::testing::controls::is_public_name;
use http::{HeaderMap, StatusCode};

const HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    ),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    // With `no-referrer`, a browser would send `Origin: null` with the page's own forms.
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub async fn protect(request: Request, next: Next) -> Response {
    let response = match refusal(&request) {
        Some(reason) => (StatusCode::FORBIDDEN, reason).into_response(),
        None => next.run(request).await,
    };
    (HEADERS, response).into_response()
}

fn refusal(request: &Request) -> Option<&'static str> {
    let host = request.headers().get("host").and_then(|host| host.to_str().ok());
    let Some(host) = host.filter(|host| !is_public_name(host)) else {
        return Some("Open this page at localhost or at an IP address. A public name could be a stranger's.");
    };
    if !request.method().is_safe() && is_from_another_origin(request.headers(), host) {
        return Some("This form came from another origin. Use the local mStudio's own page.");
    }
    None
}

/// A browser sends at least one of the two headers with a POST. A program such as `send` sends neither.
fn is_from_another_origin(headers: &HeaderMap, host: &str) -> bool {
    let own_origin = format!("http://{host}");
    headers.get_all("sec-fetch-site").iter().any(|site| site != "same-origin")
        || headers
            .get_all("origin")
            .iter()
            .any(|origin| !origin.as_bytes().eq_ignore_ascii_case(own_origin.as_bytes()))
}
