use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::{
    chain::{Check, Rejection, check_is_handler},
    mstudio::{Delivery, event::EventKind},
    support::{Clock, saturating_add},
};

/// Refuses with 403 a delivery made too long ago or too far ahead, unless it is a removal.
///
/// This is what lets the ledger forget.
#[derive(Clone, Debug)]
pub struct CheckAge {
    pub(in crate::mstudio) max_age: Duration,
    pub(super) max_ahead: Duration,
    pub(super) clock: Clock,
}

impl CheckAge {
    /// A window from an hour ago to five minutes ahead.
    pub fn new() -> Self {
        Self {
            max_age: Duration::from_secs(3600),
            max_ahead: Duration::from_secs(300),
            clock: Clock::default(),
        }
    }

    /// Sets how old a delivery may be.
    #[must_use]
    pub fn with_max_age(self, max_age: Duration) -> Self {
        Self { max_age, ..self }
    }

    /// Sets how far the sender's clock may run ahead.
    #[must_use]
    pub fn with_max_ahead(self, max_ahead: Duration) -> Self {
        Self { max_ahead, ..self }
    }

    /// Replaces the system clock.
    #[must_use]
    pub fn with_clock(self, now: impl Fn() -> DateTime<Utc> + Send + Sync + 'static) -> Self {
        Self { clock: Clock::new(now), ..self }
    }

    fn check_time(&self, created_at: DateTime<Utc>) -> Result<(), Rejection> {
        let now = self.clock.now();
        let problem = if saturating_add(created_at, self.max_age) < now {
            "the delivery is too old"
        } else if created_at > saturating_add(now, self.max_ahead) {
            "the delivery is dated in the future"
        } else {
            return Ok(());
        };
        Err(Rejection::new(403, problem)
            .with_cause(format!("made at {created_at}, and this clock says {now}")))
    }
}

impl Default for CheckAge {
    fn default() -> Self {
        Self::new()
    }
}

impl Check<Delivery> for CheckAge {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        if delivery.kind() != EventKind::Removed {
            self.check_time(delivery.created_at())?;
        }
        Ok(())
    }
}

check_is_handler!(CheckAge, Delivery);
