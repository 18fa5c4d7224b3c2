//! `exthooks_protected_write` has a row for each state that was handed to the user's storage, until that
//! write is seen to finish. A row that stays also learns the state of each later write that does finish.
//!
//! The first of those starts a day of *doubt*, in which that state in the user's row counts as the late write.
//! After `forget_at` it counts as an edit by hand. The row still stays, since it makes a removal final.

use std::hash::{DefaultHasher, Hash, Hasher};

use chrono::Utc;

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

/// For a query that joins the table as `w`, in the order that [`doubts`] reads.
pub(super) const COLUMNS: &str = "w.state, COALESCE(w.written_at, :never), w.finished_state,
    COALESCE(w.finished_at, :never), COALESCE(w.forget_at, :never), w.fingerprint";

pub(super) const DOUBT_LASTS: i64 = 24 * 3600 * 1_000_000;

/// One write to the user's storage.
pub(super) struct Attempt {
    number: i64,
    /// The state that the user's row may have after it.
    state: String,
    /// Lets the retries of one delivery share a row, but only within a day. A shared row is never seen to
    /// finish, so an attempt that joined a forgotten one would bring its state into doubt again.
    fingerprint: i64,
}

impl Attempt {
    pub(super) fn leaving(instance: &Instance, is_rotation: bool) -> Self {
        let state = encode(instance).to_string();
        // If another Rust version hashes differently, the state merely gets a second row.
        let mut hasher = DefaultHasher::new();
        (&state, is_rotation, Utc::now().timestamp_micros() / DOUBT_LASTS).hash(&mut hasher);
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
            written_at = {{greatest}}(exthooks_protected_write.written_at, :state_at), forget_at = NULL",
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
        "UPDATE exthooks_protected_write SET finished_state = :state, finished_at = :state_at,
            forget_at = CASE WHEN forget_at IS NULL AND written_at <= :state_at THEN :forget_at ELSE forget_at END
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

/// Selects the next instances after `:id` that have a write in doubt.
pub(super) fn in_doubt(dialect: &Dialect) -> Statement {
    dialect.statement(&format!(
        "SELECT DISTINCT id FROM exthooks_protected_write WHERE id > :id AND written_at <= finished_at
           AND (COALESCE(forget_at, :now) >= :now OR written_at >= :now - {DOUBT_LASTS}) ORDER BY id LIMIT 100"
    ))
}

/// Stores what a look at the user's row has shown, unless the write's row has changed since it was read.
pub(super) fn note_look(dialect: &Dialect) -> [Statement; 1] {
    [dialect.statement(
        "UPDATE exthooks_protected_write SET forget_at = NULLIF(:forget_at, :never)
         WHERE id = :id AND fingerprint = :fingerprint AND finished_at = :finished_at AND written_at <= finished_at",
    )]
}

/// An overtaken write that may be what the user's row shows.
pub(super) struct Doubt {
    pub(super) write: Overtaken,
    fingerprint: i64,
    finished_at: i64,
    has_end: bool,
}

impl Doubt {
    /// The values for [`note_look`], if the user's `row` is news: a write that has landed stays hidden for as
    /// long as it is there, and any other is forgotten after its day.
    pub(super) fn news_in(&self, row: &Instance) -> Option<[(&'static str, Value<'static>); 3]> {
        let forget_at = match (self.write.has_landed_in(row), self.has_end) {
            (true, true) => NEVER,
            (false, false) => self.finished_at.saturating_add(DOUBT_LASTS),
            _ => return None,
        };
        Some([
            ("forget_at", Int(forget_at)),
            ("fingerprint", Int(self.fingerprint)),
            ("finished_at", Int(self.finished_at)),
        ])
    }
}

/// The unfinished writes that a finished one has overtaken, and that are not forgotten by `now`.
/// [`COLUMNS`] begin at `first` in each row.
pub(super) fn doubts(
    id: &str,
    rows: &[Box<dyn Row>],
    first: usize,
    newest_state_at: i64,
    now: i64,
) -> sqlx::Result<Vec<Doubt>> {
    let unreadable = || {
        sqlx::Error::Decode(format!("instance {id:?} has a damaged row in exthooks_protected_write").into())
    };
    let mut doubts: Vec<Doubt> = Vec::new();
    let mut newest_known: i64 = NEVER;
    for row in rows {
        let (state, written_at) = (row.text(first)?, row.int(first + 1)?);
        let (finished_state, finished_at) = (row.maybe_text(first + 2)?, row.int(first + 3)?);
        let forget_at = Some(row.int(first + 4)?).filter(|time| *time != NEVER);
        newest_known = newest_known.max(written_at).max(finished_at);
        // An earlier release puts a new attempt into a forgotten row, and leaves `forget_at` as it is.
        let is_forgotten = forget_at.is_some_and(|time| time < now) && written_at < now - DOUBT_LASTS;
        let is_in_doubt = written_at <= finished_at && !is_forgotten;
        if let Some(finished_state) = finished_state.filter(|_| is_in_doubt) {
            let stale = decode(id, state).ok_or_else(unreadable)?;
            let current = decode(id, finished_state).ok_or_else(unreadable)?;
            let (write, fingerprint) = (Overtaken { stale, current }, row.int(first + 5)?);
            doubts.push(Doubt { write, fingerprint, finished_at, has_end: forget_at.is_some() });
        }
    }
    // A release without this table has written since, so the current state is no longer known here.
    if newest_known < newest_state_at {
        doubts.clear();
    }
    Ok(doubts)
}
