//! The record of deliveries that a contributor can list, which mStudio calls webhook executions.

use std::{collections::BTreeMap, sync::Mutex, time::Duration};

use chrono::Utc;
use serde_json::{Value, json};

use crate::{
    mstudio::event::EventKind,
    support::{lock, saturating_add},
    testing::{Draft, random},
};

const MAX_REMEMBERED_DELIVERIES: usize = 100_000;

/// Each entry is as the API shows it.
#[derive(Default)]
pub(super) struct Executions(Mutex<BTreeMap<u64, Value>>);

impl Executions {
    /// Records a delivery as queued.
    pub(super) fn begin(&self, draft: &Draft) -> Execution<'_> {
        let entry = json!({
            "id": random::id(),
            "extensionInstanceId": draft.body["id"],
            "extensionId": draft.body["meta"]["extensionId"],
            "contributorId": draft.body["meta"]["contributorId"],
            "kind": kind_name(draft.kind),
            "state": "queued",
            "attempts": 0,
        });
        let mut entries = lock(&self.0);
        let number = entries.last_key_value().map_or(0, |(last, _)| last + 1);
        entries.insert(number, entry);
        if entries.len() > MAX_REMEMBERED_DELIVERIES {
            entries.pop_first();
        }
        Execution { all: self, number, attempts: 0, is_acknowledged: false }
    }

    /// Oldest first.
    pub(super) fn list(&self) -> Vec<Value> {
        lock(&self.0).values().cloned().collect()
    }
}

/// A delivery under way. It writes its end on drop, since a removal or the caller can cut it off.
pub(super) struct Execution<'a> {
    all: &'a Executions,
    number: u64,
    attempts: u32,
    is_acknowledged: bool,
}

impl Execution<'_> {
    pub(super) fn begin_attempt(&mut self) {
        self.attempts += 1;
        self.write("running", None);
    }

    pub(super) fn retry_after(&self, pause: Duration) {
        self.write("failed", Some(pause));
    }

    pub(super) fn acknowledge(&mut self) {
        self.is_acknowledged = true;
    }

    fn write(&self, state: &str, next_attempt_in: Option<Duration>) {
        let mut entries = lock(&self.all.0);
        let Some(Value::Object(entry)) = entries.get_mut(&self.number) else {
            return;
        };
        entry.insert("state".to_owned(), state.into());
        entry.insert("attempts".to_owned(), self.attempts.into());
        entry.remove("nextScheduledExecution");
        if let Some(pause) = next_attempt_in {
            let due_at = saturating_add(Utc::now(), pause);
            entry.insert("nextScheduledExecution".to_owned(), due_at.to_rfc3339().into());
        }
    }
}

impl Drop for Execution<'_> {
    fn drop(&mut self) {
        self.write(if self.is_acknowledged { "successful" } else { "failed" }, None);
    }
}

/// This route spells the kinds otherwise than the webhooks do.
fn kind_name(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Added => "extensionAddedToContext",
        EventKind::Updated => "instanceUpdated",
        EventKind::Rotated => "secretRotated",
        EventKind::Removed => "instanceRemovedFromContext",
        EventKind::Unknown => "unknown",
    }
}
