//! The installed instances, as a person who plays the customer sees them.

use serde_json::{Value, json};

use super::{
    LocalStudio,
    wire::Input,
    world::{Installed, World},
};
use crate::{chain::Reply, mstudio::event::EventKind, support::lock};

/// An installed instance.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Instance {
    pub id: String,
    pub context_kind: String,
    pub context_id: String,
    pub context_name: String,
    /// The user's role in its context, or `None` if they are no member.
    pub role: Option<String>,
    pub contributor_id: String,
    pub scopes: Vec<String>,
    pub variant: Option<String>,
    pub is_enabled: bool,
    /// How many of its secrets the receiver has acknowledged.
    pub secrets: usize,
    pub loses_next_reply: bool,
    /// What the receiver has yet to apply.
    pub pending: Option<EventKind>,
}

impl World {
    pub(super) fn describe(&self, id: &str, installed: &Installed) -> Instance {
        let (state, (context_kind, context_id)) = (&installed.state, installed.context());
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        Instance {
            id: id.to_owned(),
            context_kind: context_kind.to_owned(),
            context_id: context_id.to_owned(),
            context_name: self.names.read(context_kind, context_id),
            role: self.own_role(context_id),
            contributor_id: text(&state["meta"]["contributorId"]),
            scopes: state["consentedScopes"].as_array().into_iter().flatten().map(text).collect(),
            variant: state["variantKey"].as_str().map(str::to_owned),
            is_enabled: state["state"]["enabled"] == true,
            secrets: installed.secrets.len(),
            loses_next_reply: self.losing_next_reply.contains(id),
            pending: installed.pending,
        }
    }

    /// Oldest first.
    pub(super) fn describe_all(&self) -> Vec<Instance> {
        let mut all: Vec<_> = self.instances.iter().collect();
        all.sort_by_key(|(_, installed)| installed.number);
        all.into_iter().map(|(id, installed)| self.describe(id, installed)).collect()
    }
}

/// For a preview page, which names its instance, offers the others, and says why one is not ready.
pub(super) fn list_for_preview(world: &mut World, _: &Input) -> Result<Reply, Reply> {
    let describe = |instance: Instance| {
        let is_added = instance.pending != Some(EventKind::Added);
        json!({
            "id": instance.id,
            "context": instance.context_kind,
            "contextId": instance.context_id,
            "contextName": instance.context_name,
            "role": instance.role,
            "variantKey": instance.variant,
            "enabled": instance.is_enabled,
            "added": is_added,
            "lastAnswer": if is_added { None } else { world.executions.last_answer_to_add(&instance.id) },
        })
    };
    Ok(Reply::json(200, &world.describe_all().into_iter().map(describe).collect()))
}

/// Oldest first.
#[doc(hidden)]
pub fn instances(studio: &LocalStudio) -> Vec<Instance> {
    lock(&studio.world).describe_all()
}

#[doc(hidden)]
pub fn instance(studio: &LocalStudio, id: &str) -> Option<Instance> {
    let world = lock(&studio.world);
    world.instances.get(id).map(|installed| world.describe(id, installed))
}

#[doc(hidden)]
pub fn count_instances(studio: &LocalStudio) -> usize {
    lock(&studio.world).instances.len()
}

#[doc(hidden)]
pub fn was_removed(studio: &LocalStudio, id: &str) -> bool {
    let world = lock(&studio.world);
    world.announced.contains(id) && !world.instances.contains_key(id)
}
