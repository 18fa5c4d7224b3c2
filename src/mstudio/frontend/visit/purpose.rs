//! What a browser makes a request for, as far as its headers say.

use crate::inbound::Request;

pub(super) fn is_read(request: &Request) -> bool {
    matches!(request.method(), "GET" | "HEAD" | "OPTIONS" | "CONNECT")
}

/// Whether this opens a WebSocket. Over HTTP/2 that is a CONNECT, and has no `Upgrade`.
pub(super) fn is_socket(request: &Request) -> bool {
    let upgrade = request.header("upgrade").unwrap_or_default();
    request.method() == "CONNECT" || upgrade.eq_ignore_ascii_case("websocket")
}

pub(super) fn is_prefetch(request: &Request) -> bool {
    let purposes = ["sec-purpose", "purpose", "x-purpose", "x-moz"].map(|name| request.header(name));
    purposes.iter().flatten().any(|purpose| purpose.contains("prefetch") || purpose.contains("preview"))
}

pub(super) fn is_from_another_origin(request: &Request) -> bool {
    matches!(request.header("sec-fetch-site"), Some("cross-site" | "same-site"))
}

/// Whether the user goes to another page, as opposed to a script fetching something for this one.
pub(super) fn is_navigation(request: &Request) -> bool {
    // htmx follows a boosted link in the browser's place.
    request.header("hx-boosted").is_some() || !is_from_script(request)
}

fn is_from_script(request: &Request) -> bool {
    match request.header("sec-fetch-mode") {
        Some(mode) => mode != "navigate",
        None => looks_scripted(request),
    }
}

/// Whether the request's URL may become its tab's address.
pub(super) fn may_become_address(request: &Request) -> bool {
    // Scripts that swap pages in place take over the URL that answers. Other requests of htmx are
    // mostly for a part of a page, and no header tells those with `hx-push-url` apart.
    if accepts(request, "text/html") || request.header("hx-boosted").is_some() {
        return true;
    }
    // A client that sends neither header is no browser, and has no tabs.
    let is_from_browser = request.header("sec-fetch-mode").is_some() || request.header("referer").is_some();
    is_from_browser && is_navigation(request)
}

/// For an older browser, which sends no `Sec-Fetch-Mode`.
fn looks_scripted(request: &Request) -> bool {
    request.header("hx-request").is_some()
        || request.header("x-requested-with") == Some("XMLHttpRequest")
        || accepts(request, "application/json")
        || is_socket(request)
}

fn accepts(request: &Request, media_type: &str) -> bool {
    request.header("accept").is_some_and(|types| types.contains(media_type))
}
