//! The route with which an extension's publisher asks for an instance's new secret.

use std::sync::Mutex;

use serde_json::json;

use super::{
    LocalStudio,
    wire::{Input, error},
    world::World,
};
use crate::{
    chain::Reply,
    support::lock,
    testing::{Draft, random},
};

impl LocalStudio {
    /// The personal API token with which the contributor can ask for an instance's new secret.
    ///
    /// The contributor ID is that of the instance's add; by default, [the signer's](crate::testing::Signer::contributor_id).
    pub fn contributor_token(&self) -> String {
        lock(&self.world).contributor_token.clone()
    }
}

/// Sends one rotation at once, to where the instance's deliveries last went, and never repeats it.
pub(super) async fn rotate_secret(
    world: &Mutex<World>,
    contributor_id: &str,
    extension_id: &str,
    id: &str,
    input: &Input,
) -> Reply {
    let secret = random::id();
    let (to, draft) = {
        let world = lock(world);
        if input.access_token != world.contributor_token {
            return error(401, "this route needs the contributor's personal API token");
        }
        let Some(installed) = world.instances.get(id).filter(|installed| {
            let meta = &installed.state["meta"];
            [("contributorId", contributor_id), ("extensionId", extension_id)]
                .iter()
                .all(|(name, wanted)| meta[name].as_str().is_some_and(|id| id.eq_ignore_ascii_case(wanted)))
        }) else {
            return error(404, "this contributor's extension has no such instance");
        };
        let (to, target) = installed.last_delivery.clone();
        let draft = world.signer.rotated(id).secret(&secret).set("request.target", target);
        let copy = |draft: Draft, name| match installed.state.get(name) {
            Some(value) => draft.set(name, value.clone()),
            None => draft,
        };
        (to, ["context", "meta", "variantKey"].into_iter().fold(draft, copy))
    };
    let attempt = to.attempt(&draft, |request| request).await;
    if attempt.is_acknowledged() || input.is_true("allowWebhookFailure") {
        lock(world).after_acknowledgement(id, &draft.body);
    }
    let mut result = json!({ "failure": !attempt.is_acknowledged() });
    if let Some(status) = attempt.status() {
        result["statusCode"] = status.to_string().into();
    }
    Reply::json(200, &json!({ "secret": secret, "webhookResult": result }))
}
