use std::{
    collections::{BTreeMap, HashMap},
    ops::Bound,
    sync::Mutex,
};

use async_trait::async_trait;

use super::queue::{Entry, Queue, Update};
use crate::{
    mstudio::{REMOVAL_MEMORY, event::Id},
    support::{BoxError, lock},
};

/// Meant for tests, so it scans where a table has an index.
#[derive(Default)]
pub(super) struct MemoryQueue(Mutex<Content>);

#[derive(Default)]
struct Content {
    /// Each with the time of its state.
    entries: BTreeMap<Id, (Entry, i64)>,
    /// Until when each deleted entry's removal is remembered.
    removed: HashMap<Id, i64>,
}

impl MemoryQueue {
    /// Changes the entry if it is there and `applies`, and says whether it did.
    fn update(&self, id: &str, applies: impl Fn(&Entry) -> bool, change: impl FnOnce(&mut Entry)) -> bool {
        lock(&self.0)
            .entries
            .get_mut(id)
            .filter(|(entry, _)| applies(entry))
            .map(|(entry, _)| change(entry))
            .is_some()
    }

    fn delete(&self, id: &str, now: i64, applies: impl Fn(&Entry) -> bool) -> bool {
        let content = &mut *lock(&self.0);
        let is_deleted = content.entries.get(id).is_some_and(|(entry, _)| applies(entry));
        if is_deleted {
            content.entries.remove(id);
            content.removed.insert(id.into(), now + REMOVAL_MEMORY);
        }
        is_deleted
    }
}

#[async_trait]
impl Queue for MemoryQueue {
    async fn record(&self, update: Update<'_>, now: i64) -> Result<(), BoxError> {
        let content = &mut *lock(&self.0);
        content.removed.retain(|_, until| *until >= now);
        if content.removed.contains_key(update.id) {
            return Ok(());
        }
        let (entry, state_at) = content.entries.entry(update.id.clone()).or_insert_with(|| {
            let entry = Entry {
                id: update.id.clone(),
                state: update.state.to_owned(),
                removed: update.removed,
                told: None,
                due_at: Some(now),
                holder: 0,
                running: false,
                attempts: 0,
                failing: false,
                last_error: None,
            };
            (entry, update.state_at)
        });
        if entry.removed || !update.removed && update.state_at < *state_at {
            return Ok(());
        }
        if !entry.running && (update.removed || entry.state != update.state) {
            entry.due_at = Some(entry.due_at.unwrap_or(now).min(now));
        }
        match update.removed {
            true => entry.removed = true,
            false => (entry.state, *state_at) = (update.state.to_owned(), update.state_at),
        }
        Ok(())
    }

    async fn due(&self, now: i64, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let content = lock(&self.0);
        let all = content.entries.values().map(|(entry, _)| entry);
        let mut due: Vec<&Entry> =
            all.filter(|entry| entry.due_at.is_some_and(|due_at| due_at <= now)).collect();
        due.sort_by_key(|entry| entry.due_at);
        let (failing, fresh): (Vec<&Entry>, Vec<&Entry>) = due.into_iter().partition(|entry| entry.failing);
        Ok([fresh, failing].into_iter().flat_map(|line| line.into_iter().take(limit)).cloned().collect())
    }

    async fn claim(&self, seen: &Entry, holder: i64, until: i64) -> Result<bool, BoxError> {
        let is_as_seen = |entry: &Entry| {
            (entry.holder, entry.due_at, &entry.state, entry.removed)
                == (seen.holder, seen.due_at, &seen.state, seen.removed)
        };
        Ok(self.update(&seen.id, is_as_seen, |entry| {
            (entry.holder, entry.running, entry.due_at) = (holder, true, Some(until));
            entry.attempts += 1;
        }))
    }

    async fn renew(&self, id: &str, holder: i64, until: i64) -> Result<bool, BoxError> {
        Ok(self.update(id, held_by(holder), |entry| entry.due_at = Some(until)))
    }

    async fn settle(&self, after: &Entry, now: i64) -> Result<(), BoxError> {
        self.update(&after.id, held_by(after.holder), |entry| {
            let is_current = (&entry.state, entry.removed) == (&after.state, after.removed);
            let due_at = if is_current { after.due_at } else { Some(now) };
            *entry = Entry { state: entry.state.clone(), removed: entry.removed, due_at, ..after.clone() };
        });
        Ok(())
    }

    async fn forget(&self, id: &str, holder: i64, now: i64) -> Result<(), BoxError> {
        self.delete(id, now, |entry| entry.holder == holder);
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let content = lock(&self.0);
        let later = content.entries.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        Ok(later
            .map(|(_, (entry, _))| entry)
            .filter(|entry| entry.due_at.is_some())
            .take(limit)
            .cloned()
            .collect())
    }

    async fn retry(&self, id: &str, now: i64) -> Result<bool, BoxError> {
        Ok(self.update(
            id,
            |entry| entry.due_at.is_some() && !entry.running,
            |entry| entry.due_at = Some(now),
        ))
    }

    async fn discard(&self, id: &str, now: i64) -> Result<bool, BoxError> {
        let is_idle = |entry: &Entry| entry.due_at.is_some_and(|due_at| !entry.running || due_at <= now);
        let clear = |entry: &mut Entry| {
            (entry.due_at, entry.running, entry.failing, entry.last_error) = (None, false, false, None);
        };
        Ok(self.update(id, |entry| !entry.removed && is_idle(entry), clear) || self.delete(id, now, is_idle))
    }
}

fn held_by(holder: i64) -> impl Fn(&Entry) -> bool {
    move |entry: &Entry| entry.running && entry.holder == holder
}
