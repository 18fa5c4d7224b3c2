//! The routes that need an access token: instances, projects and memberships.

use serde_json::{Value, json};

use super::{
    wire::{Input, error, page},
    world::{Grant, Reach, World},
};
use crate::chain::Reply;

pub(super) fn instance(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    let state = authorize(world, input, "extension:read", |state| state["id"] == id)?;
    let (context, is_secret_pending) =
        (&state["context"], world.instances.get(id).is_some_and(|found| found.secrets.is_empty()));
    let mut instance = json!({
        "id": id,
        "extensionId": state["meta"]["extensionId"],
        "extensionName": "My local extension",
        "contributorId": state["meta"]["contributorId"],
        "contributorName": "My local contributor",
        "disabled": state["state"]["enabled"] != true,
        "consentedScopes": state["consentedScopes"].as_array().cloned().unwrap_or_default(),
        "aggregateReference": { "id": context["id"], "domain": context["kind"], "aggregate": context["kind"] },
        "pendingInstallation": is_secret_pending,
        "pendingRemoval": false,
        "webhookExecutionHalted": false,
        "chargeability": { "isChargeable": false, "reasons": {} },
    });
    if let Some(variant_key) = state.get("variantKey") {
        instance["variantKey"] = variant_key.clone();
    }
    Ok(Reply::json(200, &instance))
}

/// mStudio calls a project's name its description.
pub(super) fn project(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "project:read", is_in("project", id))?;
    Ok(Reply::json(200, &json!({ "id": id, "description": world.names.read(id) })))
}

pub(super) fn rename_project(world: &mut World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "project:write", is_in("project", id))?;
    input.require(&["description"])?;
    let etag = world.names.write(id, input.field("description"));
    Ok(Reply::json(204, &Value::Null).with_header("etag", &etag))
}

pub(super) fn own_membership(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "project:read", is_in("project", id))?;
    let is_user = matches!(world.grant(&input.access_token), Some(Grant::UserToken(_)));
    let own =
        members(world, "project", id).into_iter().find(|member| is_user && member["userId"] == world.user_id);
    own.map(|own| Reply::json(200, &own)).ok_or_else(|| error(404, "not a member"))
}

pub(super) fn memberships(world: &World, kind: &str, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, &format!("{kind}:read"), is_in(kind, id))?;
    page(&members(world, kind, id), input)
}

fn members(world: &World, kind: &str, id: &str) -> Vec<Value> {
    let mut roles = world.roles.get(id).cloned().unwrap_or_default();
    roles.entry(world.user_id.clone()).or_insert_with(|| Some("owner".to_owned()));
    let member = |(user_id, role): (String, Option<String>)| {
        Some(
            json!({ "id": format!("{id}-{user_id}"), "userId": user_id, "role": role?, format!("{kind}Id"): id }),
        )
    };
    roles.into_iter().filter_map(member).collect()
}

fn is_in(kind: &str, id: &str) -> impl Fn(&Value) -> bool {
    move |state| state["context"]["kind"] == kind && state["context"]["id"] == id
}

/// The state of an instance that `wanted` picks and that the call's token may use with `scope`.
fn authorize<'a>(
    world: &'a World,
    input: &Input,
    scope: &str,
    wanted: impl Fn(&Value) -> bool,
) -> Result<&'a Value, Reply> {
    let reach = match world.grant(&input.access_token) {
        Some(Grant::InstanceToken { instance, secret }) if world.accepts_secret(&instance, &secret) => {
            Reach::Instance(instance)
        }
        Some(Grant::UserToken(reach)) => reach,
        _ => return Err(error(401, "the access token is not valid")),
    };
    let found: Vec<_> =
        world.instances.values().map(|installed| &installed.state).filter(|state| wanted(state)).collect();
    let state =
        match found.iter().find(|state| !matches!(&reach, Reach::Instance(own) if state["id"] != *own)) {
            Some(state) => *state,
            None if found.is_empty() => return Err(error(404, "not found")),
            None => return Err(error(403, "access denied")),
        };
    let has_scope = match &reach {
        Reach::Instance(_) => {
            state["consentedScopes"].as_array().is_some_and(|scopes| scopes.contains(&scope.into()))
        }
        Reach::OAuth { scopes, .. } => scopes.split(' ').any(|granted| granted == scope),
    };
    if world.enforces_scopes && !has_scope {
        return Err(error(403, &format!("the token lacks the scope {scope}")));
    }
    Ok(state)
}
