//! All guards in one call, for pages and fragments alike.

use crate::mstudio::frontend::{
    AccessToken, SignInError, Visit,
    guards::roles,
    guards::{check_scopes, enabled_in},
};
use crate::mstudio::{Instance, InstanceReader, event::Id};

impl Visit {
    /// The user, if they have one of `roles` in the instance's project or customer, and
    /// [`require_user`](Self::require_user) passes.
    ///
    /// It very likely needs the scope `project:read` or `customer:read`.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they have another role or none; others as for `require_user`.
    pub async fn require_role(&self, roles: &[&str]) -> Result<User, SignInError> {
        roles::check_names(roles)?;
        let user = self.require_user().await?;
        let role = match self.is_from_fragment() {
            true => self.fragment().await?.role().await,
            false => self.session()?.role().await,
        };
        // mStudio's refusal does not say that a scope is missing, but the user can mend that.
        if matches!(role, Err(SignInError::Forbidden(_))) {
            let scope = roles::scope_for(user.instance.context());
            user.require_scopes(scope.as_slice())?;
        }
        let role = roles::among(role?, roles)?;
        Ok(User { role: Some(role), ..user })
    }

    /// The user, whatever their role, if mStudio lets them use the request's instance, and that is
    /// stored and enabled. A request with `x-session-token` is a fragment's, and any other a page's.
    ///
    /// # Errors
    /// If any of that does not hold, or the frontend has no [`storage`](crate::mstudio::frontend::FrontendBuilder::storage).
    /// A fragment's token is exchanged, which usually needs the
    /// [`extension_secret`](crate::mstudio::frontend::FrontendBuilder::extension_secret).
    pub async fn require_user(&self) -> Result<User, SignInError> {
        let storage = self.storage()?;
        if self.is_from_fragment() {
            let session = self.fragment().await?;
            return Ok(User {
                id: Some(session.user_id().clone()),
                role: None,
                instance: enabled_in(storage, session.instance_id()).await?,
                scopes: session.scopes().to_vec(),
                token: session.exchange().await?,
            });
        }
        let session = self.session()?;
        let confirmed = session.confirm().await?;
        Ok(User {
            id: session.user_id().cloned(),
            role: None,
            instance: enabled_in(storage, confirmed.id()).await?,
            scopes: confirmed.scopes,
            token: session.access_token().clone(),
        })
    }

    fn storage(&self) -> Result<&dyn InstanceReader, SignInError> {
        let missing = SignInError::Setup("this guard needs `FrontendBuilder::storage`");
        self.frontend.0.storage.as_deref().ok_or(missing)
    }
}

/// A user whom mStudio lets use an instance that is stored and enabled.
#[derive(Clone, Debug)]
pub struct User {
    id: Option<Id>,
    role: Option<String>,
    instance: Instance,
    /// As mStudio has them, which storage may lag behind.
    scopes: Vec<String>,
    token: AccessToken,
}

impl User {
    /// Their ID. `None` after OAuth, whose answer does not name them.
    pub fn id(&self) -> Option<&Id> {
        self.id.as_ref()
    }

    /// Their role, if [`Visit::require_role`] has read it.
    pub fn role(&self) -> Option<&str> {
        self.role.as_deref()
    }

    /// The instance that the request is for, as stored.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }

    /// Calls the API as the user.
    pub fn access_token(&self) -> &AccessToken {
        &self.token
    }

    /// Checks that the instance has consent for all of `scopes`. It makes no call.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    pub fn require_scopes(&self, scopes: &[&str]) -> Result<(), SignInError> {
        check_scopes(&self.scopes, scopes)
    }
}
