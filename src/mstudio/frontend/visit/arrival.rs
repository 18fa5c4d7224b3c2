//! Decides what a request to a page is: a landing, a foreign write, or a visit to one instance.

use std::sync::Arc;

use crate::inbound::Request;
use crate::mstudio::frontend::{
    Frontend, Redirect, SignInError, Visit,
    sign_in::browser::{SignIn, SignIns},
    visit::claim::Claim,
    visit::origin::is_socket,
    visit::query::{Query, location_with_instance},
};

impl Frontend {
    /// Recognises the user and the instance of a request, in any framework. The body is not read.
    ///
    /// If the visit has a [`redirect`](Visit::redirect), answer with that. Otherwise run the page,
    /// and send [`set_cookies`](Visit::set_cookies) with its response.
    ///
    /// # Errors
    /// If the request is a sign-in link that does not work. Nobody being signed in is no error yet.
    pub async fn visit(&self, request: &Request) -> Result<Visit, SignInError> {
        let sign_ins = Arc::new(SignIns::open(self, &cookie_header(request)));
        let query = Query::of(request.target());
        let visit = Visit::new(self, request, sign_ins.clone());

        // A link checker or a form must not spend the key.
        if request.method() == "GET"
            && let Some(key) = query.key()
        {
            let landed = match is_prefetch(request) {
                // An error, because the browser would keep any page and show it when the user clicks.
                true => Err(SignInError::Refused("a prefetch does not sign in")),
                false => self.land_beside(&sign_ins, &query, &key).await,
            };
            let redirect = landed.inspect_err(SignInError::log_refusal)?;
            return Ok(visit.redirected(redirect));
        }
        if self.is_write(request) && self.0.origins.is_foreign(request) {
            return Ok(visit.with_session(Err(SignInError::CrossOrigin)));
        }
        let Some(last) = sign_ins.last_opened() else { return Ok(visit) };

        let (source, claim) = self.find_instance(request, &query, &sign_ins, last);
        let instance_id = match &claim {
            Claim::Named { instance_id, .. } => instance_id.clone(),
            Claim::Guessed { .. } | Claim::Ambiguous => None,
        };
        let opened = instance_id.as_ref().and_then(|id| sign_ins.find(id));
        let is_only_one = opened.is_some() && !sign_ins.are_several();
        // A strict frontend names even a browser's only instance, since another tab may open a second.
        let needs_naming = self.0.is_strict || !is_only_one;
        let belongs_in_url = needs_naming && becomes_address(request, source);
        if belongs_in_url
            && source != Source::Url
            && let Some(instance_id) = instance_id
        {
            let location = location_with_instance(request.target(), &instance_id);
            return Ok(visit.redirected(Redirect::repeating(location)));
        }
        let session = self.resume(&sign_ins, opened.unwrap_or(last), claim).await;
        Ok(visit.with_session(session).with_instance_in_url(belongs_in_url))
    }

    fn find_instance(
        &self,
        request: &Request,
        query: &Query,
        sign_ins: &SignIns,
        last: &SignIn,
    ) -> (Source, Claim) {
        let named_in = |url: &Query| {
            let opened = sign_ins.find(url.instance_id()?);
            Some(Claim::of_url(url, opened))
        };
        if let Some(claim) = named_in(query) {
            return (Source::Url, claim);
        }
        if let Some(referrer) = self.0.origins.own_referrer(request)
            && let Some(claim) = named_in(&Query::of(referrer.as_str()))
        {
            return (Source::Referrer, claim);
        }
        let claim = match sign_ins.are_several() && self.is_write(request) {
            false => Claim::of_link(last),
            true if self.0.is_strict => Claim::Ambiguous,
            true => Claim::guessed(last),
        };
        (Source::Cookie, claim)
    }

    fn is_write(&self, request: &Request) -> bool {
        let is_read = matches!(request.method(), "GET" | "HEAD" | "OPTIONS" | "CONNECT");
        // Any origin can open a WebSocket, and write through it.
        !is_read || (is_socket(request) && self.0.is_strict)
    }
}

/// Where a request's instance was found.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Url,
    Referrer,
    Cookie,
}

/// Whether the request's URL becomes a tab's address, and so should name the instance.
fn becomes_address(request: &Request, source: Source) -> bool {
    // Another site's callback may have a signed query, which must stay as it is.
    let is_from_elsewhere = matches!(request.header("sec-fetch-site"), Some("cross-site" | "same-site"));
    if source == Source::Cookie && is_from_elsewhere {
        return false;
    }
    // Scripts that swap pages in place ask for HTML, and take over the URL that answers.
    let wants_html = request.header("accept").is_some_and(|types| types.contains("text/html"));
    match request.header("sec-fetch-mode") {
        Some(mode) => mode == "navigate" || wants_html,
        // A client that does not say: a referrer suggests that it follows a link.
        None => source == Source::Referrer || wants_html,
    }
}

fn is_prefetch(request: &Request) -> bool {
    let purposes = ["sec-purpose", "purpose", "x-purpose", "x-moz"].map(|name| request.header(name));
    purposes.iter().flatten().any(|purpose| purpose.contains("prefetch") || purpose.contains("preview"))
}

/// All cookies as one text. HTTP/2 may split the header, and someone else's cookie that is not
/// UTF-8 must not hide ours.
pub(in crate::mstudio::frontend) fn cookie_header(request: &Request) -> String {
    let headers = request.headers().filter(|(name, _)| *name == "cookie");
    let texts: Vec<_> = headers.map(|(_, value)| String::from_utf8_lossy(value)).collect();
    texts.join("; ")
}
