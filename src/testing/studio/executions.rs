//! The record of deliveries that a contributor can list, which mStudio calls webhook executions.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::Attempt;
use crate::{
    mstudio::event::EventKind,
    support::{lock, saturating_add},
    testing::{Draft, random},
};

const MAX_REMEMBERED_DELIVERIES: usize = 100_000;
const MAX_REMEMBERED_DETAIL_CHARS: usize = 200;

/// One delivery, with all its attempts.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Record {
    id: String,
    /// The delivery's `meta`, which names extension and contributor.
    meta: Value,
    pub instance_id: Value,
    pub kind: EventKind,
    pub began_at: DateTime<Utc>,
    pub phase: Phase,
    pub attempts: u32,
    /// The status and the beginning of the answer, of the last attempt that failed.
    pub last_failure: Option<(Option<u16>, String)>,
    /// Why the receiver did nothing, if its 2xx says so.
    pub ignored_because: Option<String>,
}

/// How far a delivery has come.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Phase {
    Queued,
    Running,
    RetryAt(DateTime<Utc>),
    Acknowledged(u16),
    /// It was given up.
    Failed,
    /// A removal cut it off.
    Aborted,
}

impl Record {
    /// As the API shows it.
    fn to_json(&self) -> Value {
        let state = match self.phase {
            Phase::Queued => "queued",
            Phase::Running => "running",
            Phase::RetryAt(_) | Phase::Failed | Phase::Aborted => "failed",
            Phase::Acknowledged(_) => "successful",
        };
        let mut entry = json!({
            "id": self.id,
            "extensionInstanceId": self.instance_id,
            "extensionId": self.meta["extensionId"],
            "contributorId": self.meta["contributorId"],
            "kind": kind_name(self.kind),
            "state": state,
            "attempts": self.attempts,
        });
        if let Phase::RetryAt(due_at) = self.phase {
            entry["nextScheduledExecution"] = due_at.to_rfc3339().into();
        }
        entry
    }
}

#[derive(Default)]
pub(super) struct Executions(Mutex<BTreeMap<u64, Record>>);

impl Executions {
    /// Records a delivery as queued.
    pub(super) fn begin(self: &Arc<Self>, draft: &Draft) -> Execution {
        let record = Record {
            id: random::id(),
            meta: draft.body["meta"].clone(),
            instance_id: draft.body["id"].clone(),
            kind: draft.kind,
            began_at: Utc::now(),
            phase: Phase::Queued,
            attempts: 0,
            last_failure: None,
            ignored_because: None,
        };
        let mut records = lock(&self.0);
        let number = records.last_key_value().map_or(0, |(last, _)| last + 1);
        records.insert(number, record);
        if records.len() > MAX_REMEMBERED_DELIVERIES {
            records.pop_first();
        }
        Execution { all: self.clone(), number }
    }

    /// As the API shows them, oldest first.
    pub(super) fn list(&self) -> Vec<Value> {
        lock(&self.0).values().map(Record::to_json).collect()
    }

    /// In words, why the receiver has not applied this instance's last add. `None` before an attempt ends.
    pub(super) fn last_answer_to_add(&self, instance_id: &str) -> Option<String> {
        let records = lock(&self.0);
        let add = records
            .values()
            .rfind(|record| record.kind == EventKind::Added && record.instance_id == instance_id)?;
        if let Some(reason) = &add.ignored_because {
            return Some(format!("ignored: {reason}"));
        }
        add.last_failure.as_ref().map(|(status, detail)| match status {
            Some(status) => format!("{status}: {detail}"),
            None => format!("no answer: {detail}"),
        })
    }

    /// Newest first.
    pub(super) fn last(&self, count: usize) -> Vec<Record> {
        lock(&self.0).values().rev().take(count).cloned().collect()
    }
}

/// A delivery under way. It writes a failure on drop, since the caller can cut it off.
pub(super) struct Execution {
    all: Arc<Executions>,
    number: u64,
}

impl Execution {
    pub(super) fn begin_attempt(&self) {
        self.edit(|record| {
            record.attempts += 1;
            record.phase = Phase::Running;
        });
    }

    pub(super) fn end_attempt(&self, attempt: &Attempt) {
        let beginning = |text: &str| -> String { text.chars().take(MAX_REMEMBERED_DETAIL_CHARS).collect() };
        self.edit(|record| match attempt.status() {
            Some(status) if attempt.is_acknowledged() => {
                record.phase = Phase::Acknowledged(status);
                record.ignored_because = attempt.ignored_because().as_deref().map(beginning);
            }
            status => record.last_failure = Some((status, beginning(attempt.detail()))),
        });
    }

    pub(super) fn abort(&self) {
        self.edit(|record| record.phase = Phase::Aborted);
    }

    pub(super) fn retry_after(&self, pause: Duration) {
        self.edit(|record| record.phase = Phase::RetryAt(saturating_add(Utc::now(), pause)));
    }

    fn edit(&self, change: impl FnOnce(&mut Record)) {
        if let Some(record) = lock(&self.all.0).get_mut(&self.number) {
            change(record);
        }
    }
}

impl Drop for Execution {
    fn drop(&mut self) {
        self.edit(|record| {
            if !matches!(record.phase, Phase::Acknowledged(_) | Phase::Aborted) {
                record.phase = Phase::Failed;
            }
        });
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
