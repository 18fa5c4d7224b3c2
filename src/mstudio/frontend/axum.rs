//! Extractors and responses for axum.

use axum::{
    Router,
    extract::{FromRef, FromRequestParts, OptionalFromRequestParts, Request, State},
    middleware::{Next, from_fn_with_state},
    response::{AppendHeaders, IntoResponse, Response},
    routing::{MethodRouter, get},
};
use http::{
    HeaderMap, HeaderValue, StatusCode, Uri,
    header::{CACHE_CONTROL, COOKIE, RETRY_AFTER, SET_COOKIE},
    request::Parts,
};

use super::{
    FragmentSession, Fragments, Frontend, PageError, Redirect, Session, SignInError, cookies::SESSION,
};
use crate::support::describe;

type Recognised = Result<Session, SignInError>;

impl Frontend {
    /// Lets visitors [land](Self::land) on any page of `pages`, makes [`Session`] an extractor
    /// there, and sends refreshed cookies.
    pub fn wrap_axum<S: Clone + Send + Sync + 'static>(&self, pages: Router<S>) -> Router<S> {
        pages.layer(from_fn_with_state(self.clone(), recognise))
    }

    /// The route for the OAuth redirect URI, which calls [`finish_oauth`](Self::finish_oauth).
    pub fn oauth_callback_axum<S: Clone + Send + Sync + 'static>(&self) -> MethodRouter<S> {
        let frontend = self.clone();
        get(async move |uri: Uri, headers: HeaderMap| {
            frontend.finish_oauth(&uri.to_string(), &cookies(&headers)).await
        })
    }
}

async fn recognise(State(frontend): State<Frontend>, mut request: Request, next: Next) -> Response {
    if let Some(landing) = frontend.land(&request.uri().to_string()).await.transpose() {
        return landing.into_response();
    }
    let session: Recognised = frontend.session(&cookies(request.headers())).await;
    let refreshed =
        session.as_ref().ok().and_then(|session| HeaderValue::try_from(session.set_cookie()?).ok());
    request.extensions_mut().insert(session);

    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    // If the handler has signed the user out or in, the refreshed cookie must not undo that.
    if let Some(cookie) = refreshed
        && !headers.get_all(SET_COOKIE).iter().any(|set| set.as_bytes().starts_with(SESSION.as_bytes()))
    {
        headers.append(SET_COOKIE, cookie);
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    response
}

/// All cookies as one text. HTTP/2 may split the header, and someone else's cookie that is not
/// UTF-8 must not hide ours.
fn cookies(headers: &HeaderMap) -> String {
    headers
        .get_all(COOKIE)
        .iter()
        .map(|value| String::from_utf8_lossy(value.as_bytes()))
        .collect::<Vec<_>>()
        .join("; ")
}

fn recognised(parts: &Parts) -> Recognised {
    parts
        .extensions
        .get()
        .cloned()
        .unwrap_or(Err(SignInError::Setup("this route is not inside `Frontend::wrap_axum`")))
}

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Recognised {
        recognised(parts)
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Session {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, SignInError> {
        match recognised(parts) {
            Err(SignInError::NotSignedIn) => Ok(None),
            session => session.map(Some),
        }
    }
}

/// Reads `x-session-token`. The router's state must be, or provide, the [`Fragments`].
impl<S: Sync> FromRequestParts<S> for FragmentSession
where
    Fragments: FromRef<S>,
{
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, SignInError> {
        let token = parts.headers.get("x-session-token").and_then(|token| token.to_str().ok());
        Fragments::from_ref(state).verify(token.ok_or(SignInError::NotSignedIn)?).await
    }
}

impl IntoResponse for Redirect {
    fn into_response(self) -> Response {
        (StatusCode::SEE_OTHER, AppendHeaders(self.headers())).into_response()
    }
}

impl IntoResponse for SignInError {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        match &self {
            // Logged when it was made.
            Self::Internal(_) => {}
            _ if status.is_server_error() => {
                tracing::error!(target: "exthooks", cause = describe(&self), "sign-in failed");
            }
            _ => tracing::debug!(target: "exthooks", cause = describe(&self), "a page was refused"),
        }
        let retry_after = self.retry_after().map(|wait| [(RETRY_AFTER, wait.as_secs())]);
        (status, [(CACHE_CONTROL, "no-store")], retry_after, self.to_string()).into_response()
    }
}

impl IntoResponse for PageError {
    fn into_response(self) -> Response {
        SignInError::from(self).into_response()
    }
}
