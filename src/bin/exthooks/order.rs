//! One delivery to make. `send`, `serve` and the forms of its page all describe theirs as an `Order`.

use exthooks::testing::{
    Draft, LocalStudio,
    controls::{self, Instance},
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    options::{InstanceOptions, Target},
    output::{Output, describe_status, shorten},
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
    fn name(self) -> &'static str {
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

    pub async fn carry_out(self, studio: &LocalStudio) -> Outcome {
        let id = self.instance.id.clone().unwrap_or_else(random::id);
        if self.loses_first_reply {
            studio.lose_next_reply(&id);
        }
        let report = controls::deliver(studio, &self.url, self.draft(studio, &id), self.attempts).await;
        let attempts =
            report.attempts().iter().map(|attempt| (attempt.status(), attempt.detail().to_owned()));
        let never_asked = studio.calls("public-keys") == 0;
        Outcome {
            event: self.event,
            instance_id: id,
            attempts: attempts.collect(),
            unused_api_url: never_asked.then(|| studio.url().to_owned()),
        }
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
            && let Some(current) = controls::instances(studio).into_iter().find(|instance| instance.id == id)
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

/// How an order went.
#[derive(Deserialize, Serialize)]
pub struct Outcome {
    event: Event,
    instance_id: String,
    /// The status and the body of each answer, or else why there was none.
    pub attempts: Vec<(Option<u16>, String)>,
    /// The stand-in's address, if no receiver has ever asked it for a key.
    unused_api_url: Option<String>,
}

impl Outcome {
    pub fn is_acknowledged(&self) -> bool {
        matches!(self.attempts.last(), Some((Some(200..300), _)))
    }

    pub fn print(&self, output: Output) {
        let (event, instance) = (self.event.name(), &self.instance_id);
        for (number, (status, detail)) in (1..).zip(&self.attempts) {
            let ok = matches!(status, Some(200..300));
            let verdict = if ok { "ok".to_owned() } else { format!("FAILED (attempt {number})") };
            output.record(
                &format!("{event:<8} {instance}  {}  {verdict}  {}", describe_status(*status), shorten(detail)),
                json!({ "event": event, "instance": instance, "attempt": number, "status": status, "ok": ok, "detail": detail }),
            );
        }
        if self.attempts.is_empty() {
            output.record(
                &format!("{event:<8} {instance}  aborted by a removal"),
                json!({ "event": event, "instance": instance, "ok": false, "aborted": true }),
            );
        } else if let Some(api_url) = self.unused_api_url.as_ref().filter(|_| !self.is_acknowledged()) {
            output.for_people(&format!(
                "hint: the receiver never asked for the key. Is it running, with {api_url} as its API URL?"
            ));
        }
    }
}
