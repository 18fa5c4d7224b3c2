//! Which web pages may read the session-token URL and the list of instances.

use std::net::IpAddr;

use reqwest::Url;
use serde_json::Value;

use super::wire::{Input, error};
use crate::chain::Reply;

/// Top-level domains that nobody can register.
const PRIVATE_DOMAINS: [&str; 4] = ["localhost", "internal", "local", "test"];

pub(super) fn is_for_previews(input: &Input) -> bool {
    let [first, second, ..] = &input.segments[..] else { return false };
    first == "local" && matches!(second.as_str(), "session-token" | "instances")
}

/// The reply that ends such a call early: a refusal, or the answer to a preflight.
pub(super) fn intercept(input: &Input, is_on_loopback: bool) -> Option<Reply> {
    let request = &input.request;
    let is_foreign_origin = request.header("origin").is_some_and(|origin| !is_local_origin(origin));
    // Beyond loopback, the stand-in is meant to be reached under any name that its machine has.
    let is_foreign_host = is_on_loopback && request.header("host").is_some_and(is_public_name);
    if is_foreign_origin || is_foreign_host {
        return Some(error(
            403,
            "only pages on localhost, its subdomains and 127.0.0.1 may read session tokens",
        ));
    }
    let preflight = || Reply::json(204, &Value::Null).with_header("access-control-allow-headers", "*");
    (request.method() == "OPTIONS").then(preflight)
}

/// Lets a local page read `reply`, even if it is an error.
pub(super) fn share(reply: Reply, origin: Option<&str>) -> Reply {
    let reply = reply.with_header("vary", "origin").with_header("cache-control", "no-store");
    match origin.filter(|origin| is_local_origin(origin)) {
        Some(origin) => reply.with_header("access-control-allow-origin", origin),
        None => reply,
    }
}

fn is_local_origin(origin: &str) -> bool {
    let Ok(url) = Url::parse(origin) else { return false };
    let host = url.host_str().unwrap_or_default();
    let is_local = matches!(host, "localhost" | "127.0.0.1") || host.ends_with(".localhost");
    is_local && matches!(url.scheme(), "http" | "https")
}

/// Whether a `Host` header holds a name that a stranger could own.
///
/// A website can point its own name at 127.0.0.1. To the browser, its requests to the stand-in
/// are then of the same origin, and only this header tells them from local ones.
pub fn is_public_name(host: &str) -> bool {
    let Ok(authority) = host.parse::<http::uri::Authority>() else { return true };
    let name = authority.host().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
    let is_address = name.parse::<IpAddr>().is_ok();
    // A name without a dot is that of a container or a neighbour.
    !is_address && name.rsplit_once('.').is_some_and(|(_, domain)| !PRIVATE_DOMAINS.contains(&domain))
}
