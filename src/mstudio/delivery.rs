use std::{ops::Deref, sync::Arc};

use super::{
    event::{Envelope, Event, EventKind},
    parse,
    steps::Signed,
    wire::DRY_RUN_PARAMETER,
};
use crate::{chain::Rejection, inbound::Request};

/// An event whose signature holds. It dereferences to the event's [`Envelope`]. Clones are cheap.
///
/// Only [`VerifySignature`](crate::steps::VerifySignature) can make one, so no handler that takes
/// a `Delivery` can run before that check or in spite of it:
///
/// ```compile_fail
/// fn forge(request: exthooks::Request) -> exthooks::Delivery {
///     exthooks::Delivery::parse(request).unwrap()
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Delivery(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    event: Event,
    request: Request,
}

impl Delivery {
    pub(super) fn parse(signed: Signed) -> Result<Self, Rejection> {
        let request = signed.into_request();
        Ok(Self(Arc::new(Parts { event: parse::event(request.shared_body())?, request })))
    }

    /// What happened.
    pub fn event(&self) -> &Event {
        &self.0.event
    }

    /// Short for `event().kind()`.
    pub fn kind(&self) -> EventKind {
        self.event().kind()
    }

    /// The request that carried the event. Only its body is signed.
    pub fn request(&self) -> &Request {
        &self.0.request
    }

    /// Whether the request's query or the signed target URL marks this as a test with made-up values.
    pub fn is_dry_run(&self) -> bool {
        says_dry_run(self.request().target()) || self.target_url().is_some_and(says_dry_run)
    }
}

fn says_dry_run(url: &str) -> bool {
    url.split_once('?').is_some_and(|(_, query)| {
        form_urlencoded::parse(query.as_bytes())
            .any(|(name, value)| name == DRY_RUN_PARAMETER && value.eq_ignore_ascii_case("true"))
    })
}

impl Deref for Delivery {
    type Target = Envelope;

    fn deref(&self) -> &Envelope {
        self.event()
    }
}
