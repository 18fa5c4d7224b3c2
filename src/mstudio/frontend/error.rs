use std::{error::Error, sync::Arc, time::Duration};

use crate::{mstudio::keys::KeyError, outbound::client::ApiError, support::describe};

/// Why a user was not recognised or let in. Its `Display` is fit to show them, as plain text.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SignInError {
    /// There is no session cookie or token, or the cookie was changed or has expired.
    #[error("not signed in: open this extension from mStudio")]
    NotSignedIn,
    /// A key, code, `state` or token was wrong, used or expired.
    #[error("sign-in refused: {0}")]
    Refused(&'static str),
    /// The user is known, but the instance or context that they named is not theirs to use.
    #[error("access denied: {0}")]
    Forbidden(&'static str),
    /// mStudio could not be asked. Trying again may help.
    #[error("mStudio is unavailable")]
    Unavailable(#[source] ApiError),
    /// This program is set up wrongly.
    #[error("sign-in is not set up correctly: {0}")]
    Setup(&'static str),
    /// The instance lacks consent for scopes that a guard requires.
    #[error("access denied: this needs your consent in mStudio to {}", scopes.join(", "))]
    #[non_exhaustive]
    MissingScopes {
        /// The required scopes that it lacks.
        scopes: Vec<String>,
    },
    /// Storage lacks the instance. If its webhook has not arrived yet, trying again helps. But a session
    /// token also outlasts its instance's removal, so with axum a fragment is told of both causes.
    #[error("this extension is still being set up: try again in a moment")]
    NotStoredYet,
    /// A guard could not read the instance from storage. Trying again may help.
    #[error("this extension's storage is unavailable")]
    Storage(#[source] Arc<dyn Error + Send + Sync>),
    /// The page's own code failed. A [`PageError`](super::PageError) makes this, and logs the cause.
    #[error("something went wrong in this extension: try again later")]
    Internal(#[source] Arc<dyn Error + Send + Sync>),
    /// Another origin made the browser send a write, so that has no session.
    #[error("access denied: this request came from another site, which is not a trusted origin")]
    CrossOrigin,
    /// The handler's own refusal, from [`PageError::new`](super::PageError::new).
    #[error("{message}")]
    #[non_exhaustive]
    Custom {
        /// From 400 to 599.
        status: u16,
        /// The handler's words to the user.
        message: String,
    },
}

impl SignInError {
    /// The HTTP status to answer with.
    pub fn status(&self) -> u16 {
        match self {
            Self::NotSignedIn | Self::Refused(_) => 401,
            Self::Forbidden(_) | Self::MissingScopes { .. } | Self::CrossOrigin => 403,
            Self::NotStoredYet => 409,
            Self::Setup(_) | Self::Internal(_) => 500,
            Self::Unavailable(_) | Self::Storage(_) => 503,
            Self::Custom { status, .. } => *status,
        }
    }

    /// What to send as `Retry-After`, in whole seconds, if mStudio's rate limit is used up.
    pub fn retry_after(&self) -> Option<Duration> {
        let Self::Unavailable(ApiError::RateLimited { retry_after, .. }) = self else { return None };
        let started_second = u64::from(retry_after.subsec_nanos() > 0);
        Some(Duration::from_secs(retry_after.as_secs().saturating_add(started_second)))
    }

    pub(super) fn logged(self) -> Self {
        self.log_refusal();
        self
    }

    pub(super) fn log_refusal(&self) {
        tracing::warn!(target: "exthooks", cause = describe(self), "a user was not signed in");
    }

    /// For a session token whose key was not found. It logs the true cause, since the error's own text
    /// blames mStudio even for our limit on look-ups.
    pub(super) fn without_key(error: KeyError) -> Self {
        let cause = describe(&error);
        match error {
            KeyError::Unavailable(_) => tracing::error!(target: "exthooks", cause, "sign-in failed"),
            _ => tracing::warn!(target: "exthooks", cause, "a user was not signed in"),
        }
        match error {
            KeyError::Malformed | KeyError::Unknown(_) => Self::Refused("the token's key is unknown"),
            error => Self::Unavailable(ApiError::Transport(Arc::new(error))),
        }
    }

    /// For a failed exchange of a key or code. Only mStudio's own "no" is taken as `refusal`: these
    /// routes have no 404, and mStudio explains a 401 or 403, so such an answer is someone else's.
    pub(super) fn from_exchange(error: ApiError, refusal: &'static str) -> Self {
        let ApiError::Status { status, message, .. } = &error else { return Self::Unavailable(error) };
        match status {
            400 => Self::Refused(refusal),
            401 | 403 if !message.is_empty() => Self::Refused(refusal),
            300..400 | 401 | 403..=405 => Self::Setup("`api_url` does not lead to mStudio's API"),
            _ => Self::Unavailable(error),
        }
    }

    /// For a failed read that needs `scope`. mStudio's 403 does not say whether the user lacks
    /// access or the extension lacks the scope, so the log names the second possibility.
    pub(super) fn from_read(error: ApiError, scope: &'static str) -> Self {
        if error.status() == Some(403) {
            tracing::warn!(target: "exthooks", "mStudio refused a user's read; if that happens to every user, give the extension the scope `{scope}`");
        }
        error.into()
    }

    /// The answer that fits if it is an instance that could not act, whoever has called the route.
    pub(crate) fn of_instance(error: &ApiError) -> Option<Self> {
        let custom = |status: u16, words: &str| Some(Self::Custom { status, message: words.to_owned() });
        let refused = || custom(503, "mStudio does not accept this extension's credentials for the instance");
        match error {
            ApiError::Status { status: 401, is_for_instance: true, .. } => refused(),
            ApiError::Status { status: 403 | 404, is_for_instance: true, .. } => {
                Some(Self::Forbidden("mStudio does not allow the instance to do this"))
            }
            #[cfg(feature = "api")]
            ApiError::SecretRefused => refused(),
            #[cfg(feature = "api")]
            ApiError::UnknownInstance => custom(404, "this extension has no such instance"),
            #[cfg(feature = "api")]
            ApiError::InstanceDisabled => Some(Self::Forbidden("the instance is disabled")),
            #[cfg(feature = "api")]
            ApiError::Storage(cause) => Some(Self::Storage(cause.clone())),
            _ => None,
        }
    }

    /// Takes the API's "no" as `refusal`, and any other failure as an outage.
    pub(super) fn from_api(error: ApiError, refusal: Self) -> Self {
        match error {
            ApiError::Status { status: 400 | 401 | 403 | 404, .. } | ApiError::InvalidRequest(_) => refusal,
            error => Self::Unavailable(error),
        }
    }
}

/// Lets `?` end a page on a failed call with the user's token.
impl From<ApiError> for SignInError {
    fn from(error: ApiError) -> Self {
        match error.status() {
            Some(401) => Self::NotSignedIn,
            _ => Self::from_api(error, Self::Forbidden("mStudio does not show this to you")),
        }
    }
}
