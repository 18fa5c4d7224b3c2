//! An instance's one row, and the states that it can be in. Times are microseconds on the queue's clock.

use std::ops::Range;

use crate::mstudio::event::Id;

pub(super) const SECOND: i64 = 1_000_000;
/// How long others leave a claimed entry alone. They take over within 30 seconds.
pub(crate) const LEASE: i64 = 24 * SECOND;
pub(super) const LONGEST_WAIT: i64 = 15 * 60 * SECOND;
/// Earlier releases write by their own clocks, which may be 4 seconds ahead.
const CLOCK_SLACK: i64 = 5 * SECOND;
/// An entry that is due further ahead than this was written by a wrong clock, if it is not failing.
pub(crate) const HORIZON: i64 = LEASE + CLOCK_SLACK;
/// The same for one that is failing.
pub(crate) const FAILING_HORIZON: i64 = LONGEST_WAIT + CLOCK_SLACK;

/// The years 2020 to 2200. A holder outside them says nothing of the time: release 906d740 picks random ones.
pub(crate) const DATED_HOLDERS: Range<i64> = 1_577_836_800 * SECOND..7_258_118_400 * SECOND;

// The table has no column for losses, so these two texts in `last_error` are part of the stored format.
const LOST_ONCE: &str = "the run ended with its process, or lost its claim";
pub(crate) const LOST_AGAIN: &str = "runs keep ending with their process, or losing their claim";

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) id: Id,
    /// The newest state, as JSON.
    pub(crate) state: String,
    pub(crate) removed: bool,
    /// The state at the last success.
    pub(crate) told: Option<String>,
    pub(crate) phase: Phase,
    pub(crate) standing: Standing,
    /// Runs begun since the last success. Each may have left work half done, so while there are
    /// any, a run follows though nothing has changed. A request counts as one to the same end.
    pub(crate) attempts: i64,
    /// Names the latest claim, or is 0 once the entry is done. A claim overwrites the due time, so
    /// this also keeps when the wait began: the first claim takes that time, and each one adds 1.
    pub(crate) holder: i64,
    /// When this copy was made.
    pub(crate) read_at: i64,
}

/// What is happening to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// There is nothing to do.
    Done,
    Waiting {
        due_at: i64,
    },
    /// A worker has claimed it. If the lease has run out, that run was lost.
    Running {
        until: i64,
    },
}

/// How an entry's runs have gone since its last success.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// None has ended.
    Fresh,
    /// One was cut off through no fault of its own, for this reason.
    Interrupted(String),
    /// The last one failed, with this error.
    Failing(String),
    /// The last one ended with its process or lost its lease. That can happen to anyone.
    LostOnce { was_failing: bool },
    /// So did the one before it. The entry may be the cause, and runs apart from others like it.
    Suspect,
}

/// When a worker should turn to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timing {
    Due,
    In(i64),
    /// Its time is further ahead than any that a right clock could have given it.
    Stranded,
}

impl Entry {
    pub(super) fn timing(&self) -> Timing {
        let horizon = match self.phase {
            Phase::Running { .. } => HORIZON,
            _ if self.standing.is_failing() => FAILING_HORIZON,
            _ => CLOCK_SLACK,
        };
        match self.due_at().saturating_sub(self.read_at) {
            ..=0 => Timing::Due,
            ahead if ahead <= horizon => Timing::In(ahead),
            _ => Timing::Stranded,
        }
    }

    /// Since when it has had something to do.
    pub(super) fn waiting_since(&self) -> i64 {
        if DATED_HOLDERS.contains(&self.holder) { self.holder } else { self.place_in_line() }
    }

    pub(super) fn next_holder(&self) -> i64 {
        self.waiting_since() + 1
    }

    /// Its place in the line. One that is stranded joins at the end.
    pub(super) fn place_in_line(&self) -> i64 {
        self.due_at().min(self.read_at)
    }

    fn due_at(&self) -> i64 {
        self.phase.due_at().unwrap_or(i64::MAX)
    }
}

impl Phase {
    /// When a worker may next claim the entry.
    pub(crate) fn due_at(self) -> Option<i64> {
        match self {
            Self::Done => None,
            Self::Waiting { due_at } | Self::Running { until: due_at } => Some(due_at),
        }
    }

    pub(super) fn is_running(self) -> bool {
        matches!(self, Self::Running { .. })
    }
}

impl Standing {
    /// After a run that failed with `error`, which must not read as a loss once it is stored.
    pub(super) fn failing_with(error: String) -> Self {
        match error.as_str() {
            LOST_ONCE | LOST_AGAIN => Self::Failing(format!("failed: {error}")),
            _ => Self::Failing(error),
        }
    }

    /// The reverse of [`is_failing`](Self::is_failing) and [`last_error`](Self::last_error).
    #[allow(dead_code, reason = "only the SQL features read a stored entry")]
    pub(crate) fn from_stored(is_failing: bool, last_error: Option<&str>) -> Self {
        match (is_failing, last_error) {
            (_, Some(LOST_ONCE)) => Self::LostOnce { was_failing: is_failing },
            (true, Some(LOST_AGAIN)) => Self::Suspect,
            (true, error) => Self::Failing(error.unwrap_or_default().to_owned()),
            (false, Some(reason)) => Self::Interrupted(reason.to_owned()),
            (false, None) => Self::Fresh,
        }
    }

    /// Whether the entry stands in the line for retries.
    pub(crate) fn is_failing(&self) -> bool {
        match self {
            Self::Fresh | Self::Interrupted(_) => false,
            Self::LostOnce { was_failing } => *was_failing,
            Self::Failing(_) | Self::Suspect => true,
        }
    }

    pub(crate) fn last_error(&self) -> Option<&str> {
        match self {
            Self::Fresh => None,
            Self::Interrupted(text) | Self::Failing(text) => Some(text),
            Self::LostOnce { .. } => Some(LOST_ONCE),
            Self::Suspect => Some(LOST_AGAIN),
        }
    }

    pub(super) fn after_loss(&self) -> Self {
        match self {
            Self::LostOnce { .. } | Self::Suspect => Self::Suspect,
            _ => Self::LostOnce { was_failing: self.is_failing() },
        }
    }

    /// A stop neither counts against an entry nor clears it.
    pub(super) fn after_stop(&self, reason: &str) -> Self {
        match self {
            Self::Fresh | Self::Interrupted(_) => Self::Interrupted(reason.to_owned()),
            _ => self.clone(),
        }
    }
}
