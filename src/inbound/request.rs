use std::{borrow::Cow, fmt, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue};

use super::{Limits, Progress, progress::LastWork};
use crate::chain::{Disposition, Outcome};

/// A request as it arrived. Nothing in it has been verified.
///
/// `Debug` shows neither header values, query nor body.
#[derive(Clone)]
pub struct Request(Box<Parts>);

/// Boxed, because every handler's future holds the request and moves it on.
#[derive(Clone)]
struct Parts {
    method: Cow<'static, str>,
    target: String,
    headers: HeaderMap,
    body: Bytes,
    deadline: Duration,
    progress: Option<Progress>,
}

impl Request {
    /// Builds a request from plain values, for frameworks that do not use the `http` crate.
    ///
    /// `target` is the path with its query, such as `/webhooks?dry-run=true`; leaving the query
    /// out would make a dry run look real. `body` must be the bytes as received. Headers that
    /// HTTP cannot carry are left out.
    pub fn new<N: AsRef<[u8]>, V: AsRef<[u8]>>(
        method: &str,
        target: &str,
        headers: impl IntoIterator<Item = (N, V)>,
        body: impl Into<Bytes>,
    ) -> Self {
        let mut map = HeaderMap::new();
        for (name, value) in headers {
            if let Some((name, value)) = parse_header(name.as_ref(), value.as_ref())
                && map.try_append(name, value).is_err()
            {
                break;
            }
        }
        Self::from_parts(method, target, map, body.into())
    }

    pub(super) fn from_parts(method: &str, target: &str, headers: HeaderMap, body: Bytes) -> Self {
        let method = match method {
            "POST" => Cow::Borrowed("POST"),
            other => Cow::Owned(other.to_owned()),
        };
        Self(Box::new(Parts {
            method,
            target: target.to_owned(),
            headers,
            body,
            deadline: Limits::DEADLINE,
            progress: None,
        }))
    }

    /// The HTTP method.
    pub fn method(&self) -> &str {
        &self.0.method
    }

    /// The path with its query, still percent-encoded.
    pub fn target(&self) -> &str {
        &self.0.target
    }

    /// The path, still percent-encoded.
    pub fn path(&self) -> &str {
        self.0.target.split_once('?').map_or(&self.0.target, |(path, _)| path)
    }

    /// The first query parameter called `name`, decoded.
    pub fn query(&self, name: &str) -> Option<Cow<'_, str>> {
        let (_, query) = self.0.target.split_once('?')?;
        form_urlencoded::parse(query.as_bytes()).find_map(|(key, value)| (key == name).then_some(value))
    }

    /// The header called `name`, in any letter case, trimmed.
    ///
    /// `None` if it is absent, is not text, or comes several times with different values.
    pub fn header(&self, name: &str) -> Option<&str> {
        // A request has few headers, and scanning them beats hashing the name.
        let named = self
            .0
            .headers
            .iter()
            .filter(|(known, _)| known.as_str() == name || known.as_str().eq_ignore_ascii_case(name));
        let mut values = named.map(|(_, value)| value);
        let first = values.next()?;
        let text = str::from_utf8(first.as_bytes().trim_ascii()).ok()?;
        values.all(|value| value == first).then_some(text)
    }

    /// Every header, with its name in lower case.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.0.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()))
    }

    /// The body as received. It may hold a secret.
    pub fn body(&self) -> &[u8] {
        &self.0.body
    }

    pub(crate) fn shared_body(&self) -> &Bytes {
        &self.0.body
    }

    /// The longest that the receiver works on this request.
    pub(crate) fn deadline(&self) -> Duration {
        self.0.deadline
    }

    /// `None` if no receiver runs the chain, or a handler has made a new request.
    pub(crate) fn progress(&self) -> Option<&Progress> {
        self.0.progress.as_ref()
    }

    /// Tells the receiver which event has been verified, and whether only storage may acknowledge it.
    pub(crate) fn note_kind(&self, kind: Cow<'static, str>, must_be_stored: bool) {
        if let Some(progress) = self.progress() {
            progress.edit(|notes| (notes.kind, notes.must_be_stored) = (Some(kind), must_be_stored));
        }
    }

    /// Tells the receiver what a 2xx would mean from here on.
    pub(crate) fn note(&self, outcome: Disposition) {
        if let Some(progress) = self.progress() {
            progress.edit(|notes| notes.outcome = Some(outcome));
        }
    }

    /// Awaits the `rest` of the chain, and has `work` done before the reply if that is a 2xx.
    ///
    /// The ledger or an outer handler can still change the reply, so the work is left to the receiver.
    /// Only a chain that runs without one does it here.
    pub(crate) async fn ending_with(&self, work: LastWork, rest: impl Future<Output = Outcome>) -> Outcome {
        if let Some(progress) = self.progress() {
            progress.edit(|notes| notes.before_success.push(work));
            return rest.await;
        }
        let reply = rest.await?;
        if reply.is_success() {
            work.await?;
        }
        Ok(reply)
    }

    pub(super) fn supervised(mut self, deadline: Duration, progress: Progress) -> Self {
        (self.0.deadline, self.0.progress) = (deadline, Some(progress));
        self
    }

    /// Replaces the path and query.
    #[must_use]
    pub fn with_target(mut self, target: impl Into<String>) -> Self {
        self.0.target = target.into();
        self
    }

    /// Replaces a header. One that HTTP cannot carry ends up absent.
    #[must_use]
    pub fn with_header(self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let mut request = self.without_header(name);
        if let Some((name, value)) = parse_header(name.as_bytes(), value.as_ref()) {
            request.0.headers.try_insert(name, value).ok();
        }
        request
    }

    /// Removes a header.
    #[must_use]
    pub fn without_header(mut self, name: &str) -> Self {
        self.0.headers.remove(name);
        self
    }

    /// Replaces the body. The signature is checked against the new one.
    #[must_use]
    pub fn with_body(mut self, body: impl Into<Bytes>) -> Self {
        self.0.body = body.into();
        self
    }
}

fn parse_header(name: &[u8], value: &[u8]) -> Option<(HeaderName, HeaderValue)> {
    Some((HeaderName::from_bytes(name).ok()?, HeaderValue::from_bytes(value).ok()?))
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", &self.0.method)
            .field("path", &self.path())
            .field("body_len", &self.0.body.len())
            .finish_non_exhaustive()
    }
}
