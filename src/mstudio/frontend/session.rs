use std::{fmt, sync::Arc};

use super::{
    AccessToken, Frontend, SignInError,
    guards::memo::Memo,
    sign_in::browser::{SignIn, SignIns},
    visit::claim::Claim,
};
use crate::mstudio::{Instance, event::Id};

impl Frontend {
    /// The session in a request's `Cookie` header, refreshed if its token has under five minutes left.
    ///
    /// Prefer [`visit`](Self::visit). This sees only the cookies, so it cannot check the request's
    /// origin, and it takes the instance that was opened last.
    ///
    /// Send [`Session::set_cookie`] with the response: a refresh kills the old token.
    ///
    /// # Errors
    /// If there is no valid cookie, or the token has expired and cannot be refreshed.
    pub async fn session(&self, cookie_header: &str) -> Result<Session, SignInError> {
        let sign_ins = Arc::new(SignIns::open(self, cookie_header));
        let last = sign_ins.last_opened().ok_or(SignInError::NotSignedIn)?;
        self.resume(&sign_ins, last, Claim::of_link(last)).await
    }

    pub(super) async fn resume(
        &self,
        sign_ins: &Arc<SignIns>,
        sign_in: &SignIn,
        claim: Claim,
    ) -> Result<Session, SignInError> {
        let renewed = self.renewed_for_request(sign_in).await?;
        Ok(Session {
            frontend: self.clone(),
            sign_ins: sign_ins.clone(),
            user_id: sign_in.stored.user_id.clone(),
            claim,
            token: self.access_token(renewed.as_ref().unwrap_or(sign_in)),
            set_cookie: renewed.map(|renewed| renewed.seal(self)).transpose()?,
            confirmed: Memo::default(),
            roles: Memo::default(),
        })
    }
}

/// A signed-in user of an external frontend.
///
/// It proves who they are, not which instance they may use: call [`confirm`](Self::confirm) for that.
#[derive(Clone)]
pub struct Session {
    pub(super) frontend: Frontend,
    sign_ins: Arc<SignIns>,
    user_id: Option<Id>,
    pub(super) claim: Claim,
    token: AccessToken,
    set_cookie: Option<String>,
    pub(super) confirmed: Memo<Instance>,
    pub(super) roles: Memo<Option<String>>,
}

impl Session {
    /// The user. `None` after OAuth, whose answer does not name them.
    pub fn user_id(&self) -> Option<&Id> {
        self.user_id.as_ref()
    }

    /// Calls the API as the user.
    pub fn access_token(&self) -> &AccessToken {
        &self.token
    }

    /// The `contextId` that came with the request's instance. The visitor could have typed anything.
    pub fn unverified_context_id(&self) -> Option<&str> {
        let (_, context_id) = self.claim.ids();
        context_id
    }

    /// The `extensionInstanceId` of the request, its page or its link. The visitor could have typed anything.
    pub fn unverified_instance_id(&self) -> Option<&str> {
        let (instance_id, _) = self.claim.ids();
        instance_id
    }

    /// The `Set-Cookie` value to send, if the session was just refreshed.
    pub fn set_cookie(&self) -> Option<&str> {
        self.set_cookie.as_deref()
    }

    /// This session, as if its link had named `instance_id` and no context. It is for a visitor who
    /// picks an instance, as after OAuth. Nothing is checked yet, and the cookie is not changed.
    #[must_use]
    pub fn for_instance(&self, instance_id: &str) -> Self {
        let claim = Claim::Named { instance_id: Some(instance_id.into()), context_id: None };
        let mut session = Self { claim, ..self.clone() };
        if let Some(opened) = self.sign_ins.find(instance_id) {
            let renewed = self.frontend.already_renewed(opened);
            session.token = self.frontend.access_token(renewed.as_ref().unwrap_or(opened));
        }
        session
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("user_id", &self.user_id).finish_non_exhaustive()
    }
}
