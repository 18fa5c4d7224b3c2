//! Errors and redirects as responses.

use axum::{
    Extension,
    response::{AppendHeaders, IntoResponse, Response},
};
use http::{
    StatusCode,
    header::{CACHE_CONTROL, REFERRER_POLICY, RETRY_AFTER},
};

use crate::{
    mstudio::{
        frontend::{PageError, Redirect, SignInError},
        keys::KeyError,
    },
    outbound::client::ApiError,
    support::describe,
};

/// What an error's response should say to a caller who is no user.
#[derive(Clone)]
pub(super) struct WithoutUser(pub(super) SignInError);

impl IntoResponse for Redirect {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status()).unwrap_or(StatusCode::SEE_OTHER);
        (status, AppendHeaders(self.headers())).into_response()
    }
}

impl IntoResponse for SignInError {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        match &self {
            // Logged when it was made.
            Self::Internal(_) => {}
            Self::Unavailable(ApiError::Transport(cause)) if cause.is::<KeyError>() => {}
            Self::Custom { .. } if status.is_server_error() => {
                tracing::error!(target: "exthooks", cause = describe(&self), "a page failed");
            }
            _ if status.is_server_error() => {
                tracing::error!(target: "exthooks", cause = describe(&self), "sign-in failed");
            }
            _ => tracing::debug!(target: "exthooks", cause = describe(&self), "a page was refused"),
        }
        let retry_after = self.retry_after().map(|wait| [(RETRY_AFTER, wait.as_secs())]);
        // The URL of a failed sign-in may hold a key that still works.
        let headers = [(CACHE_CONTROL, "no-store"), (REFERRER_POLICY, "same-origin")];
        let text = self.to_string();
        (status, headers, retry_after, Extension(self), text).into_response()
    }
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        let without_user = self.without_user.clone().map(|error| Extension(WithoutUser(error)));
        (without_user, SignInError::from(self)).into_response()
    }
}
