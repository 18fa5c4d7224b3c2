use std::{any::Any, borrow::Cow, error::Error, fmt, panic::AssertUnwindSafe};

use futures_util::FutureExt;
use serde_json::json;

use super::{Outcome, Reply};
use crate::support::{BoxError, Secret, describe};

/// Why a delivery was not acknowledged.
///
/// The status and message go to the sender, the cause goes to the log. `?` turns any error into
/// a 500 with that error as its cause.
///
/// ```
/// use exthooks::Rejection;
///
/// fn seats(text: &str) -> Result<u32, Rejection> {
///     match text.parse()? {
///         0 => Err(Rejection::new(402, "no seats booked")),
///         seats => Ok(seats),
///     }
/// }
/// assert_eq!(seats("0").unwrap_err().status(), 402);
/// assert_eq!(seats("many").unwrap_err().message(), "internal error");
/// ```
pub struct Rejection(Box<Parts>);

struct Parts {
    message: Cow<'static, str>,
    cause: Option<BoxError>,
    reply: Reply,
}

impl Rejection {
    /// A refusal with the body `{"error": message}`.
    ///
    /// A status outside 400 to 599 becomes 500, so that a failure never reads as success.
    pub fn new(status: u16, message: impl Into<Cow<'static, str>>) -> Self {
        let message = message.into();
        let status = if (400..600).contains(&status) { status } else { 500 };
        let reply = Reply::json(status, &json!({ "error": message }));
        Self(Box::new(Parts { message, cause: None, reply }))
    }

    /// Attaches what went wrong, for the log only.
    #[must_use]
    pub fn with_cause(mut self, cause: impl Into<BoxError>) -> Self {
        self.0.cause = Some(cause.into());
        self
    }

    /// 405, naming the one method that is allowed.
    pub(crate) fn wrong_method(allowed: &str) -> Self {
        Self::new(405, format!("use {allowed}")).map_reply(|reply| reply.with_header("allow", allowed))
    }

    /// Changes the reply, for example to add a header.
    pub(crate) fn map_reply(mut self, change: impl FnOnce(Reply) -> Reply) -> Self {
        self.0.reply = change(self.0.reply);
        self
    }

    /// Takes `secret` out of the cause and the message: a database error, for one, may quote the row.
    pub(crate) fn redacting(mut self, secret: &Secret) -> Self {
        let text = self.cause().map(describe).unwrap_or_default();
        let redacted = secret.redact(&text);
        if redacted != text {
            self.0.cause = Some(redacted.into());
        }
        // Tests use secrets like "a", which occur in any sentence. Such short ones are left in the message.
        let message = secret.redact(self.message());
        if secret.expose().len() >= 8 && message != self.message() {
            let cause = self.0.cause.take();
            self = Self::new(self.status(), message);
            self.0.cause = cause;
        }
        self
    }

    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.0.reply.status()
    }

    /// What the sender is told.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What the log is told.
    pub fn cause(&self) -> Option<&(dyn Error + 'static)> {
        Some(self.0.cause.as_deref()?)
    }
}

// This conversion is why `Rejection` cannot implement `Error` itself.
impl<E: Into<BoxError>> From<E> for Rejection {
    fn from(cause: E) -> Self {
        Self::new(500, "internal error").with_cause(cause)
    }
}

impl From<Rejection> for Reply {
    fn from(rejection: Rejection) -> Self {
        rejection.0.reply
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.status(), self.message())
    }
}

impl fmt::Debug for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rejection")
            .field("status", &self.status())
            .field("message", &self.message())
            .field("cause", &self.cause().map(describe))
            .finish()
    }
}

/// Turns a panic in `work` into a 500.
pub(crate) fn catch_panic(work: impl Future<Output = Outcome>) -> impl Future<Output = Outcome> {
    AssertUnwindSafe(work)
        .catch_unwind()
        .map(|result| result.unwrap_or_else(|panic| Err(panic_message(&*panic).into())))
}

pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    format!("panicked: {}", text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message"))
}
