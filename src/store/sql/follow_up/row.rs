//! An entry as a row of `exthooks_follow_up`.
//!
//! Workers of earlier releases share the table. For their sake, four facts live in columns that are
//! named after something else. Nothing outside this folder knows that.
//!
//! | Fact | Where it is |
//! |---|---|
//! | how often in a row a run was lost | `last_error` is [`LOST_ONCE`] or [`LOST_AGAIN`] |
//! | since when the entry has waited | `holder` is that time, plus 1 for each claim |
//! | its wait was ended during the run, as by a new secret | `state` ends in a space, which means nothing in JSON |
//! | a run was requested | `attempts` includes the `requests` |

use std::{borrow::Cow, ops::Range};

use crate::{
    mstudio::follow_up::entry::{Entry, NOT_RENEWED, Phase, RUNTIME_ENDED, SECOND, Standing, WORKER_STOPPED},
    store::sql::driver::Row,
};

const LOST_ONCE: &str = "the run ended with its process, or lost its claim";
pub(super) const LOST_AGAIN: &str = "runs keep ending with their process, or losing their claim";
/// Each `last_error` that any release writes for a run which did not fail.
pub(super) const NO_FAILURES: [&str; 4] = [LOST_ONCE, WORKER_STOPPED, RUNTIME_ENDED, NOT_RENEWED];

/// The years 2020 to 2200. A holder outside them says nothing of the time: it is 0 before the first
/// claim, and the oldest workers pick random ones.
pub(super) const DATED_HOLDERS: Range<i64> = 1_577_836_800 * SECOND..7_258_118_400 * SECOND;

/// The `done_at` of a row that only earlier releases have written.
pub(super) const UNDATED: i64 = 0;

/// What [`read`] needs, followed by the time.
pub(super) const COLUMNS: &str = "id, RTRIM(state) AS bare_state, removed, told, COALESCE(due_at, 0) AS due,
    due_at IS NULL AS is_done, running, holder, attempts, requests, failing, last_error, yields, done_at";

pub(super) fn read(row: &dyn Row) -> sqlx::Result<Entry> {
    let due_at = row.int(4)?;
    let phase = match (row.flag(5)?, row.flag(6)?) {
        (true, _) => Phase::Done,
        (false, true) => Phase::Running { until: due_at },
        (false, false) => Phase::Waiting { due_at },
    };
    let holder = row.int(7)?;
    let attempts_and_requests = row.int(8)?;
    // An earlier release resets `attempts` and leaves `requests` behind.
    let requests = row.int(9)?.min(attempts_and_requests).max(0);
    let read_at = row.int(14)?;
    Ok(Entry {
        id: row.text(0)?.into(),
        state: row.text(1)?.to_owned(),
        removed: row.flag(2)?,
        told: row.maybe_text(3)?.map(str::to_owned),
        phase,
        standing: standing(row.flag(10)?, row.maybe_text(11)?),
        attempts: attempts_and_requests - requests,
        requests,
        yields: row.flag(12)?,
        holder,
        waiting_since: if DATED_HOLDERS.contains(&holder) { holder } else { due_at.min(read_at) },
        done_at: row.int(13)?,
        read_at,
    })
}

pub(super) fn next_holder(seen: &Entry) -> i64 {
    seen.waiting_since + 1
}

pub(super) fn last_error(standing: &Standing) -> Option<Cow<'_, str>> {
    match standing {
        Standing::Fresh => None,
        // A function's own error must not be read back as a loss.
        Standing::Failing(error) | Standing::Superseded(error)
            if [LOST_ONCE, LOST_AGAIN].contains(&error.as_str()) =>
        {
            Some(format!("failed: {error}").into())
        }
        Standing::Failing(text) | Standing::Superseded(text) | Standing::Interrupted(text) => {
            Some(text.into())
        }
        Standing::LostOnce { .. } => Some(LOST_ONCE.into()),
        Standing::Suspect => Some(LOST_AGAIN.into()),
    }
}

fn standing(is_failing: bool, last_error: Option<&str>) -> Standing {
    match (is_failing, last_error) {
        (_, Some(LOST_ONCE)) => Standing::LostOnce { was_failing: is_failing },
        (true, Some(LOST_AGAIN)) => Standing::Suspect,
        (true, error) => Standing::Failing(error.unwrap_or_default().to_owned()),
        (false, Some(reason)) if NO_FAILURES.contains(&reason) => Standing::Interrupted(reason.to_owned()),
        (false, Some(error)) => Standing::Superseded(error.to_owned()),
        (false, None) => Standing::Fresh,
    }
}
