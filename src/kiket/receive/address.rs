use percent_encoding::percent_decode_str;

use crate::{
    chain::Rejection,
    inbound::{Candidate, Request},
    kiket::wire::{INVOCATION_HEADER, SIGNATURE_HEADER, VERSION_HEADER, normal_version},
};

/// What a request's URL and headers ask for. None of it is signed.
pub(super) enum Address {
    Health,
    /// Kiket posts to whatever URL it was given. Only a path that ends like the SDKs' routes,
    /// `[/v/{version}]/webhooks[/{event}]`, says anything.
    Webhook {
        event: Option<String>,
        version: Option<String>,
    },
}

impl Address {
    pub(super) fn of(request: &Request) -> Result<Self, Rejection> {
        let decode = |part| percent_decode_str(part).decode_utf8_lossy();
        let decoded: Vec<_> = request.path().split_terminator('/').map(decode).collect();
        let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
        let (before, event) = match (request.method(), segments.as_slice()) {
            ("POST", [before @ .., "webhooks"]) => (before, None),
            ("POST", [before @ .., "webhooks", last]) => (before, Some(*last)),
            ("POST", _) => (&[][..], None),
            ("GET" | "HEAD", [.., "health"]) => return Ok(Self::Health),
            (_, [.., "health"]) => return Err(Rejection::wrong_method("GET")),
            _ => return Err(Rejection::wrong_method("POST")),
        };
        let event = event.filter(|last| is_event_name(last)).map(str::to_owned);
        let in_path = match before {
            [.., "v", version] => normal_version(version),
            _ => None,
        };
        let version = in_path
            .or_else(|| normal_version(request.header(VERSION_HEADER)?))
            .or_else(|| normal_version(&request.query("version")?));
        Ok(Self::Webhook { event, version })
    }
}

/// Which requests a server gives to the receiver, and not to the program's own routes.
pub(super) fn is_for_receiver(candidate: &Candidate<'_>) -> bool {
    let Candidate { method, path, headers, is_routed } = *candidate;
    if method == "POST" {
        // If a route of the program's answered an invocation with a 200, Kiket would read that as "allow".
        let is_from_kiket = headers.contains_key(SIGNATURE_HEADER) || headers.contains_key(INVOCATION_HEADER);
        return is_from_kiket || !is_routed;
    }
    path == "/health" || (!is_routed && path.trim_end_matches('/').ends_with("/health"))
}

/// Kiket's events start with two dotted words, as `issue.created` does. `kiket` and `v1.2` do not.
fn is_event_name(segment: &str) -> bool {
    let is_word = |part: &str| part.starts_with(|c: char| c.is_ascii_alphabetic());
    segment.split_once('.').is_some_and(|(subject, action)| is_word(subject) && is_word(action))
}
