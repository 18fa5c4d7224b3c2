//! One delivery to make. `send`, `serve` and the forms of its page all describe theirs as an `Order`.

use std::sync::Arc;

use exthooks::testing::{
    Draft, LocalStudio,
    controls::{self, Instance},
};
use serde::{Deserialize, Serialize};

use crate::{
    options::{InstanceOptions, Target},
    outcome::Outcome,
    random,
};

const DEFAULT_CONTEXT: &str = "project";
pub const DEFAULT_SCOPE: &str = "project:read";
pub const MAX_ATTEMPTS: u32 = 100;

#[derive(Clone, Copy, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Event {
    Added,
    Updated,
    Rotated,
    Removed,
}

impl Event {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Updated => "updated",
            Self::Rotated => "rotated",
            Self::Removed => "removed",
        }
    }
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Order {
    pub event: Event,
    pub url: String,
    pub extension_id: String,
    pub contributor_id: Option<String>,
    pub instance: InstanceOptions,
    /// `None` keeps the state that the instance has.
    pub is_enabled: Option<bool>,
    pub is_dry_run: bool,
    pub loses_first_reply: bool,
    pub attempts: u32,
}

impl Order {
    pub fn new(event: Event, target: &Target, instance: InstanceOptions, attempts: u32) -> Self {
        Self {
            event,
            url: target.receiver.url.clone(),
            extension_id: target.extension_id().to_owned(),
            contributor_id: target.contributor_id.clone(),
            instance,
            is_enabled: None,
            is_dry_run: false,
            loses_first_reply: false,
            attempts,
        }
    }

    /// Makes the event happen at once, and gives the future that delivers it.
    pub fn carry_out(self, studio: &Arc<LocalStudio>) -> impl Future<Output = Outcome> + Send + use<> {
        let id = self.instance.id.clone().unwrap_or_else(random::id);
        if self.loses_first_reply {
            studio.lose_next_reply(&id);
        }
        let delivery = controls::deliver(studio, &self.url, self.draft(studio, &id), self.attempts);
        let studio = studio.clone();
        async move { Outcome::new(self.event, id, &delivery.await, &studio) }
    }

    fn draft(&self, studio: &LocalStudio, id: &str) -> Draft {
        let signer = studio.signer();
        let mut draft = match self.event {
            Event::Added => signer.added(id),
            Event::Updated => signer.updated(id),
            Event::Rotated => signer.rotated(id),
            Event::Removed => signer.removed(id),
        };
        if self.event != Event::Added
            && let Some(current) = controls::instance(studio, id)
        {
            draft = self.describe_change(draft, current);
        } else {
            draft = self.describe_new(draft);
        }
        if let Some(contributor_id) = &self.contributor_id {
            draft = draft.contributor_id(contributor_id);
        }
        if self.is_dry_run { draft.dry_run() } else { draft }
    }

    fn describe_new(&self, draft: Draft) -> Draft {
        let given = &self.instance;
        let context_id = given.context_id.clone().unwrap_or_else(random::id);
        let draft = draft.context(given.context.as_deref().unwrap_or(DEFAULT_CONTEXT), &context_id);
        self.with_state(draft, given.variant.as_deref(), &[DEFAULT_SCOPE.to_owned()], true)
    }

    fn describe_change(&self, draft: Draft, current: Instance) -> Draft {
        let given = &self.instance;
        let kind = given.context.as_deref().unwrap_or(&current.context_kind);
        let draft = draft.context(kind, given.context_id.as_deref().unwrap_or(&current.context_id));
        // An empty variant takes away the one that the instance has.
        let variant = given.variant.as_deref().or(current.variant.as_deref()).filter(|key| !key.is_empty());
        self.with_state(draft, variant, &current.scopes, current.is_enabled)
    }

    /// The last two arguments count only where the order is silent.
    fn with_state(
        &self,
        mut draft: Draft,
        variant: Option<&str>,
        scopes: &[String],
        is_enabled: bool,
    ) -> Draft {
        if let Some(key) = variant {
            draft = draft.variant_key(key);
        }
        if self.event == Event::Rotated {
            return draft;
        }
        let scopes = self.instance.scopes.as_deref().unwrap_or(scopes).iter().map(|scope| scope.trim());
        draft.scopes(scopes.filter(|scope| !scope.is_empty())).enabled(self.is_enabled.unwrap_or(is_enabled))
    }
}
