use percent_encoding::percent_decode_str;

use crate::{
    chain::Rejection,
    inbound::Request,
    kiket::wire::{VERSION_HEADER, normal_version},
};

/// What a request's URL asks for. Only the end of the path counts, so any prefix works.
pub(super) enum Address {
    Health,
    /// A subscription has one URL for many events, so the event may be left out.
    Webhook {
        event: Option<String>,
        version: Option<String>,
    },
}

impl Address {
    pub(super) fn of(request: &Request) -> Result<Self, Rejection> {
        let decoded: Vec<_> = request
            .path()
            .split_terminator('/')
            .map(|part| percent_decode_str(part).decode_utf8_lossy())
            .collect();
        let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
        let (before, event) = match segments.as_slice() {
            [.., "health"] if request.method() == "GET" => return Ok(Self::Health),
            [before @ .., "webhooks"] => (before, None),
            [before @ .., "webhooks", event] => (before, Some((*event).to_owned())),
            [.., "health"] => return Err(Rejection::wrong_method("GET")),
            _ => return Err(Rejection::new(404, "no such route")),
        };
        if request.method() != "POST" {
            return Err(Rejection::wrong_method("POST"));
        }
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
