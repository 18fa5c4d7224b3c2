//! Project names: the one thing that can be written here, so that reads can lag behind writes.

use std::{collections::VecDeque, time::Duration};

use tokio::time::Instant;

const DEFAULT_NAME: &str = "My local project";
const MAX_REMEMBERED_WRITES: usize = 100_000;

#[derive(Default)]
pub(super) struct Names {
    pub(super) lag: Duration,
    /// Oldest first.
    writes: VecDeque<Write>,
    last_event: u64,
}

struct Write {
    event: u64,
    project_id: String,
    name: String,
    made_at: Instant,
    lag: Duration,
}

impl Write {
    fn lag_left(&self) -> Duration {
        self.lag.saturating_sub(self.made_at.elapsed())
    }
}

impl Names {
    /// Gives the write's etag.
    pub(super) fn write(&mut self, project_id: &str, name: &str) -> String {
        self.last_event += 1;
        if self.writes.len() == MAX_REMEMBERED_WRITES {
            self.writes.pop_front();
        }
        let (project_id, name) = (project_id.to_owned(), name.to_owned());
        self.writes.push_back(Write {
            event: self.last_event,
            project_id,
            name,
            made_at: Instant::now(),
            lag: self.lag,
        });
        self.last_event.to_string()
    }

    /// The name from the newest write that reads have caught up with.
    pub(super) fn read(&self, project_id: &str) -> &str {
        let visible =
            self.writes.iter().rfind(|write| write.project_id == project_id && write.lag_left().is_zero());
        visible.map_or(DEFAULT_NAME, |write| &write.name)
    }

    /// How long until reads reflect the write with this etag; `None` if there was no such write.
    pub(super) fn lag_left(&self, etag: &str) -> Option<Duration> {
        let event: u64 = etag.parse().ok()?;
        self.writes.iter().rfind(|write| write.event == event).map(Write::lag_left)
    }
}
