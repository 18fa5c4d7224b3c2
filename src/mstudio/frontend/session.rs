use std::{fmt, sync::Arc};

use super::{
    AccessToken, Frontend, SignInError,
    guards::{Memo, confirm, roles},
    sign_in::{SignIn, SignIns},
    visit::{Claim, Moment, Tab},
};
use crate::mstudio::{Instance, event::Id};

const NOT_OPENED: &str =
    "you are not signed in for this project or organisation: open this extension from mStudio";

/// A signed-in user of a page.
///
/// It proves who they are, not which instance they may use. The guards of a [`Visit`](super::Visit) check
/// that, and most pages need only those. With axum it is an extractor, and so is `Option<Session>`.
///
/// # Tokens
///
/// Each instance keeps its own token in the browser's cookies, since mittwald does not say whether one
/// works for another. A browser keeps the latest that fit in 5,000 bytes, which is about seven. For any
/// other instance the last link's token is tried. If mStudio refuses it, the user is told to open the
/// extension from mStudio. If a signed-out browser opens two links at the same moment, it keeps only one.
///
/// A request refreshes a token that has under five minutes left. That happens once, however many requests
/// arrive. A refresh ends the old token, so a call that it overtakes is repeated with the new one. That
/// holds within one process. With several replicas, use sticky sessions, or such a request can get one 401.
#[derive(Clone)]
pub struct Session {
    frontend: Frontend,
    sign_ins: Arc<SignIns>,
    user_id: Option<Id>,
    claim: Claim,
    is_named_by_handler: bool,
    pub(super) tab: Arc<Tab>,
    token: AccessToken,
    /// The instance whose link gave the token. It may work for others too.
    token_opened_for: Option<Id>,
    pub(super) set_cookie: Option<String>,
    confirmed: Memo<Instance>,
    roles: Memo<Option<String>>,
}

impl Session {
    /// The session of `sign_in`, whose token is refreshed first if that is due.
    pub(super) async fn resume(
        frontend: &Frontend,
        sign_ins: &Arc<SignIns>,
        sign_in: &SignIn,
        claim: Claim,
        tab: Arc<Tab>,
    ) -> Result<Self, SignInError> {
        let renewed = frontend.0.refresher.renewed_for_request(sign_in).await?;
        let session = Self::new(frontend, sign_ins, renewed.as_ref().unwrap_or(sign_in), claim, tab);
        Ok(Self { set_cookie: renewed.map(|renewed| renewed.seal(frontend)).transpose()?, ..session })
    }

    pub(super) fn new(
        frontend: &Frontend,
        sign_ins: &Arc<SignIns>,
        sign_in: &SignIn,
        claim: Claim,
        tab: Arc<Tab>,
    ) -> Self {
        Self {
            frontend: frontend.clone(),
            sign_ins: sign_ins.clone(),
            user_id: sign_in.stored.user_id.clone(),
            claim,
            is_named_by_handler: false,
            tab,
            token: frontend.0.refresher.access_token(sign_in),
            token_opened_for: sign_in.stored.claimed_instance_id.clone(),
            set_cookie: None,
            confirmed: Memo::default(),
            roles: Memo::default(),
        }
    }

    /// The request's claim. Reading it counts as using that instance, unless the handler has named its own.
    fn claim(&self) -> &Claim {
        if !self.is_named_by_handler {
            self.tab.note_claimed_instance();
        }
        &self.claim
    }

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
        let (_, context_id) = self.claim().ids();
        context_id
    }

    /// The `extensionInstanceId` of the request, its page or its link. The visitor could have typed anything.
    pub fn unverified_instance_id(&self) -> Option<&str> {
        let (instance_id, _) = self.claim().ids();
        instance_id
    }

    pub(super) fn named(&self, instance_id: &str) -> Self {
        let claim = Claim::Named { instance_id: Some(instance_id.into()), context_id: None };
        let mut session = Self { claim, is_named_by_handler: true, ..self.clone() };
        if let Some(opened) = self.sign_ins.find(instance_id) {
            let renewed = self.frontend.0.refresher.already_renewed(opened);
            session.token = self.frontend.0.refresher.access_token(renewed.as_ref().unwrap_or(opened));
            session.token_opened_for = Some(instance_id.into());
        }
        session
    }

    /// Asks mStudio, with the user's token, whether they can see the request's instance. It must be
    /// an enabled one of this extension, not being removed, and in the context that was named with it.
    /// The result has no secret, and storage is not asked.
    ///
    /// For ten seconds, this session, its clones and the visit's guards share mStudio's answer.
    /// Your extension very likely needs the scope `extension:read` for this.
    ///
    /// # Errors
    /// If nothing names an instance, any of that does not hold, or mStudio is unavailable.
    pub async fn confirm(&self) -> Result<Instance, SignInError> {
        let id = self.claim().require_instance_id()?;
        self.tab.interrupt_at(Moment::GuardBegins { instance_id: id }).await?;
        let instance = self.confirmed.get(id, self.ask_about(id)).await?;
        if self
            .unverified_context_id()
            .is_some_and(|claimed| !claimed.eq_ignore_ascii_case(instance.context().id()))
        {
            return Err(SignInError::Forbidden("the instance is in another context"));
        }
        self.tab.interrupt_at(Moment::GuardPassed).await?;
        Ok(instance)
    }

    pub(super) async fn ask_about(&self, instance_id: &str) -> Result<Instance, SignInError> {
        let is_borrowed =
            self.token_opened_for.as_ref().is_some_and(|id| !id.eq_ignore_ascii_case(instance_id));
        let found = confirm::read(&self.token, instance_id).await.map_err(|error| match error.status() {
            Some(403 | 404) if is_borrowed => SignInError::Forbidden(NOT_OPENED).logged(),
            _ => SignInError::from_read(error, "extension:read"),
        })?;
        found.usable_by(&self.frontend.0.extension_id)
    }

    pub(super) async fn role(&self) -> Result<Option<String>, SignInError> {
        let instance = self.confirm().await?;
        let read = roles::read(self.access_token(), self.user_id(), instance.context());
        self.roles.get(instance.id(), read).await
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").field("user_id", &self.user_id).finish_non_exhaustive()
    }
}
