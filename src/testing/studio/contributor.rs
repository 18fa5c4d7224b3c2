//! The routes for an extension's publisher: its instances, their deliveries, and new secrets.

use std::sync::Mutex;

use serde_json::{Value, json};

use super::{
    Destination, LocalStudio,
    deliver::try_once,
    lists::{Filter, filtered_page},
    resources::describe_instance,
    wire::{Input, error},
    world::World,
};
use crate::{
    chain::Reply,
    support::lock,
    testing::{Draft, random},
};

const INSTANCE_FILTERS: [Filter; 3] = [
    Filter::new("extensionId", "/extensionId"),
    Filter::new("context", "/aggregateReference/aggregate").one_of(&["project", "customer"]),
    Filter::new("contextId", "/aggregateReference/id"),
];
const EXECUTION_FILTERS: [Filter; 3] = [
    Filter::new("extensionId", "/extensionId"),
    Filter::new("extensionInstanceId", "/extensionInstanceId"),
    Filter::new("state", "/state").one_of(&["running", "queued", "halted", "failed", "successful"]),
];

impl LocalStudio {
    /// The personal API token with which the contributor lists instances and deliveries, and asks for new secrets.
    ///
    /// The contributor ID is that of the instance's add; by default, [the signer's](crate::testing::Signer::contributor_id).
    pub fn contributor_token(&self) -> String {
        lock(&self.world).contributor_token.clone()
    }
}

/// The instances that are installed now, by ID.
pub(super) fn instances(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let mut instances: Vec<Value> = world.instances.values().map(describe_instance).collect();
    instances.sort_by(|one, other| one["id"].as_str().cmp(&other["id"].as_str()));
    filtered_page(&instances, &INSTANCE_FILTERS, input)
}

pub(super) fn executions(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let contributor_id = input.placeholder("contributor");
    let mut executions = world.executions.list();
    executions.retain(|execution| is_same_id(&execution["contributorId"], contributor_id));
    if executions.is_empty() && contributor_id != world.signer.contributor_id() {
        return Err(error(404, "no delivery has named this contributor"));
    }
    filtered_page(&executions, &EXECUTION_FILTERS, input)
}

fn is_same_id(id: &Value, wanted: &str) -> bool {
    id.as_str().is_some_and(|id| id.eq_ignore_ascii_case(wanted))
}

/// Sends one rotation at once, to where the instance's deliveries last went, and never repeats it.
pub(super) async fn rotate_secret(world: &Mutex<World>, input: &Input) -> Result<Reply, Reply> {
    let secret = random::id();
    let (to, draft) = draft_rotation(&lock(world), input, &secret)?;
    let execution = lock(world).executions.begin(&draft);
    let attempt = try_once(world, &to, &draft, &execution).await;
    if !attempt.is_acknowledged() && input.is_true("allowWebhookFailure") {
        lock(world).acknowledge(&draft, false);
    }
    let mut result = json!({ "failure": !attempt.is_acknowledged() });
    if let Some(status) = attempt.status() {
        result["statusCode"] = status.to_string().into();
    }
    Ok(Reply::json(200, &json!({ "secret": secret, "webhookResult": result })))
}

/// A rotation for the instance that the path names, addressed as its last delivery was.
fn draft_rotation(world: &World, input: &Input, secret: &str) -> Result<(Destination, Draft), Reply> {
    let id = input.placeholder("id");
    let installed = world.instances.get(id).filter(|installed| {
        let meta = &installed.state["meta"];
        is_same_id(&meta["contributorId"], input.placeholder("contributor"))
            && is_same_id(&meta["extensionId"], input.placeholder("extension"))
    });
    let installed =
        installed.ok_or_else(|| error(404, "this contributor's extension has no such instance"))?;
    let (to, target) = installed.last_delivery.clone();
    let mut draft = world.signer.rotated(id).secret(secret).set("request.target", target);
    for name in ["context", "meta", "variantKey"] {
        if let Some(value) = installed.state.get(name) {
            draft = draft.set(name, value.clone());
        }
    }
    Ok((to, draft))
}
