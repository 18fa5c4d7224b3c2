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
    etag: String,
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
        let etag = self.last_event.to_string();
        self.remember(Write {
            etag: etag.clone(),
            project_id: project_id.to_owned(),
            name: name.to_owned(),
            made_at: Instant::now(),
            lag: self.lag,
        });
        etag
    }

    /// Notes the etag of an added answer, so that a read which names it does not wait in vain.
    pub(super) fn note_reached(&mut self, etag: &str) {
        self.remember(Write {
            etag: etag.to_owned(),
            project_id: String::new(),
            name: String::new(),
            made_at: Instant::now(),
            lag: Duration::ZERO,
        });
    }

    fn remember(&mut self, write: Write) {
        if self.writes.len() == MAX_REMEMBERED_WRITES {
            self.writes.pop_front();
        }
        self.writes.push_back(write);
    }

    /// The name from the newest write that reads have caught up with.
    pub(super) fn read(&self, project_id: &str) -> &str {
        let visible =
            self.writes.iter().rfind(|write| write.project_id == project_id && write.lag_left().is_zero());
        visible.map_or(DEFAULT_NAME, |write| &write.name)
    }

    /// How long until reads reflect the write with this etag; `None` if there was no such write.
    pub(super) fn lag_left(&self, etag: &str) -> Option<Duration> {
        self.writes.iter().rfind(|write| write.etag == etag).map(Write::lag_left)
    }
}
