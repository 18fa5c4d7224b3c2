use std::{
    collections::{HashMap, hash_map::Entry},
    fmt,
    sync::{Arc, Mutex},
};

use async_trait::async_trait;
use chrono::Utc;

use super::{Claim, Ledger, Subject, Verdict};
use crate::support::{BoxError, lock};

const SECOND: u64 = 1_000_000;

/// A ledger for one process. It forgets everything at a restart. Clones share their entries.
#[derive(Clone)]
pub struct MemoryLedger {
    entries: Arc<Mutex<Entries>>,
    capacity: usize,
}

/// The last number of each entry is when it expires.
#[derive(Default)]
struct Entries {
    completed: HashMap<Arc<str>, i64>,
    subjects: HashMap<Arc<str>, (Subject, i64)>,
    swept_at: i64,
}

impl MemoryLedger {
    /// A ledger with room for a million unexpired deliveries.
    pub fn new() -> Self {
        Self::with_capacity(1_000_000)
    }

    /// A ledger that refuses new deliveries while `capacity` are unexpired. Memory is taken as needed.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { entries: Arc::default(), capacity }
    }

    fn full(&self) -> BoxError {
        format!("the memory ledger is full: it holds {} unexpired deliveries", self.capacity).into()
    }
}

#[async_trait]
impl Ledger for MemoryLedger {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        let entries = &mut *lock(&self.entries);
        entries.sweep_if_due(claim.now.timestamp_micros(), self.capacity);
        let is_full = entries.is_full(self.capacity);
        let slot = entries.subjects.entry(claim.subject.clone());
        let known = match &slot {
            Entry::Occupied(entry) => Some(&entry.get().0),
            Entry::Vacant(_) => None,
        };
        let verdict = claim.judge(entries.completed.contains_key(&claim.id), known);
        if verdict == Verdict::Granted {
            if is_full {
                return Err(self.full());
            }
            let (subject, _) = slot.or_insert(BLANK);
            subject.holder = claim.holder;
            subject.lease_until = claim.lease_until.timestamp_micros();
        }
        Ok(verdict)
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        let keep_until = claim.keep_until.timestamp_micros();
        let mut entries = lock(&self.entries);
        entries.completed.insert(claim.id.clone(), keep_until);
        let (subject, expires_at) = entries.subjects.entry(claim.subject.clone()).or_insert(BLANK);
        *expires_at = keep_until.max(*expires_at);
        subject.applied_at = subject.applied_at.max(claim.created_at.timestamp_micros());
        subject.removed |= claim.is_removal;
        if subject.holder == claim.holder {
            subject.lease_until = Subject::NEVER;
        }
        Ok(())
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        let mut entries = lock(&self.entries);
        if let Some((subject, _)) = entries.subjects.get_mut(&claim.subject)
            && subject.holder == claim.holder
        {
            subject.lease_until = Subject::NEVER;
            if subject.applied_at == Subject::NEVER {
                entries.subjects.remove(&claim.subject);
            }
        }
        Ok(())
    }

    async fn ledger_health(&self) -> Result<(), BoxError> {
        let (entries, now) = (lock(&self.entries), Utc::now().timestamp_micros());
        // Only a claim sweeps, and a load balancer sends none to a replica that is unhealthy.
        let unexpired = || entries.completed.values().filter(|expires_at| **expires_at >= now).count();
        if entries.is_full(self.capacity) && unexpired() >= self.capacity {
            return Err(self.full());
        }
        Ok(())
    }
}

const BLANK: (Subject, i64) = (
    Subject { applied_at: Subject::NEVER, removed: false, holder: 0, lease_until: Subject::NEVER },
    Subject::NEVER,
);

impl Entries {
    fn is_full(&self, capacity: usize) -> bool {
        self.completed.len().max(self.subjects.len()) >= capacity
    }

    /// A sweep visits every entry, so it runs once a minute, or once a second while full.
    fn sweep_if_due(&mut self, now: i64, capacity: usize) {
        let pause = if self.is_full(capacity) { SECOND } else { 60 * SECOND };
        if now.abs_diff(self.swept_at) >= pause {
            self.swept_at = now;
            self.completed.retain(|_, expires_at| *expires_at >= now);
            self.subjects.retain(|_, (subject, expires_at)| subject.lease_until.max(*expires_at) >= now);
        }
    }
}

impl Default for MemoryLedger {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MemoryLedger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryLedger").field("capacity", &self.capacity).finish_non_exhaustive()
    }
}
