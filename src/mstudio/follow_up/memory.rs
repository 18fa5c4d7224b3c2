use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Arc, Mutex},
};

use async_trait::async_trait;
use chrono::Utc;

use super::{
    entry::{Entry, LEASE, Phase, Standing, Timing},
    owner::Owner,
    queue::{Due, Queue, Search, Skipped, Tally, Update, Verdict},
};
use crate::{
    mstudio::{REMOVAL_MEMORY, event::Id},
    support::{BoxError, lock},
};

/// Meant for tests, so it scans where a table has an index.
#[derive(Clone, Default)]
pub(super) struct MemoryQueue {
    content: Arc<Mutex<Content>>,
    skipped: Arc<Skipped>,
    /// The extension whose view this is.
    viewer: Option<Owner>,
}

#[derive(Default)]
struct Content {
    rows: BTreeMap<Id, Row>,
    /// Until when each deleted entry's removal is remembered.
    removed: HashMap<Id, i64>,
}

/// An entry, and the facts about it that no worker needs to see.
struct Row {
    entry: Entry,
    owner: Option<Owner>,
    /// When the sender made the state.
    state_at: i64,
    /// Whether its wait was ended since the latest claim, as by a rotation.
    skips_its_wait: bool,
}

impl Content {
    /// The instance's row, and whether it is new. A new one is made from `update`, with nothing to do yet.
    /// `None` if the instance's removal is remembered.
    fn row(&mut self, update: &Update<'_>, now: i64) -> Option<(&mut Row, bool)> {
        self.removed.retain(|_, until| *until >= now);
        if self.removed.contains_key(update.id) {
            return None;
        }
        let is_new = !self.rows.contains_key(update.id);
        let entry = Entry {
            id: update.id.clone(),
            state: update.state.to_owned(),
            removed: false,
            told: None,
            phase: Phase::Done,
            standing: Standing::Fresh,
            attempts: 0,
            requests: 0,
            yields: false,
            holder: 0,
            waiting_since: now,
            done_at: now,
            read_at: now,
        };
        let new = Row { entry, owner: None, state_at: update.state_at, skips_its_wait: false };
        Some((self.rows.entry(update.id.clone()).or_insert(new), is_new))
    }
}

impl MemoryQueue {
    pub(super) fn seen_by(&self, owner: Owner) -> Self {
        Self { viewer: Some(owner), ..self.clone() }
    }

    fn now(&self) -> i64 {
        Utc::now().timestamp_micros() + self.skipped.micros()
    }

    fn shows(&self, row: &Row) -> bool {
        self.viewer.is_none() || row.owner.is_none() || row.owner == self.viewer
    }

    /// Copies of the entries that this view shows and that are `wanted`, by ID.
    fn read(&self, wanted: impl Fn(&Entry) -> bool) -> Vec<Entry> {
        let content = lock(&self.content);
        let read_at = self.now();
        let rows = content.rows.values().filter(|row| self.shows(row) && wanted(&row.entry));
        rows.map(|row| Entry { read_at, ..row.entry.clone() }).collect()
    }

    /// Changes the row if it is there and `applies`, and says whether it did.
    fn update(&self, id: &str, applies: impl Fn(&Row) -> bool, change: impl FnOnce(&mut Row)) -> bool {
        match lock(&self.content).rows.get_mut(id) {
            Some(row) if applies(row) => change(row),
            _ => return false,
        }
        true
    }

    fn delete(&self, id: &str, applies: impl Fn(&Row) -> bool) -> bool {
        let content = &mut *lock(&self.content);
        let is_deleted = content.rows.get(id).is_some_and(applies);
        if is_deleted {
            content.rows.remove(id);
            content.removed.insert(id.into(), self.now() + REMOVAL_MEMORY);
        }
        is_deleted
    }

    fn is_as_seen(&self, row: &Row, seen: &Entry) -> bool {
        let entry = &row.entry;
        let seen_phase = if seen.phase.is_repeat() { Phase::Done } else { seen.phase };
        self.shows(row)
            && entry.phase == seen_phase
            && entry.holder == seen.holder
            && entry.done_at == seen.done_at
            && entry.requests == seen.requests
            && !has_changed(entry, seen)
    }
}

#[async_trait]
impl Queue for MemoryQueue {
    #[cfg(any(test, feature = "testing"))]
    fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    fn view_for(&self, owner: Owner) -> Box<dyn Queue> {
        Box::new(self.seen_by(owner))
    }

    async fn other_owners(&self, limit: usize) -> Result<Vec<String>, BoxError> {
        let content = lock(&self.content);
        let hidden = content.rows.values().filter(|row| !self.shows(row));
        let owners: BTreeSet<&str> = hidden.filter_map(|row| row.owner.as_ref()).map(Owner::as_str).collect();
        Ok(owners.into_iter().take(limit).map(str::to_owned).collect())
    }

    async fn record(&self, owner: &Owner, update: Update<'_>) -> Result<(), BoxError> {
        let now = self.now();
        let content = &mut *lock(&self.content);
        let Some((row, is_new)) = content.row(&update, now) else { return Ok(()) };
        row.owner = Some(owner.clone());
        let entry = &mut row.entry;
        if entry.removed {
            return Ok(());
        }
        let mut is_news = is_new || update.removed;
        if update.removed {
            entry.removed = true;
        } else if update.state_at >= row.state_at {
            row.state_at = update.state_at;
            is_news |= entry.state != update.state;
            entry.state = update.state.to_owned();
        }
        if is_news {
            make_due(entry, now);
            entry.standing = entry.standing.after_real_change();
        }
        // An install is a real change, even if a request has brought the same state first.
        if is_news || entry.told.is_none() {
            entry.yields = false;
        }
        Ok(())
    }

    async fn request(&self, update: Update<'_>) -> Result<(), BoxError> {
        let now = self.now();
        let content = &mut *lock(&self.content);
        let Some((row, _)) = content.row(&update, now) else { return Ok(()) };
        if row.entry.removed || !self.shows(row) {
            return Ok(());
        }
        if row.owner.is_none() {
            row.owner = self.viewer.clone();
        }
        // In any other case a run follows anyway.
        if row.entry.phase.is_running() || (row.entry.told.is_some() && !row.entry.needs_a_run()) {
            row.entry.requests += 1;
        }
        if row.entry.phase == Phase::Done {
            make_due(&mut row.entry, now);
            row.entry.yields = true;
        }
        Ok(())
    }

    async fn end_wait(&self, id: &str) -> Result<(), BoxError> {
        let waits = |row: &Row| row.entry.phase != Phase::Done && !row.entry.removed;
        self.update(id, waits, |row| {
            make_due(&mut row.entry, self.now());
            row.skips_its_wait = true;
        });
        Ok(())
    }

    async fn hurry(&self, id: &str) -> Result<bool, BoxError> {
        let applies = |row: &Row| self.shows(row) && !row.entry.removed;
        Ok(self.update(id, applies, |row| {
            if has_work(&row.entry) {
                make_due(&mut row.entry, self.now());
            }
            row.skips_its_wait = true;
            row.entry.yields = false;
            row.entry.standing = row.entry.standing.after_real_change();
        }))
    }

    async fn upcoming(&self, search: Search) -> Result<Vec<Entry>, BoxError> {
        let mut all = self.read(has_work);
        all.retain(|entry| search.with_suspects || entry.standing != Standing::Suspect);
        if let Some(period) = search.period {
            let done = self.read(|entry| !has_work(entry));
            all.extend(done.into_iter().map(|entry| entry.repeating(period)));
        }
        all.sort_by_key(|entry| entry.phase.due_at());
        let mut lengths: HashMap<(bool, bool, bool), usize> = HashMap::new();
        all.retain(|entry| {
            let line = (entry.phase.is_repeat(), entry.standing.is_failing(), entry.yields);
            let length = lengths.entry(line).or_default();
            *length += 1;
            *length <= search.limit || (search.with_stranded && entry.timing() == Timing::Stranded)
        });
        Ok(all)
    }

    async fn claim(&self, seen: &Entry, attempts: i64, standing: &Standing) -> Result<Option<i64>, BoxError> {
        let holder = seen.holder + 1;
        let lease = |row: &mut Row| {
            row.skips_its_wait = false;
            let entry = &mut row.entry;
            entry.phase = Phase::Running { until: self.now() + LEASE };
            entry.holder = holder;
            entry.attempts = attempts;
            entry.standing = standing.clone();
            entry.yields = seen.yields;
            entry.waiting_since = seen.waiting_since;
        };
        Ok(self.update(&seen.id, |row| self.is_as_seen(row, seen), lease).then_some(holder))
    }

    async fn renew(&self, id: &str, holder: i64) -> Result<bool, BoxError> {
        Ok(self.update(id, held_by(holder), |row| {
            if let Phase::Running { until } = &mut row.entry.phase {
                *until = (self.now() + LEASE).max(*until);
            }
        }))
    }

    async fn cut_lease(&self, seen: &Entry) -> Result<(), BoxError> {
        let cut = |row: &mut Row| row.entry.phase = Phase::Running { until: self.now() + LEASE };
        self.update(&seen.id, |row| self.is_as_seen(row, seen), cut);
        Ok(())
    }

    async fn restart_period(&self, seen: &Entry) -> Result<(), BoxError> {
        self.update(&seen.id, |row| self.is_as_seen(row, seen), |row| row.entry.done_at = self.now());
        Ok(())
    }

    async fn settle(&self, claimed: &Entry, verdict: &Verdict) -> Result<(), BoxError> {
        let now = self.now();
        self.update(&claimed.id, held_by(claimed.holder), |row| {
            let entry = &mut row.entry;
            let is_outdated = has_changed(entry, claimed);
            let is_due_now = match verdict {
                Verdict::Told | Verdict::Unchanged => {
                    if matches!(verdict, Verdict::Told) {
                        entry.done_at = now;
                    }
                    entry.told = Some(claimed.state.clone());
                    entry.attempts = 0;
                    entry.requests = i64::from(entry.requests > claimed.requests);
                    clear(entry);
                    entry.yields = entry.requests > 0 && !is_outdated;
                    entry.requests > 0
                }
                Verdict::Again(due, standing) => {
                    let due_at = match *due {
                        Due::At(time) => time,
                        Due::In(wait) => now + wait,
                    };
                    entry.phase = Phase::Waiting { due_at };
                    entry.standing = standing.clone();
                    entry.requests = claimed.requests;
                    row.skips_its_wait
                }
            };
            if is_due_now || is_outdated {
                make_due(entry, now);
                entry.standing = entry.standing.after_real_change();
            }
        });
        Ok(())
    }

    async fn forget(&self, id: &str, holder: i64) -> Result<(), BoxError> {
        self.delete(id, |row| row.entry.holder == holder);
        Ok(())
    }

    async fn waiting(&self, after: &str, limit: usize) -> Result<Vec<Entry>, BoxError> {
        let mut waiting = self.read(|entry| has_work(entry) && entry.id.as_str() > after);
        waiting.truncate(limit);
        Ok(waiting)
    }

    async fn tally(&self) -> Result<Tally, BoxError> {
        let all = self.read(has_work);
        Ok(Tally {
            waiting: all.len() as i64,
            failing: all.iter().filter(|entry| entry.standing.has_failed()).count() as i64,
            oldest_since: all.iter().map(|entry| entry.waiting_since).min().unwrap_or_default(),
            read_at: self.now(),
        })
    }

    async fn retry(&self, id: &str) -> Result<bool, BoxError> {
        let waits = |row: &Row| self.shows(row) && matches!(row.entry.phase, Phase::Waiting { .. });
        Ok(self.update(id, waits, |row| row.entry.phase = Phase::Waiting { due_at: self.now() }))
    }

    async fn discard(&self, id: &str) -> Result<bool, BoxError> {
        let now = self.now();
        let is_idle = |row: &Row| match row.entry.phase {
            _ if !self.shows(row) => false,
            Phase::Done | Phase::Repeat { .. } => false,
            Phase::Waiting { .. } => true,
            Phase::Running { until } => until <= now,
        };
        let give_up = |row: &mut Row| {
            clear(&mut row.entry);
            row.entry.done_at = now;
        };
        let is_cleared = self.update(id, |row| !row.entry.removed && is_idle(row), give_up);
        Ok(is_cleared || self.delete(id, is_idle))
    }
}

/// An entry that is due already keeps its place. For one that is running, `settle` sees the news.
fn make_due(entry: &mut Entry, now: i64) {
    match entry.phase {
        Phase::Done | Phase::Repeat { .. } => {
            entry.phase = Phase::Waiting { due_at: now };
            entry.waiting_since = now;
        }
        Phase::Waiting { due_at } => entry.phase = Phase::Waiting { due_at: due_at.min(now) },
        Phase::Running { .. } => {}
    }
}

fn clear(entry: &mut Entry) {
    entry.phase = Phase::Done;
    entry.standing = Standing::Fresh;
}

fn has_work(entry: &Entry) -> bool {
    entry.phase != Phase::Done
}

fn has_changed(entry: &Entry, earlier: &Entry) -> bool {
    entry.state != earlier.state || entry.removed != earlier.removed
}

fn held_by(holder: i64) -> impl Fn(&Row) -> bool {
    move |row: &Row| row.entry.phase.is_running() && row.entry.holder == holder
}
