use std::{sync::Mutex, time::Duration};

use tokio::time::Instant;

use super::lock;

/// Allows a burst of calls, then one per interval.
pub(crate) struct Budget {
    burst: u32,
    interval: Duration,
    full_at: Mutex<Instant>,
}

impl Budget {
    pub(crate) fn new(burst: u32, interval: Duration) -> Self {
        Self { burst, interval, full_at: Mutex::new(Instant::now()) }
    }

    pub(crate) fn spend(&self) -> bool {
        let now = Instant::now();
        let mut full_at = lock(&self.full_at);
        let after_spending = now.max(*full_at) + self.interval;
        let affordable = after_spending <= now + self.interval * self.burst;
        if affordable {
            *full_at = after_spending;
        }
        affordable
    }
}
