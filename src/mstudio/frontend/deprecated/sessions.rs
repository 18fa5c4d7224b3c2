//! The guards that sessions had before those of a `Visit` served pages and fragments alike.

use crate::mstudio::{
    Instance, InstanceReader,
    frontend::{
        FragmentSession, Session, SignInError,
        guards::{check_scopes, enabled_in, roles},
        visit::Moment,
    },
};

/// For programs that were written before [`Visit`](crate::frontend::Visit).
impl Session {
    /// The `Set-Cookie` value to send, if the session was just refreshed.
    #[deprecated(since = "0.1.1", note = "use `Visit::set_cookies`")]
    pub fn set_cookie(&self) -> Option<&str> {
        self.set_cookie.as_deref()
    }

    /// This session, as if its link had named `instance_id` and no context. It is for a visitor who
    /// picks an instance, as after OAuth. Nothing is checked yet, and the cookie is not changed.
    #[must_use]
    #[deprecated(since = "0.1.1", note = "use `Visit::for_instance`")]
    pub fn for_instance(&self, instance_id: &str) -> Self {
        self.tab.note_named(instance_id);
        self.named(instance_id)
    }

    /// Like [`confirm`](Self::confirm), for `instance_id` in any context. Each call asks anew.
    ///
    /// # Errors
    /// If that does not hold, or mStudio is unavailable.
    #[deprecated(since = "0.1.1", note = "use `Visit::for_instance` and `Visit::require_user`")]
    pub async fn confirm_instance(&self, instance_id: &str) -> Result<Instance, SignInError> {
        self.tab.note_named(instance_id);
        let instance = self.named(instance_id).ask_about(instance_id).await?;
        self.tab.interrupt_at(Moment::GuardPassed).await?;
        Ok(instance)
    }
}

/// Guards. Each [confirms](Self::confirm) the instance first, so it fails whenever that does.
impl Session {
    /// Checks that the instance has consent for all of `scopes`, and gives it as mStudio has it.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    #[deprecated(since = "0.1.1", note = "use `Visit::require_user` and `User::require_scopes`")]
    pub async fn require_scopes(&self, scopes: &[&str]) -> Result<Instance, SignInError> {
        let instance = self.confirm().await?;
        check_scopes(instance.scopes(), scopes)?;
        Ok(instance)
    }

    /// Checks that the instance is in your storage and enabled there, and gives it as stored.
    ///
    /// # Errors
    /// [`SignInError::NotStoredYet`] if its webhook has not arrived; others if it is disabled or storage fails.
    #[deprecated(since = "0.1.1", note = "use `Visit::require_user`")]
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
    #[deprecated(since = "0.1.1", note = "use `Visit::require_role`")]
    pub async fn require_role(&self, roles: &[&str]) -> Result<String, SignInError> {
        roles::check_names(roles)?;
        roles::among(self.role().await?, roles)
    }
}

/// For programs that were written before [`Visit`](crate::frontend::Visit).
impl FragmentSession {
    /// Checks that the instance is in your storage and enabled there, and gives it as stored.
    ///
    /// # Errors
    /// [`SignInError::NotStoredYet`] if storage lacks it; others if it is disabled or storage fails.
    #[deprecated(since = "0.1.1", note = "use `Visit::require_fragment_user`")]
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
    #[deprecated(since = "0.1.1", note = "use `Visit::require_role`")]
    pub async fn require_role(&self, roles: &[&str]) -> Result<String, SignInError> {
        roles::check_names(roles)?;
        roles::among(self.role().await?, roles)
    }
}
