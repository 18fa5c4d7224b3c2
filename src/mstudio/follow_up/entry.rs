//! An instance's one row, and the states that it can be in. Times are microseconds on the queue's clock.

use std::time::Duration;

use crate::mstudio::event::Id;

pub(crate) const SECOND: i64 = 1_000_000;
/// How long others leave a claimed entry alone. They take over within 30 seconds.
pub(crate) const LEASE: i64 = 24 * SECOND;
pub(super) const LONGEST_WAIT: i64 = 15 * 60 * SECOND;
/// Earlier releases write by their own clocks, which may be 4 seconds ahead.
pub(crate) const CLOCK_SLACK: i64 = 5 * SECOND;
/// An entry that is due further ahead than this was written by a wrong clock, if it is not failing.
pub(crate) const HORIZON: i64 = LEASE + CLOCK_SLACK;
/// The same for one that is failing.
pub(crate) const FAILING_HORIZON: i64 = LONGEST_WAIT + CLOCK_SLACK;

// Why a run was cut off through no fault of its own.
pub(crate) const WORKER_STOPPED: &str = "the worker was stopped";
pub(crate) const RUNTIME_ENDED: &str = "the runtime is shutting down";
pub(crate) const NOT_RENEWED: &str = "its claim could not be renewed";

/// A duration in the queue's unit, or else the longest that it can hold.
pub(super) fn micros(duration: Duration) -> i64 {
    i64::try_from(duration.as_micros()).unwrap_or(i64::MAX)
}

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
    /// any, a run follows though nothing has changed.
    pub(crate) attempts: i64,
    /// Requests that no success has answered, and without which no run might follow.
    pub(crate) requests: i64,
    /// Whether its work is only a repeat or a request, and so lets real changes go first.
    pub(crate) yields: bool,
    /// Tells the latest claim from earlier ones, so that a worker that was replaced changes nothing.
    pub(crate) holder: i64,
    /// Since when it has had something to do.
    pub(crate) waiting_since: i64,
    /// When its period began: at the last success, or when a repeat was last passed over or work given up.
    pub(crate) done_at: i64,
    /// When this copy was made.
    pub(crate) read_at: i64,
}

/// What is happening to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// There is nothing to do.
    Done,
    /// How a worker with a period sees an entry that is done. This is never stored.
    Repeat {
        due_at: i64,
    },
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
    /// The same, but a real change has come since. That goes first, like any other.
    Superseded(String),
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
            Phase::Repeat { .. } if self.done_at > self.read_at + CLOCK_SLACK => return Timing::Stranded,
            Phase::Repeat { .. } => i64::MAX,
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

    /// An entry that is done, as a worker with this period sees it.
    pub(crate) fn repeating(self, period: i64) -> Self {
        let due_at = self.done_at.saturating_add(period);
        Self { phase: Phase::Repeat { due_at }, yields: true, waiting_since: self.read_at, ..self }
    }

    /// What users read as the attempts, and what all releases store as such.
    pub(crate) fn attempts_and_requests(&self) -> i64 {
        self.attempts.saturating_add(self.requests)
    }

    /// Whether a run must follow even if the state is the one that was last told.
    pub(super) fn needs_a_run(&self) -> bool {
        self.attempts > 0 || self.requests > 0 || self.phase.is_repeat()
    }

    /// Whether its work is only a repeat, or the retry of one.
    pub(super) fn is_only_a_repeat(&self) -> bool {
        let is_unchanged = !self.removed && self.told.as_ref() == Some(&self.state);
        let is_retry = self.yields && self.requests == 0 && self.standing != Standing::Fresh && is_unchanged;
        self.phase.is_repeat() || is_retry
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
    pub(super) fn due_at(self) -> Option<i64> {
        match self {
            Self::Done => None,
            Self::Repeat { due_at } | Self::Waiting { due_at } | Self::Running { until: due_at } => {
                Some(due_at)
            }
        }
    }

    pub(super) fn is_repeat(self) -> bool {
        matches!(self, Self::Repeat { .. })
    }

    pub(super) fn is_running(self) -> bool {
        matches!(self, Self::Running { .. })
    }
}

impl Standing {
    /// Whether the entry stands in the line for retries.
    pub(crate) fn is_failing(&self) -> bool {
        match self {
            Self::Fresh | Self::Interrupted(_) | Self::Superseded(_) => false,
            Self::LostOnce { was_failing } => *was_failing,
            Self::Failing(_) | Self::Suspect => true,
        }
    }

    /// Whether users count it as failing. A real change does not end that.
    pub(super) fn has_failed(&self) -> bool {
        self.is_failing() || matches!(self, Self::Superseded(_))
    }

    pub(super) fn last_error(&self) -> Option<&str> {
        match self {
            Self::Fresh => None,
            Self::Interrupted(text) | Self::Failing(text) | Self::Superseded(text) => Some(text),
            Self::LostOnce { .. } => Some("the run ended with its process, or lost its claim"),
            Self::Suspect => Some("runs keep ending with their process, or losing their claim"),
        }
    }

    pub(super) fn after_loss(&self) -> Self {
        match self {
            Self::LostOnce { .. } | Self::Suspect => Self::Suspect,
            _ => Self::LostOnce { was_failing: self.is_failing() },
        }
    }

    /// A real change takes an entry out of the line for retries, unless its runs keep being lost.
    pub(crate) fn after_real_change(&self) -> Self {
        match self {
            Self::Failing(error) => Self::Superseded(error.clone()),
            Self::LostOnce { .. } => Self::LostOnce { was_failing: false },
            _ => self.clone(),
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
