use std::{error::Error, sync::Arc, time::Duration};

use serde_json::Value;

use crate::{
    outbound::{Answer, CallError, words::without_secrets},
    support::Secret,
};

const MAX_MESSAGE_CHARS: usize = 300;
const MAX_VALIDATION_ERRORS: usize = 20;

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
    #[error("the API answered {status}: {message:?}{}", listed(validation_errors))]
    #[non_exhaustive]
    Status {
        /// The HTTP status.
        status: u16,
        /// The API's own words, up to 300 characters; empty if it gave none. For a 308, why it
        /// was not followed.
        message: String,
        /// What the API found wrong with the request, field by field; up to 20 entries.
        validation_errors: Vec<ValidationError>,
        /// Whether an instance made the call, so that a refusal says nothing about a route's user.
        #[doc(hidden)]
        is_for_instance: bool,
    },
    /// The API answered 429 and asks for a longer wait than a call allows.
    #[error("the API's rate limit is used up for {} s", retry_after.as_secs())]
    #[non_exhaustive]
    RateLimited {
        /// How long to wait.
        retry_after: Duration,
        /// The same as a source, which stays in sight when a wrapper such as `anyhow` hides this error's type.
        #[doc(hidden)]
        #[source]
        limit: RateLimit,
    },
    /// The call succeeded, but its answer is not of the expected type, or a list is incomplete.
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

    /// What the API found wrong with the request. Empty for most errors other than a 400.
    pub fn validation_errors(&self) -> &[ValidationError] {
        match self {
            Self::Status { validation_errors, .. } => validation_errors,
            _ => &[],
        }
    }

    /// The error for an answer that is no success, in the API's own words less `secrets`.
    pub(super) fn from_answer(answer: &Answer, secrets: &[&Secret]) -> Self {
        let body: Value = answer.json().unwrap_or_default();
        // Secrets go first: cutting first could leave the start of one.
        let clean = |text: Option<&str>| -> String {
            without_secrets(text.unwrap_or_default(), secrets).chars().take(MAX_MESSAGE_CHARS).collect()
        };
        let entries = body["validationErrors"].as_array().into_iter().flatten().take(MAX_VALIDATION_ERRORS);
        Self::Status {
            status: answer.status,
            message: clean(["message", "error", "detail"].iter().find_map(|key| body[key].as_str())),
            // An entry's `context` is left out, because it can quote the request's values.
            validation_errors: entries
                .map(|entry| ValidationError {
                    path: clean(entry["path"].as_str()),
                    message: clean(entry["message"].as_str()),
                })
                .collect(),
            is_for_instance: false,
        }
    }

    /// Notes that an instance made the call.
    #[cfg(any(feature = "api", feature = "frontend"))]
    pub(crate) fn for_instance(mut self) -> Self {
        if let Self::Status { is_for_instance, .. } = &mut self {
            *is_for_instance = true;
        }
        self
    }

    /// For a call that several callers shared and that panicked.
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

/// The source of [`ApiError::RateLimited`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("rate limit is used up for {} s", .0.as_secs())]
pub struct RateLimit(pub(crate) Duration);

/// One thing that the API found wrong with a request. Each text has up to 300 characters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidationError {
    path: String,
    message: String,
}

impl ValidationError {
    /// The field at fault, as the API names it.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What is wrong with it.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// Quoted, so that a line break from the API cannot forge a line in a log.
fn listed(errors: &[ValidationError]) -> String {
    errors.iter().map(|error| format!("; {:?}: {:?}", error.path, error.message)).collect()
}
