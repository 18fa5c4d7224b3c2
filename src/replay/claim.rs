use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Arc, LazyLock,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use chrono::{DateTime, Utc};

use crate::support::saturating_add;

/// One attempt to handle one delivery.
#[derive(Clone, Debug)]
pub struct Claim {
    pub(crate) id: Arc<str>,
    pub(crate) subject: Arc<str>,
    pub(crate) holder: i64,
    pub(crate) is_removal: bool,
    pub(crate) created_at: DateTime<Utc>,
    pub(crate) now: DateTime<Utc>,
    pub(crate) lease_until: DateTime<Utc>,
    pub(crate) keep_until: DateTime<Utc>,
}

impl Claim {
    /// A claim made at `now`, leased for 6 seconds and kept for an hour. Receivers make their
    /// own; this is for testing a ledger.
    pub fn new(id: impl Into<Arc<str>>, subject: impl Into<Arc<str>>, now: DateTime<Utc>) -> Self {
        Self::lasting(
            id.into(),
            subject.into(),
            now,
            Duration::from_secs(5),
            saturating_add(now, Duration::from_secs(3600)),
        )
    }

    /// A claim whose lease outlasts work that is cut off after `deadline`.
    pub(crate) fn lasting(
        id: Arc<str>,
        subject: Arc<str>,
        now: DateTime<Utc>,
        deadline: Duration,
        keep_until: DateTime<Utc>,
    ) -> Self {
        let lease_until = saturating_add(now, deadline.saturating_add(Duration::from_secs(1)));
        let keep_until = keep_until.max(lease_until);
        Self {
            id,
            subject,
            holder: new_holder(),
            is_removal: false,
            created_at: now,
            now,
            lease_until,
            keep_until,
        }
    }

    /// Sets when the sender made the delivery, which is `now` otherwise.
    #[must_use]
    pub fn with_created_at(self, created_at: DateTime<Utc>) -> Self {
        Self { created_at, ..self }
    }

    /// Sets whether the delivery removes its subject.
    #[must_use]
    pub fn with_removal(self, is_removal: bool) -> Self {
        Self { is_removal, ..self }
    }

    /// The delivery's ID, at most 255 bytes. Compare it exactly.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// What the delivery is about, at most 255 bytes: for mStudio, the instance ID. It may equal
    /// a delivery's ID, so keep the two apart.
    pub fn subject(&self) -> &str {
        &self.subject
    }

    /// Tells this attempt from every other, including others at the same delivery.
    pub fn holder(&self) -> i64 {
        self.holder
    }

    /// Whether the delivery ends its subject for good.
    pub fn is_removal(&self) -> bool {
        self.is_removal
    }

    /// When the sender made the delivery. Keep at least microseconds.
    pub fn created_at(&self) -> DateTime<Utc> {
        self.created_at
    }

    /// The receiver's time. Use it in place of your own clock.
    pub fn now(&self) -> DateTime<Utc> {
        self.now
    }

    /// When the lease ends by itself.
    pub fn lease_until(&self) -> DateTime<Utc> {
        self.lease_until
    }

    /// When what this claim records may be forgotten.
    pub fn keep_until(&self) -> DateTime<Utc> {
        self.keep_until
    }

    /// The rule that every built-in ledger applies.
    pub(crate) fn judge(&self, id_completed: bool, subject: Option<&Subject>) -> Verdict {
        match subject {
            _ if id_completed => Verdict::Duplicate,
            Some(subject) if subject.removed && !self.is_removal => Verdict::Removed,
            Some(subject) if subject.applied_at > self.created_at.timestamp_micros() && !self.is_removal => {
                Verdict::Outdated
            }
            Some(subject) if subject.lease_until > self.now.timestamp_micros() => Verdict::Busy,
            _ => Verdict::Granted,
        }
    }
}

/// Counts up from a random start, so that processes do not collide.
pub(crate) fn new_holder() -> i64 {
    static NEXT: LazyLock<AtomicI64> =
        LazyLock::new(|| AtomicI64::new(RandomState::new().hash_one(std::process::id()).cast_signed()));
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// A ledger's answer to a [`Claim`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "only a granted claim may be worked on"]
pub enum Verdict {
    /// A delivery with this ID was completed.
    Duplicate,
    /// The subject's removal was completed, and this is no removal.
    Removed,
    /// A delivery made strictly later was completed for the subject, and this is no removal.
    Outdated,
    /// Another claim holds the subject past [`Claim::now`].
    Busy,
    /// None of the above: the subject is now leased to this claim.
    Granted,
}

/// What a ledger knows about a subject. Times are microseconds since 1970.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subject {
    pub(crate) applied_at: i64,
    pub(crate) removed: bool,
    pub(crate) holder: i64,
    pub(crate) lease_until: i64,
}

impl Subject {
    /// Stands for "nothing applied" and "not leased".
    pub(crate) const NEVER: i64 = i64::MIN;
}
