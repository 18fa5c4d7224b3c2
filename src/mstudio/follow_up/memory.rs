use std::{
    collections::{BTreeMap, HashMap},
    ops::Bound,
    sync::Mutex,
};

use async_trait::async_trait;
use chrono::Utc;

use super::{
    entry::{Entry, LEASE, Phase, Standing, Timing},
    queue::{Due, Queue, Search, Skipped, Tally, Update, Verdict},
};
use crate::{
    mstudio::{REMOVAL_MEMORY, event::Id},
    support::{BoxError, lock},
};

/// Meant for tests, so it scans where a table has an index.
#[derive(Default)]
pub(super) struct MemoryQueue {
    content: Mutex<Content>,
    skipped: Skipped,
}

#[derive(Default)]
struct Content {
    /// Each with the time of its state.
    entries: BTreeMap<Id, (Entry, i64)>,
    /// Until when each deleted entry's removal is remembered.
    removed: HashMap<Id, i64>,
}

impl Content {
    /// The instance's entry, made from `update` if there is none. `None` if the instance was removed.
    fn present(&mut self, update: &Update<'_>, now: i64) -> Option<&mut (Entry, i64)> {
        self.removed.retain(|_, until| *until >= now);
        if self.removed.contains_key(update.id) {
            return None;
        }
        let new = Entry {
            id: update.id.clone(),
            state: update.state.to_owned(),
            removed: update.removed,
            told: None,
            phase: Phase::Waiting { due_at: now },
            standing: Standing::Fresh,
            attempts: 0,
            holder: 0,
            read_at: now,
        };
        let stored = self.entries.entry(update.id.clone()).or_insert((new, update.state_at));
        let (entry, _) = &*stored;
        if entry.removed { None } else { Some(stored) }
    }
}

impl MemoryQueue {
    fn now(&self) -> i64 {
        Utc::now().timestamp_micros() + self.skipped.micros()
    }

    /// Copies of the entries with something to do, by ID.
    fn read(&self, after: Bound<&str>) -> Vec<Entry> {
        let content = lock(&self.content);
        let read_at = self.now();
        let later = content.entries.range::<str, _>((after, Bound::Unbounded));
        later
            .map(|(_, (entry, _))| entry)
            .filter(|entry| entry.phase != Phase::Done)
            .map(|entry| Entry { read_at, ..entry.clone() })
            .collect()
    }

    /// Changes the entry if it is there and `applies`, and says whether it did.
    fn update(&self, id: &str, applies: impl Fn(&Entry) -> bool, change: impl FnOnce(&mut Entry)) -> bool {
        match lock(&self.content).entries.get_mut(id) {
            Some((entry, _)) if applies(entry) => change(entry),
            _ => return false,
        }
        true
    }

    fn delete(&self, id: &str, applies: impl Fn(&Entry) -> bool) -> bool {
        let content = &mut *lock(&self.content);
        let is_deleted = content.entries.get(id).is_some_and(|(entry, _)| applies(entry));
        if is_deleted {
            content.entries.remove(id);
            content.removed.insert(id.into(), self.now() + REMOVAL_MEMORY);
        }
        is_deleted
    }
}

#[async_trait]
impl Queue for MemoryQueue {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    async fn record(&self, update: Update<'_>) -> Result<(), BoxError> {
        let now = self.now();
        let content = &mut *lock(&self.content);
        let Some((entry, state_at)) = content.present(&update, now) else { return Ok(()) };
        if update.removed {
            entry.removed = true;
            make_due(entry, now);
        } else if update.state_at >= *state_at {
            *state_at = update.state_at;
            if entry.state != update.state {
                entry.state = update.state.to_owned();
                make_due(entry, now);
            }
        }
        Ok(())
    }

    async fn request(&self, update: Update<'_>) -> Result<(), BoxError> {
        let now = self.now();
        let content = &mut *lock(&self.content);
        let Some((entry, _)) = content.present(&update, now) else { return Ok(()) };
        make_due(entry, now);
        if entry.phase.is_running() || (entry.told.is_some() && entry.attempts == 0) {
            entry.attempts += 1;
        }
        Ok(())
    }

    async fn end_wait(&self, id: &str) -> Result<(), BoxError> {
        let waits = |entry: &Entry| entry.phase != Phase::Done && !entry.removed;
        self.update(id, waits, |entry| {
            make_due(entry, self.now());
            if entry.phase.is_running() {
                // It means nothing in JSON, but `settle` takes it for news.
                entry.state.push(' ');
            }
        });
        Ok(())
    }

    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError> {
        let mut all = self.read(Bound::Unbounded);
        all.retain(|entry| search.with_suspects || entry.standing != Standing::Suspect);
        all.sort_by_key(|entry| entry.phase.due_at());
        let mut found: Vec<Entry> = Vec::new();
        for is_failing in [false, true] {
            let line = all.iter().filter(|entry| entry.standing.is_failing() == is_failing);
            found.extend(line.clone().take(search.limit).cloned());
            if search.with_stranded {
                let stranded = line.skip(search.limit).filter(|entry| entry.timing() == Timing::Stranded);
                found.extend(stranded.take(search.limit).cloned());
            }
        }
        Ok(found)
    }

    async fn claim(&self, seen: &Entry, claimed: &Entry) -> Result<bool, BoxError> {
        let is_as_seen = |entry: &Entry| {
            entry.holder == seen.holder && entry.phase == seen.phase && has_no_news(entry, seen)
        };
        Ok(self.update(&seen.id, is_as_seen, |entry| {
            entry.phase = Phase::Running { until: self.now() + LEASE };
            entry.holder = claimed.holder;
            entry.attempts = claimed.attempts;
            entry.standing = claimed.standing.clone();
        }))
    }

    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError> {
        Ok(self.update(id, held_by(holder), |entry| {
            if let Phase::Running { until } = &mut entry.phase {
                *until = (self.now() + LEASE).max(*until);
            }
        }))
    }

    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError> {
        let now = self.now();
        self.update(&claimed.id, held_by(claimed.holder), |entry| {
            let is_current = has_no_news(entry, claimed);
            match verdict {
                Verdict::Told => {
                    entry.told = Some(claimed.state.clone());
                    let was_requested = entry.attempts != claimed.attempts;
                    entry.attempts = i64::from(was_requested);
                    clear(entry);
                }
                Verdict::Again(due, standing) => {
                    let due_at = match *due {
                        Due::At(time) => time,
                        Due::In(wait) => now + wait,
                    };
                    entry.phase = Phase::Waiting { due_at };
                    entry.attempts = claimed.attempts;
                    entry.standing = standing.clone();
                }
            }
            if !is_current {
                entry.phase = Phase::Waiting { due_at: now };
            }
        });
        Ok(())
    }

    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError> {
        self.delete(id, |entry| entry.holder == holder);
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let mut waiting = self.read(Bound::Excluded(after));
        waiting.truncate(limit);
        Ok(waiting)
    }

    async fn tally(&self) -> Result<Tally, BoxError> {
        let all = self.read(Bound::Unbounded);
        Ok(Tally {
            waiting: all.len() as i64,
            failing: all.iter().filter(|entry| entry.standing.is_failing()).count() as i64,
            oldest_since: all.iter().map(Entry::waiting_since).min().unwrap_or_default(),
            read_at: self.now(),
        })
    }

    async fn retry(&self, id: &str) -> Result<bool, BoxError> {
        let waits = |entry: &Entry| matches!(entry.phase, Phase::Waiting { .. });
        Ok(self.update(id, waits, |entry| entry.phase = Phase::Waiting { due_at: self.now() }))
    }

    async fn discard(&self, id: &str) -> Result<bool, BoxError> {
        let now = self.now();
        let is_idle = |entry: &Entry| match entry.phase {
            Phase::Done => false,
            Phase::Waiting { .. } => true,
            Phase::Running { until } => until <= now,
        };
        let is_cleared = self.update(id, |entry| !entry.removed && is_idle(entry), clear);
        Ok(is_cleared || self.delete(id, is_idle))
    }
}

/// An entry that is due already keeps its place. For one that is running, `settle` sees the news.
fn make_due(entry: &mut Entry, now: i64) {
    match entry.phase {
        Phase::Done => entry.phase = Phase::Waiting { due_at: now },
        Phase::Waiting { due_at } => entry.phase = Phase::Waiting { due_at: due_at.min(now) },
        Phase::Running { .. } => {}
    }
}

fn clear(entry: &mut Entry) {
    entry.phase = Phase::Done;
    entry.standing = Standing::Fresh;
    entry.holder = 0;
}

fn has_no_news(entry: &Entry, earlier: &Entry) -> bool {
    entry.state == earlier.state && entry.removed == earlier.removed && entry.attempts == earlier.attempts
}

fn held_by(holder: i64) -> impl Fn(&Entry) -> bool {
    move |entry: &Entry| entry.phase.is_running() && entry.holder == holder
}
