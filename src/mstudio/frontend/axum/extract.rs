//! Visits, sessions and a fragment's user as extractors.

use axum::extract::{FromRef, FromRequestParts, OptionalFromRequestParts};
use http::{Extensions, request::Parts};

use crate::mstudio::frontend::{
    FragmentSession, FragmentUser, Fragments, Session, SignInError, Visit, visit::Moment,
};

/// The visit, without any effect on a page's address.
fn arrived(extensions: &Extensions) -> Result<&Visit, SignInError> {
    extensions.get().ok_or(SignInError::Setup("this route is not inside `Frontend::wrap_axum`"))
}

async fn visit(extensions: &Extensions) -> Result<&Visit, SignInError> {
    let visit = arrived(extensions)?;
    if !visit.is_from_fragment() {
        visit.tab.note_visit();
        visit.tab.interrupt_at(Moment::VisitTaken).await?;
    }
    Ok(visit)
}

/// Taking a `Session` is asking for it, so a read gets its detour here too.
async fn session(extensions: &Extensions) -> Result<Session, SignInError> {
    let visit = visit(extensions).await?;
    let session = visit.session()?;
    visit.tab.interrupt_at(Moment::SessionTaken).await?;
    Ok(session)
}

impl<S: Sync> FromRequestParts<S> for Visit {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, SignInError> {
        visit(&parts.extensions).await.cloned()
    }
}

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, SignInError> {
        session(&parts.extensions).await
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Session {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, SignInError> {
        match session(&parts.extensions).await {
            Err(SignInError::NotSignedIn | SignInError::CrossOrigin) => Ok(None),
            session => session.map(Some),
        }
    }
}

/// [`Visit::require_fragment_user`], before any of the body is read. It works with any state.
impl<S: Sync> FromRequestParts<S> for FragmentUser {
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, SignInError> {
        arrived(&parts.extensions)?.require_fragment_user().await
    }
}

/// Reads `x-session-token`. The router's state must be, or provide, the [`Fragments`].
/// [`Visit::fragment`] works with any state.
impl<S: Sync> FromRequestParts<S> for FragmentSession
where
    Fragments: FromRef<S>,
{
    type Rejection = SignInError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, SignInError> {
        let token = parts.headers.get("x-session-token").and_then(|token| token.to_str().ok());
        let token = token.ok_or(SignInError::NotSignedIn)?;
        let session = Fragments::from_ref(state).verify(token).await?;
        // A middleware and a handler may both extract it, and their guards share mStudio's answers.
        match parts.extensions.get::<Extracted>() {
            Some(Extracted(earlier)) if earlier.is_same_as(&session) => Ok(earlier.clone()),
            _ => {
                parts.extensions.insert(Extracted(session.clone()));
                Ok(session)
            }
        }
    }
}

#[derive(Clone)]
struct Extracted(FragmentSession);
