use std::time::Duration;

use http::Method;
use reqwest::Url;

use super::{
    LocalStudio,
    sign_in::{placeholder, with_query},
};
use crate::{
    inbound::{Receiver, Request},
    mstudio::{event::EventKind, wire::fill_placeholders},
    outbound::{Bounds, Service},
    support::{BoxError, describe, lock},
    testing::{Draft, draft::dry_run_query},
};

const BOUNDS: Bounds = Bounds { time: Duration::from_secs(6), bytes: 1 << 20 };
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Where a delivery goes: a URL (`&str`), which may have mStudio's placeholders, or a `&Receiver` in this process.
#[derive(Clone, Debug)]
pub struct Destination(Place);

#[derive(Clone, Debug)]
enum Place {
    Url(String),
    InProcess(Receiver),
}

impl<T: AsRef<str> + ?Sized> From<&T> for Destination {
    fn from(url: &T) -> Self {
        Self(Place::Url(url.as_ref().to_owned()))
    }
}

impl From<&Receiver> for Destination {
    fn from(receiver: &Receiver) -> Self {
        Self(Place::InProcess(receiver.clone()))
    }
}

impl Destination {
    /// Sends `draft` once, addressed to this destination, after `tamper` has had its way with the signed request.
    pub async fn attempt(&self, draft: &Draft, tamper: impl FnOnce(Request) -> Request) -> Attempt {
        let answer = match &self.0 {
            Place::InProcess(receiver) => {
                let reply = tokio::time::timeout(BOUNDS.time, receiver.receive(tamper(draft.sign()))).await;
                reply.map(|reply| (reply.status(), reply.body().to_owned())).map_err(Into::into)
            }
            Place::Url(template) => {
                let mut url = fill_placeholders(template, |name| placeholder(&draft.body, name));
                let request = tamper(draft.clone().target_url(&url).sign());
                if draft.dry_run {
                    url = with_query(&url, &dry_run_query());
                }
                post(&url, &request).await
            }
        };
        match answer {
            Ok((status, body)) => Attempt { status: Some(status), detail: body },
            Err(error) => Attempt { status: None, detail: describe(&*error) },
        }
    }
}

async fn post(url: &str, request: &Request) -> Result<(u16, String), BoxError> {
    let url = Url::parse(url)?;
    let service = Service::new("url", &url.origin().ascii_serialization(), None)?;
    let post = request
        .headers()
        .fold(service.request(Method::POST, url), |post, (name, value)| post.header(name, value));
    let answer = service.call(post.body(request.shared_body().clone()), BOUNDS).await?;
    Ok((answer.status, String::from_utf8_lossy(&answer.body).into_owned()))
}

/// One try at a delivery.
#[derive(Clone, Debug)]
pub struct Attempt {
    status: Option<u16>,
    detail: String,
}

impl Attempt {
    /// The receiver's status, or `None` if no answer came within 6 seconds.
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

/// How a delivery went.
#[derive(Clone, Debug, Default)]
#[must_use = "the delivery may have failed"]
pub struct Report(Vec<Attempt>);

impl Report {
    /// Every finished try, in order. A removal may abort a delivery before its first.
    pub fn attempts(&self) -> &[Attempt] {
        &self.0
    }

    /// Whether the last try got a 2xx.
    pub fn is_acknowledged(&self) -> bool {
        self.0.last().is_some_and(Attempt::is_acknowledged)
    }
}

/// Delivering.
impl LocalStudio {
    /// Makes the event happen here and delivers it as mStudio does.
    ///
    /// It waits for earlier deliveries to the same instance; a removal aborts them. Each try is
    /// rebuilt and has 6 seconds. A secret becomes valid only after the 2xx. A dry run is tried
    /// once and changes nothing.
    pub async fn deliver(&self, to: impl Into<Destination>, draft: Draft) -> Report {
        let to = to.into();
        if draft.dry_run {
            return Report(vec![to.attempt(&draft, |request| request).await]);
        }
        let id = draft.body["id"].as_str().unwrap_or_default();
        let queue = {
            let mut world = lock(&self.world);
            world.before_delivery(draft.kind, id, &draft.body);
            world.queues.entry(id.to_owned()).or_default().clone()
        };
        if draft.kind == EventKind::Removed {
            queue.removals.send_replace(());
        }
        let mut removals = queue.removals.subscribe();
        let mut report = Report::default();
        let in_turn = async {
            let _turn = queue.turn.lock().await;
            self.try_until_acknowledged(&to, &draft, &mut report).await;
            if report.is_acknowledged() {
                lock(&self.world).after_acknowledgement(id, &draft.body);
            }
        };
        futures_util::future::select(Box::pin(removals.changed()), Box::pin(in_turn)).await;
        report
    }

    async fn try_until_acknowledged(&self, to: &Destination, draft: &Draft, report: &mut Report) {
        let (attempts, mut pause) = (lock(&self.world).attempts, FIRST_PAUSE);
        loop {
            report.0.push(to.attempt(draft, |request| request).await);
            if report.is_acknowledged() || report.0.len() >= attempts as usize {
                return;
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}
