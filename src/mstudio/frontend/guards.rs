//! One-call checks of scopes, storage and role, for both kinds of session.

use serde::Deserialize;

use super::{AccessToken, FragmentSession, Session, SignInError};
use crate::{
    mstudio::{
        Instance, InstanceReader,
        event::{Context, ContextKind, Id},
        instance::in_time,
    },
    outbound::client::ApiError,
};

/// Guards. Each [confirms](Self::confirm) the instance first, so it fails whenever that does.
impl Session {
    /// Checks that the instance has consent for all of `scopes`, and gives it as mStudio has it.
    ///
    /// # Errors
    /// [`SignInError::MissingScopes`] if it has not.
    pub async fn require_scopes(&self, scopes: &[&str]) -> Result<Instance, SignInError> {
        let instance = self.confirm().await?;
        check_scopes(instance.scopes(), scopes).map(|()| instance)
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
    /// It very likely needs the scope `project:read` or `customer:read`. After OAuth it works for
    /// projects only, since a customer's members can be searched only by the user's ID.
    ///
    /// # Errors
    /// [`SignInError::Forbidden`] if they have another role or none.
    pub async fn require_role(&self, roles: &[&str]) -> Result<String, SignInError> {
        check_role(self.access_token(), self.user_id(), self.confirm().await?.context(), roles).await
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
        check_role(&self.exchange().await?, Some(self.user_id()), self.context(), roles).await
    }
}

fn check_scopes(consented: &[String], required: &[&str]) -> Result<(), SignInError> {
    let scopes: Vec<String> =
        required.iter().map(|scope| scope.to_string()).filter(|scope| !consented.contains(scope)).collect();
    if scopes.is_empty() { Ok(()) } else { Err(SignInError::MissingScopes { scopes }) }
}

async fn enabled_in(storage: &(impl InstanceReader + ?Sized), id: &str) -> Result<Instance, SignInError> {
    match in_time(storage.read_instance(id)).await {
        Ok(Some(instance)) if instance.is_enabled() => Ok(instance),
        Ok(Some(_)) => Err(SignInError::Forbidden("the instance is disabled")),
        Ok(None) => Err(SignInError::NotStoredYet),
        Err(error) => Err(SignInError::Storage(error.into())),
    }
}

async fn check_role(
    token: &AccessToken,
    user_id: Option<&Id>,
    context: &Context,
    roles: &[&str],
) -> Result<String, SignInError> {
    if roles.is_empty() {
        return Err(SignInError::Setup("`require_role` needs at least one role"));
    }
    let (membership, scope) = match (context.kind(), user_id) {
        (ContextKind::Project, _) => (in_project(token, context.id()).await, "project:read"),
        (ContextKind::Customer, Some(user_id)) => {
            (in_customer(token, context.id(), user_id).await, "customer:read")
        }
        (ContextKind::Customer, None) => {
            return Err(SignInError::Forbidden("your role is unknown: open this extension from mStudio"));
        }
        _ => return Err(SignInError::Forbidden("roles are known for projects and customers only")),
    };
    let role = membership.map_err(|error| SignInError::from_read(error, scope))?.map(|found| found.role);
    role.filter(|role| roles.contains(&role.as_str()))
        .ok_or(SignInError::Forbidden("your role does not allow this"))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Membership {
    user_id: Option<String>,
    role: String,
}

async fn in_project(token: &AccessToken, id: &str) -> Result<Option<Membership>, ApiError> {
    token.get("/v2/projects").segment(id).segment("memberships").segment("self").json().await
}

/// A customer has no route for one's own membership, so its list is searched.
async fn in_customer(token: &AccessToken, id: &str, user_id: &str) -> Result<Option<Membership>, ApiError> {
    let mut members = token.get("/v2/customers").segment(id).segment("memberships").items::<Membership>();
    while let Some(member) = members.next_item().await? {
        if member.user_id.as_ref().is_some_and(|id| id.eq_ignore_ascii_case(user_id)) {
            return Ok(Some(member));
        }
    }
    Ok(None)
}
