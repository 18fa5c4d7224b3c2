use crate::outbound::client::ApiError;

/// Why a user was not recognised. Its `Display` is fit to show them, as plain text.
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
}

impl SignInError {
    /// The HTTP status to answer with.
    pub fn status(&self) -> u16 {
        match self {
            Self::NotSignedIn | Self::Refused(_) => 401,
            Self::Forbidden(_) => 403,
            Self::Setup(_) => 500,
            Self::Unavailable(_) => 503,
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
