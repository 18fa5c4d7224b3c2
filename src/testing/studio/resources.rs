//! The routes that need an access token: instances, projects, customers and memberships.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{
    wire::{Input, error, page},
    world::{Grant, Installed, Reach, World},
};
use crate::chain::Reply;

pub(super) fn instance(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "extension:read", |state| state["id"] == id)?;
    let installed = world.instances.get(id).ok_or_else(|| error(404, "not found"))?;
    Ok(Reply::json(200, &describe_instance(installed)))
}

pub(super) fn describe_instance(installed: &Installed) -> Value {
    let state = &installed.state;
    let context = &state["context"];
    let mut instance = json!({
        "id": state["id"],
        "extensionId": state["meta"]["extensionId"],
        "extensionName": "My local extension",
        "contributorId": state["meta"]["contributorId"],
        "contributorName": "My local contributor",
        "disabled": state["state"]["enabled"] != true,
        "consentedScopes": state["consentedScopes"].as_array().cloned().unwrap_or_default(),
        "aggregateReference": { "id": context["id"], "domain": context["kind"], "aggregate": context["kind"] },
        "pendingInstallation": installed.secrets.is_empty(),
        "pendingRemoval": false,
        "webhookExecutionHalted": false,
        "chargeability": { "isChargeable": false, "reasons": {} },
    });
    if let Some(variant_key) = state.get("variantKey") {
        instance["variantKey"] = variant_key.clone();
    }
    instance
}

/// mStudio calls a project's name its description.
pub(super) fn project(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "project:read", is_in("project", id))?;
    Ok(Reply::json(200, &json!({ "id": id, "description": world.names.read(id) })))
}

/// Every field is optional here, unlike at the deprecated route for the name alone.
pub(super) fn update_project(world: &mut World, id: &str, input: &Input) -> Result<Reply, Reply> {
    if input.has("description") {
        return rename_project(world, id, input);
    }
    authorize(world, input, "project:write", is_in("project", id))?;
    Ok(Reply::json(204, &Value::Null))
}

pub(super) fn rename_project(world: &mut World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "project:write", is_in("project", id))?;
    input.require(&["description"])?;
    let etag = world.names.write(id, input.field("description"));
    Ok(Reply::json(204, &Value::Null).with_header("etag", &etag))
}

pub(super) fn customer(world: &World, id: &str, input: &Input) -> Result<Reply, Reply> {
    authorize(world, input, "customer:read", is_in("customer", id))?;
    let member_count = members(world, "customer", id).len();
    Ok(Reply::json(
        200,
        &json!({ "customerId": id, "name": "My local customer", "memberCount": member_count }),
    ))
}

/// The user's roles in the customers of instances, and in any other context that is no instance's project.
pub(super) fn own_customer_memberships(world: &World, input: &Input) -> Result<Reply, Reply> {
    let reach = match world.grant(&input.access_token) {
        Some(Grant::UserToken(reach)) => reach,
        Some(Grant::InstanceToken { .. }) => return Err(error(403, "this route needs a user's token")),
        _ => return Err(error(401, "the access token is not valid")),
    };
    require_scope(world, &reach, "customer:read")?;
    let contexts_of = |kind: &str| -> BTreeSet<&str> {
        let contexts = world.instances.values().map(|installed| &installed.state["context"]);
        contexts
            .filter(|context| context["kind"] == kind)
            .filter_map(|context| context["id"].as_str())
            .collect()
    };
    let projects = contexts_of("project");
    let mut customers = contexts_of("customer");
    for (id, roles) in &world.roles {
        if roles.contains_key(&world.user_id) && !projects.contains(id.as_str()) {
            customers.insert(id);
        }
    }
    let all = customers.into_iter().flat_map(|id| members(world, "customer", id));
    let own: Vec<Value> = all.filter(|member| member["userId"] == world.user_id).collect();
    page(&own, input)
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
    require_scope(world, &reach, scope)?;
    Ok(state)
}

fn require_scope(world: &World, reach: &Reach, scope: &str) -> Result<(), Reply> {
    let has_scope = match reach {
        Reach::Instance(id) => {
            let scopes = world.instances.get(id).and_then(|found| found.state["consentedScopes"].as_array());
            scopes.is_some_and(|scopes| scopes.contains(&scope.into()))
        }
        Reach::OAuth { scopes, .. } => scopes.split(' ').any(|granted| granted == scope),
    };
    if world.enforces_scopes && !has_scope {
        return Err(error(403, &format!("the token lacks the scope {scope}")));
    }
    Ok(())
}
