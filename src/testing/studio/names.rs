//! The names of contexts. A project's is the one thing that can be written here, so that reads can lag
//! behind writes.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use tokio::time::Instant;

const MAX_REMEMBERED_WRITES: usize = 100_000;

#[derive(Default)]
pub(super) struct Names {
    pub(super) lag: Duration,
    /// Whether each further context gets a number, by which a person can tell them apart.
    pub(super) are_numbered: bool,
    /// The name that each context began with, by its kind and then its ID.
    pub(super) given: BTreeMap<String, BTreeMap<String, String>>,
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
    /// Names a context, unless it has a name.
    pub(super) fn introduce(&mut self, kind: &str, id: &str) {
        let of_kind = self.given.entry(kind.to_owned()).or_default();
        let number = of_kind.len() + 1;
        of_kind.entry(id.to_owned()).or_insert_with(|| match self.are_numbered && number > 1 {
            true => format!("{} {number}", first_name(kind)),
            false => first_name(kind),
        });
    }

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

    /// The name from the newest write that reads have caught up with, or else the given one.
    pub(super) fn read(&self, kind: &str, id: &str) -> String {
        let is_visible =
            |write: &&Write| kind == "project" && write.project_id == id && write.lag_left().is_zero();
        let written = self.writes.iter().rfind(is_visible).map(|write| &write.name);
        let name = written.or_else(|| self.given.get(kind)?.get(id));
        name.cloned().unwrap_or_else(|| first_name(kind))
    }

    /// How long until reads reflect the write with this etag; `None` if there was no such write.
    pub(super) fn lag_left(&self, etag: &str) -> Option<Duration> {
        self.writes.iter().rfind(|write| write.etag == etag).map(Write::lag_left)
    }
}

fn first_name(kind: &str) -> String {
    format!("My local {kind}")
}
