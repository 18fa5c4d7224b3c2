//! What `exthooks serve --state` keeps between its runs. The structs here are a stored format, which
//! docs/stored-format.md describes. Every field must be there: without `deserialize_with`, serde would
//! take a missing one for null.

use std::{collections::HashSet, hash::Hash};

use chrono::Utc;
use serde::{Deserialize, Serialize};

use super::{Destination, LocalStudio, overview::Instance, world::World};
use crate::{mstudio::event::EventKind, support::lock};

#[doc(hidden)]
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct SavedState {
    version: u64,
    pub extension_id: String,
    user_id: String,
    contributor_token: String,
    /// Oldest first.
    instances: Vec<SavedInstance>,
    contexts: Vec<SavedContext>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct SavedInstance {
    id: String,
    context: String,
    context_id: String,
    contributor_id: String,
    scopes: Vec<String>,
    #[serde(deserialize_with = "Option::deserialize")]
    variant: Option<String>,
    enabled: bool,
    /// Oldest first. The last is the valid one.
    secrets: Vec<String>,
    #[serde(deserialize_with = "Option::deserialize")]
    pending: Option<Pending>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Pending {
    Added,
    Updated,
    Removed,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct SavedContext {
    kind: String,
    id: String,
    name: String,
    #[serde(deserialize_with = "Option::deserialize")]
    role: Option<String>,
}

impl SavedState {
    pub const VERSION: u64 = 1;

    /// Gives `save` the state now, and after each change. It must not call the stand-in.
    pub fn follow(studio: &LocalStudio, save: impl Fn(&Self) + Send + 'static) {
        let world = &mut *lock(&studio.world);
        world.on_change = Some(Box::new(move |world| save(&Self::of(world))));
        world.report_change();
    }

    fn of(world: &World) -> Self {
        let instances = with_pending_removals(world).map(|instance| SavedInstance::of(instance, world));
        let contexts = world.names.given.iter().flat_map(|(kind, by_id)| {
            by_id.keys().map(move |id| SavedContext {
                kind: kind.clone(),
                id: id.clone(),
                name: world.names.read(kind, id),
                role: world.own_role(id),
            })
        });
        Self {
            version: Self::VERSION,
            extension_id: world.signer.extension_id().to_owned(),
            user_id: world.user_id.clone(),
            contributor_token: world.contributor_token.clone(),
            instances: instances.collect(),
            contexts: contexts.collect(),
        }
    }

    /// Fills a new stand-in, whose deliveries go to `url`. An error says what cannot be so.
    pub fn restore(self, studio: &LocalStudio, url: &str) -> Result<(), String> {
        if let Some(id) = first_repeated(self.instances.iter().map(|instance| &instance.id)) {
            return Err(format!("the instance {id:?} is listed twice"));
        }
        if let Some((kind, id)) =
            first_repeated(self.contexts.iter().map(|context| (&context.kind, &context.id)))
        {
            return Err(format!("the {kind} {id:?} is listed twice"));
        }
        // A call without a token would pass for the contributor's.
        if self.contributor_token.is_empty() {
            return Err("contributorToken: is empty".to_owned());
        }
        let world = &mut *lock(&studio.world);
        (world.user_id, world.contributor_token) = (self.user_id, self.contributor_token);
        for SavedContext { kind, id, name, role } in self.contexts {
            world.roles.entry(id.clone()).or_default().insert(world.user_id.clone(), role);
            world.names.given.entry(kind).or_default().insert(id, name);
        }
        for instance in self.instances {
            instance.restore(world, url);
        }
        Ok(())
    }
}

impl SavedInstance {
    fn of(instance: Instance, world: &World) -> Self {
        let secrets = world.instances.get(&instance.id).into_iter().flat_map(|installed| &installed.secrets);
        Self {
            secrets: secrets.map(|(secret, _)| secret.clone()).collect(),
            id: instance.id,
            context: instance.context_kind,
            context_id: instance.context_id,
            contributor_id: instance.contributor_id,
            scopes: instance.scopes,
            variant: instance.variant,
            enabled: instance.is_enabled,
            pending: instance.pending.map(|kind| match kind {
                EventKind::Added => Pending::Added,
                EventKind::Removed => Pending::Removed,
                _ => Pending::Updated,
            }),
        }
    }

    /// Plays its events again, without delivering them.
    fn restore(self, world: &mut World, url: &str) {
        let (id, to) = (&self.id, Destination::of_command(url));
        let draft = world.signer.added(id).context(&self.context, &self.context_id);
        let mut draft = draft.contributor_id(&self.contributor_id).scopes(self.scopes).enabled(self.enabled);
        if let Some(variant) = &self.variant {
            draft = draft.variant_key(variant);
        }
        world.before_delivery(id, &draft, &to);
        if self.pending == Some(Pending::Removed) {
            world.before_delivery(id, &world.signer.removed(id), &to);
        }
        if let Some(installed) = world.instances.get_mut(id) {
            installed.secrets = self.secrets.into_iter().map(|secret| (secret, Utc::now())).collect();
            installed.pending = self.pending.map(|pending| match pending {
                Pending::Added => EventKind::Added,
                _ => EventKind::Updated,
            });
        }
    }
}

/// The instances, removed ones too, for which the receiver has yet to apply a delivery.
#[doc(hidden)]
pub fn pending_instances(studio: &LocalStudio) -> Vec<Instance> {
    with_pending_removals(&lock(&studio.world)).filter(|instance| instance.pending.is_some()).collect()
}

fn with_pending_removals(world: &World) -> impl Iterator<Item = Instance> {
    world.describe_all().into_iter().chain(world.pending_removals.values().cloned())
}

fn first_repeated<T: Copy + Eq + Hash>(mut keys: impl Iterator<Item = T>) -> Option<T> {
    let mut seen = HashSet::new();
    keys.find(|key| !seen.insert(*key))
}
