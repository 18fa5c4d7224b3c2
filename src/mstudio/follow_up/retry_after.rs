//! Errors that name how long to wait.

use std::{error::Error, fmt, iter::successors, time::Duration};

use crate::support::BoxError;

/// How many of an error's sources are searched for a wait.
const MAX_SOURCES: usize = 32;

/// An error for your follow-up function that names how long to wait before the next run.
///
/// It can make the usual wait longer, up to 15 minutes. It is also found as the source of another
/// error, and inside `anyhow`, but not once it has been turned into text. An `ApiError` that comes from a
/// rate limit names its wait in the same way.
///
/// ```
/// use std::time::Duration;
///
/// use exthooks::{BoxError, follow_up::{Change, RetryAfter}};
///
/// async fn follow_up(_: (), _: Change) -> Result<(), BoxError> {
///     Err(RetryAfter::new(Duration::from_secs(120), "the shop is being updated").into())
/// }
/// ```
#[derive(Debug, thiserror::Error)]
#[error("retry after {:?}", .0.wait)]
pub struct RetryAfter(#[source] Cause);

/// `anyhow` and `#[error(transparent)]` hide the type of the error that they wrap, but pass its source
/// on. So the wait is kept in the source, which otherwise stands for the user's error.
#[derive(Debug)]
struct Cause {
    wait: Duration,
    error: BoxError,
}

impl RetryAfter {
    /// Fails the run for `cause`, and has the next one wait at least for `wait`.
    pub fn new(wait: Duration, cause: impl Into<BoxError>) -> Self {
        Self(Cause { wait, error: cause.into() })
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl Error for Cause {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error.source()
    }
}

/// The longest wait that the error or one of its sources names.
pub(super) fn named_wait(error: &(dyn Error + 'static)) -> Duration {
    let chain = successors(Some(error), |&error| error.source()).take(MAX_SOURCES);
    chain.filter_map(own_wait).max().unwrap_or_default()
}

fn own_wait(error: &(dyn Error + 'static)) -> Option<Duration> {
    #[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
    if let Some(limit) = error.downcast_ref::<crate::outbound::client::RateLimit>() {
        return Some(limit.0);
    }
    error.downcast_ref::<Cause>().map(|cause| cause.wait)
}
