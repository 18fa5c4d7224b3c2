use std::{error::Error, fmt, iter::successors};

use super::SignInError;
use crate::{
    outbound::client::ApiError,
    support::{BoxError, Refusal, describe},
};

/// Why a page or fragment failed. The `?` operator converts any error into it.
///
/// A [`SignInError`] stays what it is, and an [`ApiError`] becomes one if it is a refusal or an
/// outage. Any other error is logged, and the user gets a 500 that does not quote it.
/// [`new`](Self::new) makes one with a status and a message of your own.
///
/// With axum it is a response. Elsewhere, convert it with `SignInError::from`.
#[derive(Clone, Debug)]
pub struct PageError(SignInError);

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
        Self(SignInError::Custom { status, message: message.into() })
    }
}

impl<E: Into<BoxError>> From<E> for PageError {
    fn from(error: E) -> Self {
        let error: BoxError = error.into();
        if let Some(error) = error.downcast_ref::<SignInError>() {
            return Self(error.clone());
        }
        if let Some(Refusal { status, words }) = refusal_in(&*error) {
            return Self::new(*status, *words);
        }
        if let Some(error) = error.downcast_ref::<ApiError>().filter(|error| is_refusal_or_outage(error)) {
            tracing::warn!(target: "exthooks", cause = describe(error), "a page's call to mStudio failed");
            return Self(error.clone().into());
        }
        tracing::error!(target: "exthooks", cause = describe(&*error), "a page failed");
        Self(SignInError::Internal(error.into()))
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
        error.0
    }
}

impl fmt::Display for PageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
