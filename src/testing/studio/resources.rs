//! Instances, projects, customers and memberships. The call's token has been checked before.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{
    lists::{Filter, filtered_page},
    wire::{Input, error},
    world::{Grant, Installed, World},
};
use crate::chain::Reply;

const PROJECT_ROLES: &[&str] = &["owner", "emailadmin", "external", "notset"];
const CUSTOMER_ROLES: &[&str] = &["owner", "member", "accountant", "notset"];

const PROJECT_MEMBER_FILTERS: [Filter; 2] =
    [Filter::new("role", "/role").one_of(PROJECT_ROLES), Filter::new("userId", "/userId")];
const CUSTOMER_MEMBER_FILTERS: [Filter; 2] =
    [Filter::new("role", "/role").one_of(CUSTOMER_ROLES), Filter::new("userId", "/userId")];

/// The roles that a user can have in this kind of context.
#[doc(hidden)]
pub fn roles_in(context_kind: &str) -> &'static [&'static str] {
    if context_kind == "customer" { CUSTOMER_ROLES } else { PROJECT_ROLES }
}

pub(super) fn instance(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let installed = world.instances.get(input.placeholder("id")).ok_or_else(|| error(404, "not found"))?;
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
pub(super) fn project(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let id = input.placeholder("id");
    Ok(Reply::json(200, &json!({ "id": id, "description": world.names.read("project", id) })))
}

/// Every field is optional here, unlike at the deprecated route for the name alone.
pub(super) fn update_project(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    if input.has("description") {
        return rename_project(world, input);
    }
    Ok(Reply::json(204, &Value::Null))
}

pub(super) fn rename_project(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    input.require(&["description"])?;
    let etag = world.names.write(input.placeholder("id"), input.field("description"));
    world.report_change();
    Ok(Reply::json(204, &Value::Null).with_header("etag", &etag))
}

pub(super) fn customer(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let id = input.placeholder("id");
    let member_count = members(world, "customer", id).len();
    Ok(Reply::json(
        200,
        &json!({ "customerId": id, "name": world.names.read("customer", id), "memberCount": member_count }),
    ))
}

/// The user's roles in the customers of instances, and in any other context that is no instance's project.
pub(super) fn own_customer_memberships(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    if !is_from_user(world, input) {
        return Err(error(403, "this route needs a user's token"));
    }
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
    filtered_page(&own, &CUSTOMER_MEMBER_FILTERS, input)
}

pub(super) fn own_membership(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let members = members(world, "project", input.placeholder("id"));
    match members.iter().find(|member| member["userId"] == world.user_id) {
        Some(own) if is_from_user(world, input) => Ok(Reply::json(200, own)),
        _ => Err(error(404, "not a member")),
    }
}

pub(super) fn project_members(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    filtered_page(&members(world, "project", input.placeholder("id")), &PROJECT_MEMBER_FILTERS, input)
}

pub(super) fn customer_members(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    filtered_page(&members(world, "customer", input.placeholder("id")), &CUSTOMER_MEMBER_FILTERS, input)
}

fn members(world: &World, kind: &str, id: &str) -> Vec<Value> {
    let mut roles = world.roles.get(id).cloned().unwrap_or_default();
    roles.insert(world.user_id.clone(), world.own_role(id));
    let mut members = Vec::new();
    for (user_id, role) in roles {
        if let Some(role) = role {
            let membership_id = format!("{id}-{user_id}");
            members.push(
                json!({ "id": membership_id, "userId": user_id, "role": role, format!("{kind}Id"): id }),
            );
        }
    }
    members
}

fn is_from_user(world: &World, input: &Input) -> bool {
    matches!(world.grant(&input.access_token), Some(Grant::UserToken(_)))
}
