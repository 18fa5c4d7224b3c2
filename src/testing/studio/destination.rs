//! One try at a delivery, over HTTP or to a receiver or router in this process.

use std::{convert::Infallible, future::poll_fn, time::Duration};

use axum::{Router, ServiceExt, body::Body, response::Response};
use reqwest::Url;
use serde_json::Value;

use super::silence::Silence;
use crate::{
    inbound::{Receiver, Request},
    mstudio::wire::fill_placeholders,
    outbound::{Bounds, Repeat, Service},
    support::{BoxError, describe},
    testing::{
        Draft,
        draft::{BAD_TARGET_URL, dry_run_query},
        urls::{placeholder, with_query},
    },
};

const BOUNDS: Bounds = Bounds { time: Duration::from_secs(6), bytes: 1 << 20 };

/// Where a delivery goes: a URL (`&str`), which may have mStudio's placeholders, or a `&Receiver`
/// or an axum `Router` in this process.
///
/// A router is called at the path of the draft's [target URL](Draft::target_url), by default
/// `/webhooks`. Any other tower service fits as `Router::new().fallback_service(service)`.
#[derive(Clone, Debug)]
pub struct Destination(Place);

#[derive(Clone, Debug)]
enum Place {
    Url(String, Caller),
    InProcess(Receiver),
    Router(Router),
}

/// To the command, a name below `.localhost` is this machine. A test looks it up: it may be a container's.
#[derive(Clone, Copy, Debug)]
pub(super) enum Caller {
    Test,
    Command,
}

impl<T: AsRef<str> + ?Sized> From<&T> for Destination {
    fn from(url: &T) -> Self {
        Self(Place::Url(url.as_ref().to_owned(), Caller::Test))
    }
}

impl From<&Receiver> for Destination {
    fn from(receiver: &Receiver) -> Self {
        Self(Place::InProcess(receiver.clone()))
    }
}

impl From<Router> for Destination {
    fn from(router: Router) -> Self {
        Self(Place::Router(router))
    }
}

impl Destination {
    pub(super) fn of_command(url: &str) -> Self {
        Self(Place::Url(url.to_owned(), Caller::Command))
    }

    /// Sends `draft` once, addressed to this destination, and lets `tamper` change the signed request first.
    pub async fn attempt(&self, draft: &Draft, tamper: impl FnOnce(Request) -> Request) -> Attempt {
        let answer = match &self.0 {
            Place::InProcess(receiver) => {
                let reply = tokio::time::timeout(BOUNDS.time, receiver.receive(tamper(draft.sign()))).await;
                reply.map(|reply| (reply.status(), reply.body().to_owned())).map_err(Into::into)
            }
            Place::Router(router) => {
                let answer = tokio::time::timeout(BOUNDS.time, route(router.clone(), draft, tamper)).await;
                answer.unwrap_or_else(|elapsed| Err(elapsed.into()))
            }
            Place::Url(template, caller) => {
                let mut url = fill_placeholders(template, |name| placeholder(&draft.body, name));
                let request = tamper(draft.clone().target_url(&url).sign());
                if draft.dry_run {
                    url = with_query(&url, &dry_run_query());
                }
                call(&url, &request, BOUNDS.time, *caller).await
            }
        };
        match answer {
            Ok((status, body)) => Attempt { status: Some(status), detail: body, silence: None },
            Err(error) => {
                Attempt { status: None, detail: describe(&*error), silence: Silence::behind(&*error) }
            }
        }
    }
}

/// The bound names tower's `Service` through axum, which spares a dependency.
async fn route(
    mut router: impl ServiceExt<http::Request<Body>, Response = Response, Error = Infallible>,
    draft: &Draft,
    tamper: impl FnOnce(Request) -> Request,
) -> Result<(u16, String), BoxError> {
    let target = draft.path_and_query().ok_or(BAD_TARGET_URL)?;
    let signed = tamper(draft.sign().with_target(target.as_str()));
    let mut request = http::Request::post(signed.target());
    for (name, value) in signed.headers() {
        request = request.header(name, value);
    }
    let request = request.body(Body::from(signed.shared_body().clone()))?;

    poll_fn(|context| router.poll_ready(context)).await?;
    let response = router.call(request).await?;
    let status = response.status().as_u16();
    let body = axum::body::to_bytes(response.into_body(), BOUNDS.bytes).await?;
    if matches!(status, 404 | 405) && body.is_empty() {
        let path = signed.path();
        return Ok((
            status,
            format!("the router takes no POST at {path}: set the path with `Draft::target_url`"),
        ));
    }
    Ok((status, String::from_utf8_lossy(&body).into_owned()))
}

/// Sends `request` to `url`, and gives the status and body of the answer, which may have 1 MiB.
pub(super) async fn call(
    url: &str,
    request: &Request,
    time: Duration,
    caller: Caller,
) -> Result<(u16, String), BoxError> {
    let url = Url::parse(url)?;
    let service = match caller {
        Caller::Test => Service::at_origin_of(&url)?,
        Caller::Command => Service::for_command(&url)?,
    };
    let mut outgoing = service.request(request.method().parse()?, url);
    for (name, value) in request.headers() {
        outgoing = outgoing.header(name, value);
    }
    let outgoing = outgoing.body(request.shared_body().clone());
    let answer = service.call(outgoing, Bounds { time, ..BOUNDS }, Repeat::Never).await?;
    Ok((answer.status, String::from_utf8_lossy(&answer.body).into_owned()))
}

/// One try at a delivery.
#[derive(Clone, Debug)]
pub struct Attempt {
    status: Option<u16>,
    detail: String,
    pub(super) silence: Option<Silence>,
}

impl Attempt {
    pub(super) fn lost(status: u16) -> Self {
        Self { status: None, detail: format!("the receiver's {status} was lost on purpose"), silence: None }
    }

    /// Why the receiver did nothing, if its 2xx says so as this crate's receivers do.
    pub(super) fn ignored_because(&self) -> Option<String> {
        let body: Value = serde_json::from_str(&self.detail).ok().filter(|_| self.is_acknowledged())?;
        body["ignored"].as_str().map(str::to_owned)
    }

    /// The receiver's status, or `None` if no answer came within 6 seconds or it was
    /// [lost on purpose](super::LocalStudio::lose_next_reply).
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    /// The receiver's body, or why there was no answer.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// Whether the status is a 2xx.
    pub fn is_acknowledged(&self) -> bool {
        matches!(self.status, Some(200..300))
    }
}
