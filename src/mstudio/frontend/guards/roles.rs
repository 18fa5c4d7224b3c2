//! Reads a user's role in a project or customer.

use serde::Deserialize;

use crate::{
    mstudio::{
        event::{Context, ContextKind, Id},
        frontend::{AccessToken, SignInError},
    },
    outbound::client::{ApiError, ApiRequest},
};

/// Of projects and customers together, since one guard may serve both.
const KNOWN_ROLES: [&str; 6] = ["owner", "emailadmin", "external", "member", "accountant", "notset"];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Membership {
    user_id: Option<String>,
    customer_id: Option<String>,
    role: String,
}

/// Finds the mistakes in a guard's list of roles. mittwald may add a role, so an unknown one is only logged.
pub(crate) fn check_names(roles: &[&str]) -> Result<(), SignInError> {
    if roles.is_empty() {
        return Err(SignInError::Setup("`require_role` needs at least one role"));
    }
    for role in roles.iter().filter(|role| !KNOWN_ROLES.contains(role)) {
        tracing::warn!(target: "exthooks", "`require_role` names {role:?}, but mStudio's roles are {KNOWN_ROLES:?}");
    }
    Ok(())
}

/// The user's `role`, if it is one of `roles`.
pub(crate) fn among(role: Option<String>, roles: &[&str]) -> Result<String, SignInError> {
    match role {
        Some(role) if roles.contains(&role.as_str()) => Ok(role),
        _ => Err(SignInError::Forbidden("your role does not allow this")),
    }
}

/// The scope that reading a role in `context` very likely needs.
pub(crate) fn scope_for(context: &Context) -> Option<&'static str> {
    match context.kind() {
        ContextKind::Project => Some("project:read"),
        ContextKind::Customer => Some("customer:read"),
        _ => None,
    }
}

/// The role of the user behind `token`, or `None` if they are no member.
pub(crate) async fn read(
    token: &AccessToken,
    user_id: Option<&Id>,
    context: &Context,
) -> Result<Option<String>, SignInError> {
    let id = context.id();
    let membership = match (context.kind(), user_id) {
        (ContextKind::Project, _) => {
            token.get("/v2/projects").segment(id).segment("memberships").segment("self").json().await
        }
        // A customer has no route for one's own membership, so a list is searched.
        (ContextKind::Customer, Some(user_id)) => {
            let members = token.get("/v2/customers").segment(id).segment("memberships");
            search(members, user_id, |member| member.user_id.as_deref()).await
        }
        // OAuth does not name its user. Their own list is not used for all, as its scope is unknown.
        (ContextKind::Customer, None) => {
            search(token.get("/v2/customer-memberships"), id, |own| own.customer_id.as_deref()).await
        }
        _ => return Err(SignInError::Forbidden("roles are known for projects and customers only")),
    };
    let scope = scope_for(context).unwrap_or_default();
    let membership = membership.map_err(|error| SignInError::from_read(error, scope))?;
    Ok(membership.map(|found| found.role))
}

async fn search(
    list: ApiRequest,
    wanted: &str,
    field: fn(&Membership) -> Option<&str>,
) -> Result<Option<Membership>, ApiError> {
    let mut memberships = list.items::<Membership>();
    while let Some(membership) = memberships.next_item().await? {
        if field(&membership).is_some_and(|id| id.eq_ignore_ascii_case(wanted)) {
            return Ok(Some(membership));
        }
    }
    Ok(None)
}
