use std::{error::Error, fmt, iter::successors};

use super::SignInError;
use crate::{
    outbound::client::ApiError,
    support::{BoxError, Refusal, describe},
};

/// Why a page, a fragment or a callback failed. The `?` operator converts any error into it.
///
/// | Error | Answer |
/// |---|---|
/// | One from [`new`](Self::new) | your status, and your message as plain text |
/// | [`SignInError`], from a guard | its [`status`](SignInError::status), and its text, which is fit to show |
/// | [`ApiError`] with status 401 | 401 |
/// | `ApiError` with status 403 or 404 | 403 |
/// | `ApiError` from an outage or a long rate limit | 503. After a rate limit it has `Retry-After` |
/// | `ApiError` from a call as an instance, for a caller who is no user | as [`blaming_the_instance`](Self::blaming_the_instance) says |
/// | `ValueError` for an instance that is gone, or a value that is too large | 409, or 413 |
/// | Any other | 500. The cause goes to the log only |
///
/// With axum it is a response. Elsewhere, convert it with `SignInError::from`.
#[derive(Clone, Debug)]
pub struct PageError {
    error: SignInError,
    /// The better answer to a caller who is no user. Pages and fragments keep the released one.
    pub(super) without_user: Option<SignInError>,
}

impl PageError {
    /// Your own refusal, such as a 400 for a note that is too long, or a 404. The user gets `message`
    /// as plain text, or in your error page.
    ///
    /// ```
    /// use exthooks::frontend::{PageError, SignInError};
    ///
    /// let error = SignInError::from(PageError::new(404, "there is no such note"));
    /// assert_eq!((error.status(), error.to_string().as_str()), (404, "there is no such note"));
    /// ```
    ///
    /// A `status` outside 400 to 599 is a fault of the program: it is logged, and the user gets a 500.
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        if !(400..600).contains(&status) {
            return Self::from(format!("`PageError::new` needs a status from 400 to 599, and got {status}"));
        }
        Self::of(SignInError::Custom { status, message: message.into() })
    }

    /// Blames a failed call *as an instance* on that instance, and not on the caller or the program: 404 if it
    /// is unknown, 403 if it is disabled or lacks a right, and 503 if mStudio refuses its credentials.
    /// Any other error stays as it is.
    ///
    /// An `Extension`'s router and `wrap_axum` do this for a request with neither session cookie nor
    /// session token. Elsewhere, call it in the routes of callbacks.
    #[must_use]
    pub fn blaming_the_instance(self) -> Self {
        Self::of(self.without_user.unwrap_or(self.error))
    }

    fn of(error: SignInError) -> Self {
        Self { error, without_user: None }
    }
}

impl<E: Into<BoxError>> From<E> for PageError {
    fn from(error: E) -> Self {
        let error: BoxError = error.into();
        if let Some(error) = error.downcast_ref::<SignInError>() {
            return Self::of(error.clone());
        }
        if let Some(Refusal { status, words }) = refusal_in(&*error) {
            return Self::new(*status, *words);
        }
        let api_error: Option<&ApiError> = error.downcast_ref();
        let without_user = api_error.and_then(SignInError::of_instance);
        if let Some(error) = api_error.filter(|error| is_refusal_or_outage(error)) {
            tracing::warn!(target: "exthooks", cause = describe(error), "a page's call to mStudio failed");
            return Self { error: error.clone().into(), without_user };
        }
        tracing::error!(target: "exthooks", cause = describe(&*error), "a page failed");
        Self { error: SignInError::Internal(error.into()), without_user }
    }
}

fn refusal_in<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a Refusal> {
    successors(Some(error), |&error| error.source()).take(16).find_map(|error| error.downcast_ref())
}

/// The rest, such as a 400 or an answer of another type, are the program's own faults.
fn is_refusal_or_outage(error: &ApiError) -> bool {
    matches!(error, ApiError::Transport(_)) || matches!(error.status(), Some(401 | 403 | 404 | 429 | 500..))
}

impl From<PageError> for SignInError {
    fn from(error: PageError) -> Self {
        error.error
    }
}

impl fmt::Display for PageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}
