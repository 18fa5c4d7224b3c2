//! How a run can end, and what that means for its entry.

use std::{
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use super::{
    entry::{Entry, LONGEST_WAIT, NOT_RENEWED, SECOND, Standing, micros},
    queue::{Due, Verdict},
};
use crate::chain::Disposition;

const MAX_ERROR_CHARS: usize = 1000;

pub(super) enum Ending {
    Succeeded,
    /// With the wait that the function has named, or zero.
    Failed {
        cause: String,
        wait: Duration,
    },
    /// Its lease could not be kept, or its process ended.
    Lost,
    /// Through no fault of the function.
    Stopped(&'static str),
}

impl Ending {
    pub(super) fn failed(cause: String) -> Self {
        Self::Failed { cause, wait: Duration::ZERO }
    }

    pub(super) fn outcome(&self) -> Disposition {
        match self {
            Self::Succeeded => Disposition::Applied,
            Self::Failed { .. } => Disposition::Failed,
            Self::Lost | Self::Stopped(_) => Disposition::Cancelled,
        }
    }

    pub(super) fn cause(&self) -> Option<&str> {
        match self {
            Self::Succeeded => None,
            Self::Failed { cause, .. } => Some(cause),
            Self::Lost => Some(NOT_RENEWED),
            Self::Stopped(reason) => Some(reason),
        }
    }

    pub(super) fn verdict(self, entry: &Entry) -> Verdict {
        let same_place = Due::At(entry.place_in_line());
        match self {
            Self::Succeeded => Verdict::Told,
            Self::Failed { cause, wait } => {
                // PostgreSQL stores no NUL.
                let cause: String = cause.replace('\0', " ").chars().take(MAX_ERROR_CHARS).collect();
                let wait = micros(wait).clamp(back_off(entry), LONGEST_WAIT);
                Verdict::Again(Due::In(wait), Standing::Failing(cause))
            }
            Self::Lost => match entry.standing.after_loss() {
                Standing::Suspect => Verdict::Again(Due::In(back_off(entry)), Standing::Suspect),
                standing => Verdict::Again(same_place, standing),
            },
            Self::Stopped(reason) => Verdict::Again(same_place, entry.standing.after_stop(reason)),
        }
    }
}

/// Doubles with each attempt. Up to a fifth is taken off, so that entries which failed together spread out.
fn back_off(entry: &Entry) -> i64 {
    let doublings = entry.attempts.clamp(1, 16) - 1;
    let full = LONGEST_WAIT.min(SECOND << doublings);
    let random = RandomState::new().hash_one(&entry.id).cast_signed();
    full - random.rem_euclid(full / 5)
}
