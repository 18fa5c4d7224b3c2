use std::fmt;

use bytes::Bytes;
use http::{HeaderName, HeaderValue, StatusCode, header::CONTENT_TYPE};
use http_body_util::Full;
use serde_json::Value;

/// The answer to the sender: a status and a JSON body.
#[derive(Clone)]
#[must_use = "the sender waits for this reply"]
pub struct Reply {
    status: StatusCode,
    headers: Vec<(HeaderName, HeaderValue)>,
    body: Bytes,
}

impl Reply {
    /// 200 with `{"ok":true}`.
    pub fn ok() -> Self {
        Self::new(StatusCode::OK, Bytes::from_static(br#"{"ok":true}"#))
    }

    /// A reply with your own status and body. A status outside 200 to 599 becomes 500.
    pub fn json(status: u16, body: &Value) -> Self {
        let status = StatusCode::from_u16(status)
            .ok()
            .filter(|status| (200..600).contains(&status.as_u16()))
            .unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        Self::new(status, body.to_string().into())
    }

    fn new(status: StatusCode, body: Bytes) -> Self {
        Self { status, headers: Vec::new(), body }
    }

    /// Sets a header. One that HTTP cannot carry, such as a value with a line break, is left out.
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) {
            self.headers.retain(|(known, _)| *known != name);
            self.headers.push((name, value));
        }
        self
    }

    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.status.as_u16()
    }

    /// Whether the status is a 2xx, which tells the sender not to try again.
    pub fn is_success(&self) -> bool {
        self.status.is_success()
    }

    /// The headers to send, `content-type` among them.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        let has_type = self.headers.iter().any(|(name, _)| name == CONTENT_TYPE);
        let own = self
            .headers
            .iter()
            .filter_map(|(name, value)| Some((name.as_str(), str::from_utf8(value.as_bytes()).ok()?)));
        (!has_type).then_some(("content-type", JSON)).into_iter().chain(own)
    }

    /// The body, which is JSON text.
    pub fn body(&self) -> &str {
        str::from_utf8(&self.body).unwrap_or_default()
    }
}

const JSON: &str = "application/json";

/// [`Reply::ok`].
impl From<()> for Reply {
    fn from((): ()) -> Self {
        Self::ok()
    }
}

/// 200 with this body.
impl From<Value> for Reply {
    fn from(body: Value) -> Self {
        Self::json(200, &body)
    }
}

impl From<Reply> for http::Response<Full<Bytes>> {
    fn from(reply: Reply) -> Self {
        let mut response = Self::new(Full::new(reply.body));
        *response.status_mut() = reply.status;
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
        for (name, value) in reply.headers {
            headers.insert(name, value);
        }
        response
    }
}

/// Shows the body of refusals only: a handler's successful reply may hold tokens.
impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut reply = f.debug_struct("Reply");
        reply.field("status", &self.status());
        if !self.is_success() {
            reply.field("body", &self.body());
        }
        reply.finish_non_exhaustive()
    }
}
