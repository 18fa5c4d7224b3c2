//! Decides what a request to a page is: a landing, a foreign write, or a visit with a claim to an instance.

use std::sync::Arc;

use super::{Claim, Tab, Visit, purpose, tab::Interrupter};
use crate::{
    inbound::Request,
    mstudio::frontend::{
        Frontend, Session, SignInError,
        query::Query,
        sign_in::{SignIn, SignIns, link},
    },
};

/// With an `interrupter`, the caller sees to the tab's address. Without one the program does, through
/// [`Visit::redirect`].
pub(crate) async fn arrive(
    frontend: &Frontend,
    request: &Request,
    interrupter: Option<Interrupter>,
) -> Result<Visit, SignInError> {
    let query = Query::of(request.target());
    let is_foreign = is_write(frontend, request) && frontend.0.origins.is_foreign(request);
    let visit = Visit { is_foreign, ..Visit::new(frontend, request) };
    let sign_ins = visit.sign_ins.clone();

    // A link checker or a form must not spend the key.
    if request.method() == "GET"
        && let Some(key) = query.key()
    {
        let landed = match purpose::is_prefetch(request) {
            // An error, because the browser would keep any page and show it when the user clicks.
            true => Err(SignInError::Refused("a prefetch does not sign in")),
            false => link::land(frontend, &sign_ins, &query, &key).await,
        };
        return Ok(visit.landed(landed.inspect_err(SignInError::log_refusal)?));
    }
    // Before the origin counts: a payment provider returns its visitors by a form, without the cookies.
    let Some(last) = sign_ins.last_opened() else { return Ok(visit) };
    if is_foreign {
        return Ok(Visit { session: Err(SignInError::CrossOrigin), ..visit });
    }

    let referrer = frontend.0.origins.own_referrer(request).map(|url| Query::of(url.as_str()));
    let named_in = |url: &Query| Some(Claim::of_url(url, sign_ins.find(url.instance_id()?)));
    let named = named_in(&query).or_else(|| named_in(referrer.as_ref()?));
    let claim = named.unwrap_or_else(|| claim_by_cookies(frontend, request, &sign_ins, last));

    let in_referrer = referrer.as_ref().and_then(Query::instance_id);
    let tab = Arc::new(Tab::new(frontend, request, &query, in_referrer, &sign_ins, &claim, interrupter));
    let opened = claim.named_instance().and_then(|id| sign_ins.find(id));
    let session = Session::resume(frontend, &sign_ins, opened.unwrap_or(last), claim, tab.clone()).await;
    Ok(Visit { session, tab, ..visit }.with_detour())
}

/// For a request that names no instance.
fn claim_by_cookies(frontend: &Frontend, request: &Request, sign_ins: &SignIns, last: &SignIn) -> Claim {
    // The user sees which instance a new page is for. They do not see what a form or a script acts on.
    let shows_its_instance = purpose::is_navigation(request) && !is_write(frontend, request);
    if !sign_ins.are_several() || shows_its_instance {
        Claim::of_link(last)
    } else {
        frontend.0.leniency.guess(last).map_or(Claim::Ambiguous, Claim::Guessed)
    }
}

fn is_write(frontend: &Frontend, request: &Request) -> bool {
    // Any origin can open a WebSocket, and write through it.
    !purpose::is_read(request)
        || (purpose::is_socket(request) && !frontend.0.leniency.takes_sockets_for_reads())
}

/// All cookies as one text. HTTP/2 may split the header, and someone else's cookie that is not
/// UTF-8 must not hide ours.
pub(crate) fn cookie_header(request: &Request) -> String {
    let headers = request.headers().filter(|(name, _)| *name == "cookie");
    let texts: Vec<_> = headers.map(|(_, value)| String::from_utf8_lossy(value)).collect();
    texts.join("; ")
}
