//! `exthooks_protected_write` has a row for each state that was handed to the user's storage, until that
//! write is seen to finish. A row that stays also learns the state of each later write that does finish.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::late_write::Overtaken;
use crate::{
    mstudio::{
        Instance,
        state_json::{decode, encode},
    },
    replay::new_holder,
    store::{
        sql::driver::{Dialect, Row, Statement, Value, Value::*},
        write::NEVER,
    },
};

/// A release without this table removes an instance and leaves its rows behind.
pub(super) const DELETE_ORPHANS: &str = "DELETE FROM exthooks_protected_write WHERE NOT EXISTS
    (SELECT 1 FROM exthooks_protected p WHERE p.id = exthooks_protected_write.id AND p.expires_at IS NULL)";

/// For a query that joins the table as `w`, in the order that [`overtaken`] reads.
pub(super) const COLUMNS: &str =
    "w.state, COALESCE(w.written_at, :never), w.finished_state, COALESCE(w.finished_at, :never)";

/// One write to the user's storage.
pub(super) struct Attempt {
    number: i64,
    /// The state that the user's row may have after it.
    state: String,
    /// Lets all retries of one delivery share a row.
    fingerprint: i64,
}

impl Attempt {
    pub(super) fn leaving(instance: &Instance) -> Self {
        let state = encode(instance).to_string();
        // If another Rust version hashes differently, the state merely gets a second row.
        let mut hasher = DefaultHasher::new();
        state.hash(&mut hasher);
        Self { number: new_holder(), fingerprint: hasher.finish().cast_signed(), state }
    }

    pub(super) fn params(&self) -> [(&'static str, Value<'_>); 3] {
        [("attempt", Int(self.number)), ("state", Text(&self.state)), ("fingerprint", Int(self.fingerprint))]
    }
}

/// Notes an attempt, unless the instance was removed or has a later state. A row that several attempts
/// share has no number, and so is never deleted as finished.
pub(super) fn begin(dialect: &Dialect) -> Statement {
    dialect.statement(&format!(
        "INSERT INTO exthooks_protected_write (id, fingerprint, attempt, state, written_at)
         SELECT :id, :fingerprint, :attempt, :state, :state_at FROM exthooks_protected p
         WHERE p.id = :id AND p.expires_at IS NULL AND (:state_at = :never OR p.state_at = :state_at)
         {} attempt = CASE WHEN exthooks_protected_write.attempt = :attempt THEN :attempt END,
            written_at = {{greatest}}(exthooks_protected_write.written_at, :state_at)",
        dialect.on_conflict("id, fingerprint")
    ))
}

/// Forgets an attempt, unless another state was handed over meanwhile and may have landed before it.
/// The second statement tells the rows that stay of the attempt's state, and is not for a rotation.
pub(super) fn finish(dialect: &Dialect) -> [Statement; 2] {
    [
        "DELETE FROM exthooks_protected_write
         WHERE id = :id AND attempt = :attempt AND (finished_at IS NULL OR finished_at < :state_at)
           AND EXISTS (SELECT 1 FROM exthooks_protected p WHERE p.id = :id AND p.state_at = :newest_state_at)",
        "UPDATE exthooks_protected_write SET finished_state = :state, finished_at = :state_at
         WHERE id = :id AND (finished_at IS NULL OR finished_at <= :state_at)",
    ]
    .map(|template| dialect.statement(template))
}

/// An unfinished write can bring a removed instance's row back at any time, so its mark then never expires.
pub(super) fn remove(dialect: &Dialect) -> [Statement; 2] {
    [
        "UPDATE exthooks_protected SET expires_at = :for_ever
         WHERE id = :id AND EXISTS (SELECT 1 FROM exthooks_protected_write w WHERE w.id = :id)",
        "DELETE FROM exthooks_protected_write WHERE id = :id",
    ]
    .map(|template| dialect.statement(template))
}

/// The unfinished writes that a finished one has overtaken. [`COLUMNS`] begin at `first` in each row.
pub(super) fn overtaken(
    id: &str,
    rows: &[Box<dyn Row>],
    first: usize,
    newest_state_at: i64,
) -> sqlx::Result<Vec<Overtaken>> {
    let unreadable = || {
        sqlx::Error::Decode(format!("instance {id:?} has a damaged row in exthooks_protected_write").into())
    };
    let mut overtaken: Vec<Overtaken> = Vec::new();
    let mut newest_known: i64 = NEVER;
    for row in rows {
        let (state, written_at) = (row.text(first)?, row.int(first + 1)?);
        let (finished_state, finished_at) = (row.maybe_text(first + 2)?, row.int(first + 3)?);
        newest_known = newest_known.max(written_at).max(finished_at);
        if let Some(finished_state) = finished_state.filter(|_| written_at <= finished_at) {
            let stale = decode(id, state).ok_or_else(unreadable)?;
            let current = decode(id, finished_state).ok_or_else(unreadable)?;
            overtaken.push(Overtaken { stale, current });
        }
    }
    // A release without this table has written since, so the current state is no longer known here.
    if newest_known < newest_state_at {
        overtaken.clear();
    }
    Ok(overtaken)
}
