//! What the guards give.

use super::check_scopes;
use crate::mstudio::{
    Instance,
    event::Id,
    frontend::{AccessToken, SignInError},
};

/// A user whom mStudio lets use an instance that is stored and enabled.
#[derive(Clone, Debug)]
pub struct User {
    pub(super) id: Option<Id>,
    pub(super) role: Option<String>,
    pub(super) instance: Instance,
    /// As mStudio has them, which storage may lag behind.
    pub(super) scopes: Vec<String>,
    pub(super) token: AccessToken,
}

impl User {
    /// Their ID. `None` after OAuth, whose answer does not name them.
    pub fn id(&self) -> Option<&Id> {
        self.id.as_ref()
    }

    /// Their role, if [`Visit::require_role`](super::Visit::require_role) or [`Visit::require_member`](super::Visit::require_member) has read it.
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
    /// [`SignInError::MissingScopes`] if it has not, which names the missing ones.
    pub fn require_scopes(&self, scopes: &[&str]) -> Result<(), SignInError> {
        check_scopes(&self.scopes, scopes)
    }
}

/// The user of a fragment whose instance is stored and enabled.
///
/// With axum, take it as an argument of your handler: anyone else is then refused before the body is read.
/// Elsewhere [`Visit::require_fragment_user`](super::Visit::require_fragment_user) gives it.
///
/// It needs a valid session token in the header `x-session-token`, and a cookie does not count. mStudio is
/// not asked about the user. A token lasts a minute, so a user who loses access is let in for up to that long.
#[derive(Clone, Debug)]
pub struct FragmentUser {
    pub(super) id: Id,
    pub(super) instance: Instance,
}

impl FragmentUser {
    /// Their ID.
    pub fn id(&self) -> &Id {
        &self.id
    }

    /// The instance that the request is for, as stored.
    pub fn instance(&self) -> &Instance {
        &self.instance
    }
}
