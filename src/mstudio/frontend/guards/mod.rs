//! One-call checks of scopes, storage and role, for both kinds of session.

pub(super) mod confirm;
pub(super) mod memo;
pub(super) mod roles;
pub(super) mod user;

use super::{FragmentSession, Session, SignInError};
use crate::mstudio::{Instance, InstanceReader, instance::in_time};

/// Guards. Each [confirms](Self::confirm) the instance first, so it fails whenever that does.
impl Session {
    /// Checks that the instance has consent for all of `scopes`, and gives it as mStudio has it.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    pub async fn require_scopes(&self, scopes: &[&str]) -> Result<Instance, SignInError> {
        let instance = self.confirm().await?;
        check_scopes(instance.scopes(), scopes)?;
        Ok(instance)
    }

    /// Checks that the instance is in your storage and enabled there, and gives it as stored.
    ///
    /// # Errors
    /// [`SignInError::NotStoredYet`] if its webhook has not arrived; others if it is disabled or storage fails.
    pub async fn require_stored(
        &self,
        storage: &(impl InstanceReader + ?Sized),
    ) -> Result<Instance, SignInError> {
        enabled_in(storage, self.confirm().await?.id()).await
    }

    /// Checks that the user has one of `roles` in the instance's project or customer, and gives that role.
    ///
    /// It very likely needs the scope `project:read` or `customer:read`.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they have another role or none.
    pub async fn require_role(&self, roles: &[&str]) -> Result<String, SignInError> {
        roles::check_names(roles)?;
        roles::among(self.role().await?, roles)
    }

    pub(super) async fn role(&self) -> Result<Option<String>, SignInError> {
        let instance = self.confirm().await?;
        let read = roles::read(self.access_token(), self.user_id(), instance.context());
        self.roles.get(instance.id(), read).await
    }
}

/// Guards.
impl FragmentSession {
    /// Checks that the instance has consent for all of `scopes`. It makes no call.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    pub fn require_scopes(&self, scopes: &[&str]) -> Result<(), SignInError> {
        check_scopes(self.scopes(), scopes)
    }

    /// Checks that the instance is in your storage and enabled there, and gives it as stored.
    ///
    /// # Errors
    /// [`SignInError::NotStoredYet`] if its webhook has not arrived; others if it is disabled or storage fails.
    pub async fn require_stored(
        &self,
        storage: &(impl InstanceReader + ?Sized),
    ) -> Result<Instance, SignInError> {
        enabled_in(storage, self.instance_id()).await
    }

    /// Checks that the user has one of `roles` in the instance's project or customer, and gives that role.
    ///
    /// It very likely needs the scope `project:read` or `customer:read`.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they have another role or none; others if the [`exchange`](Self::exchange) fails.
    pub async fn require_role(&self, roles: &[&str]) -> Result<String, SignInError> {
        roles::check_names(roles)?;
        roles::among(self.role().await?, roles)
    }

    pub(super) async fn role(&self) -> Result<Option<String>, SignInError> {
        let token = self.exchange().await?;
        let read = roles::read(&token, Some(self.user_id()), self.context());
        self.role.get(self.instance_id(), read).await
    }
}

pub(super) fn check_scopes(consented: &[String], required: &[&str]) -> Result<(), SignInError> {
    let required = required.iter().map(|scope| scope.to_string());
    let missing: Vec<String> = required.filter(|scope| !consented.contains(scope)).collect();
    if missing.is_empty() { Ok(()) } else { Err(SignInError::MissingScopes { scopes: missing }) }
}

pub(super) async fn enabled_in(
    storage: &(impl InstanceReader + ?Sized),
    id: &str,
) -> Result<Instance, SignInError> {
    match in_time(storage.read_instance(id)).await {
        Ok(Some(instance)) if instance.is_enabled() => Ok(instance),
        Ok(Some(_)) => Err(SignInError::Forbidden("the instance is disabled")),
        Ok(None) => Err(SignInError::NotStoredYet),
        Err(error) => Err(SignInError::Storage(error.into())),
    }
}
