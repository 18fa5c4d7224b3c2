use std::{error::Error, sync::Arc, time::Duration};

use crate::outbound::CallError;

/// Why an API call failed. No message holds a token or secret.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ApiError {
    /// The request could not be put together. Nothing was sent.
    #[error("invalid request: {0}")]
    InvalidRequest(String),
    /// No usable answer came. A write may or may not have happened.
    #[error("the API is unreachable or gave no usable answer")]
    Transport(#[source] Arc<dyn Error + Send + Sync>),
    /// The API answered with a status other than 2xx or 429.
    #[error("the API answered {status}: {message:?}")]
    #[non_exhaustive]
    Status {
        /// The HTTP status.
        status: u16,
        /// The API's own words, up to 300 characters; empty if it gave none.
        message: String,
    },
    /// The API answered 429 and asks for a longer wait than a call allows.
    #[error("the API's rate limit is used up for {} s", retry_after.as_secs())]
    #[non_exhaustive]
    RateLimited {
        /// How long to wait.
        retry_after: Duration,
    },
    /// The call succeeded, but its answer is not of the expected type.
    #[error("unexpected answer: {0}")]
    Decode(String),
    /// Storage has no such instance.
    #[cfg(feature = "api")]
    #[error("the instance is unknown")]
    UnknownInstance,
    /// The instance is disabled, so mStudio gives it no token.
    #[cfg(feature = "api")]
    #[error("the instance is disabled")]
    InstanceDisabled,
    /// The instance has no secret that mStudio accepts, even after the wait for a new one to become valid.
    #[cfg(feature = "api")]
    #[error("the instance has no secret that mStudio accepts")]
    SecretRefused,
    /// Reading the instance failed.
    #[cfg(feature = "api")]
    #[error("reading the instance from storage failed")]
    Storage(#[source] Arc<dyn Error + Send + Sync>),
    /// mStudio sent the new secret that was asked for, but the receiver did not acknowledge it.
    #[cfg(feature = "api")]
    #[error(
        "the webhook with the new secret failed ({}), so that secret is not valid: repair the receiver and ask again",
        status.map_or("no answer".to_owned(), |status| format!("the receiver answered {status}"))
    )]
    #[non_exhaustive]
    WebhookFailed {
        /// The receiver's HTTP status, if it answered.
        status: Option<u16>,
    },
}

impl ApiError {
    /// The HTTP status, if the API answered with one.
    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Status { status, .. } => Some(*status),
            Self::RateLimited { .. } => Some(429),
            _ => None,
        }
    }

    /// For shared work that ended without a result.
    #[cfg(any(feature = "api", feature = "frontend"))]
    pub(crate) fn panicked() -> Self {
        Self::Transport(crate::support::BoxError::from("the call panicked").into())
    }

    pub(crate) fn from_call(error: CallError) -> Self {
        match error {
            CallError::BadPath => Self::InvalidRequest(error.to_string()),
            CallError::Transport(cause) if cause.is_builder() => {
                Self::InvalidRequest("a header value has a character that HTTP cannot carry".to_owned())
            }
            error => Self::Transport(Arc::new(error)),
        }
    }
}
