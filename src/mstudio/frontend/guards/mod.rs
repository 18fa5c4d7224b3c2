//! The guards, which decide whether a visit's user may act on its instance.
//!
//! They run the `checks` on storage and scopes, have mStudio `confirm` a page's instance, and read
//! `roles`. A `memo` lets them ask each thing once. What passes becomes a `user`.

mod checks;
pub(super) mod confirm;
mod memo;
pub(super) mod roles;
mod user;

pub(super) use checks::{check_scopes, enabled_in};
pub(super) use memo::Memo;
pub use user::{FragmentUser, User};

use super::{SignInError, Visit};
use crate::mstudio::InstanceReader;

/// Guards. Each gives the user and the instance, or refuses the request.
///
/// The guards of one request share mStudio's answers for ten seconds, so a second guard asks nothing twice.
/// Requests share none of those answers.
///
/// | A guard answers | When |
/// |---|---|
/// | 401 | there is no valid token or cookie |
/// | 403 | the instance is disabled, the user lacks access, the role or a scope, the request is a write from another origin, or it does not say which instance it is for |
/// | 409 | the instance is not in your storage: it was removed, or its webhook has not arrived yet |
/// | 500 | a setting is missing, which the answer names |
/// | 503 | mStudio is unavailable, or your storage fails or takes over 10 seconds |
impl Visit {
    /// The user, if they have one of `roles` in the instance's project or customer, and
    /// [`require_user`](Self::require_user) passes. It makes the same calls and needs the same scope as
    /// [`require_member`](Self::require_member).
    ///
    /// | Where | Roles |
    /// |---|---|
    /// | Project | `owner`, `emailadmin`, `external`, `notset` |
    /// | Customer (an organisation) | `owner`, `member`, `accountant`, `notset` |
    ///
    /// If you name a role that is in neither row, the log gets a warning.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they have another role or none, and [`SignInError::Setup`] if `roles`
    /// is empty; others as for `require_user`.
    pub async fn require_role(&self, roles: &[&str]) -> Result<User, SignInError> {
        roles::check_names(roles)?;
        let user = self.user_with_role().await?;
        let role = roles::among(user.role, roles)?;
        Ok(User { role: Some(role), ..user })
    }

    /// The user, if they are a member of the instance's project or customer in any role, and
    /// [`require_user`](Self::require_user) passes. That is one more call to mStudio. In a customer,
    /// finding the user takes a further call for each 100 members before them.
    ///
    /// It very likely needs the scope `project:read` or `customer:read`, though mittwald does not say so.
    /// After OAuth, a role in a customer is read from the user's own memberships, and mittwald does not say
    /// which scope that needs.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they are no member; others as for `require_user`.
    pub async fn require_member(&self) -> Result<User, SignInError> {
        let user = self.user_with_role().await?;
        if user.role.is_none() {
            return Err(SignInError::Forbidden("you are not a member of this project or organisation"));
        }
        Ok(user)
    }

    /// The user behind a fragment's request, if its instance is stored and enabled. It makes no call
    /// to mStudio, which has signed the token, so it suits a handler that needs only your own data.
    ///
    /// With axum, take a [`FragmentUser`] as an extractor in its place, which runs before the body is read.
    ///
    /// A token lasts a minute, so a user who loses access is let in for up to that long.
    ///
    /// # Errors
    /// If there is no valid token (a cookie does not count), or the instance is disabled or not stored.
    pub async fn require_fragment_user(&self) -> Result<FragmentUser, SignInError> {
        let storage = self.storage()?;
        let session = self.fragment().await?;
        let instance = enabled_in(storage, session.instance_id()).await?;
        Ok(FragmentUser { id: session.user_id().clone(), instance })
    }

    /// The user, if mStudio lets them use the request's instance, and that is stored and enabled. A request
    /// with `x-session-token` is a fragment's, and any other a page's.
    ///
    /// It makes one call to mStudio, and does not read the user's membership:
    /// [`require_member`](Self::require_member) does.
    ///
    /// - A fragment's session token is exchanged for an access token, which usually needs the
    ///   [`extension_secret`](super::FrontendBuilder::extension_secret). mittwald forbids reusing an access
    ///   token, so each request gets its own.
    /// - For a page, mStudio [confirms](super::Session::confirm) that the instance is the user's, your
    ///   extension's, and not being removed. That very likely needs the scope `extension:read`. Without it
    ///   every user gets a 403, and the log names the scope.
    ///
    /// # Errors
    /// If any of that does not hold, or mStudio or storage is unavailable.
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

    /// Their role is `None` if they are no member.
    async fn user_with_role(&self) -> Result<User, SignInError> {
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
        Ok(User { role: role?, ..user })
    }

    fn storage(&self) -> Result<&dyn InstanceReader, SignInError> {
        let missing = SignInError::Setup("this guard needs a frontend from `Frontend::with_storage`");
        self.frontend.0.storage.as_deref().ok_or(missing)
    }
}
