//! The `exthooks` command compiles this file too, so it must use nothing else of the crate.

use reqwest::Url;

/// Whether the URL names this machine.
pub(super) fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// Whether the URL has a name such as `app.localhost`. RFC 6761 reserves those for this machine, but
/// many systems ask a name server for them.
#[cfg(feature = "testing")]
pub(super) fn is_below_localhost(url: &Url) -> bool {
    url.host_str().is_some_and(|host| host.trim_end_matches('.').ends_with(".localhost"))
}
