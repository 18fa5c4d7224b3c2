//! Lets a client read its own writes.
//!
//! mStudio's reads lag behind its writes. A write answers with an `etag`, and a read that sends
//! this as `if-event-reached` waits until it reflects that write. So each actor's last etag is kept.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use hashlink::LruCache;
use tokio::time::Instant;

use crate::{
    outbound::client::{ApiResponse, Call},
    support::lock,
};

const HEADER: &str = "if-event-reached";
/// Far longer than reads lag.
const REMEMBER_FOR: Duration = Duration::from_secs(60);
const MAX_ACTORS: usize = 10_000;
const MAX_ETAG_BYTES: usize = 256;

/// The last write of each instance or user.
pub(in crate::mstudio) struct OwnWrites {
    etags: Mutex<LruCache<String, (String, Instant)>>,
    after_write: Box<dyn Fn(&str) + Send + Sync>,
}

impl OwnWrites {
    /// `after_write` is given the actor's name after each of their writes, however it ended.
    pub(in crate::mstudio) fn new(after_write: impl Fn(&str) + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self { etags: Mutex::new(LruCache::new(MAX_ACTORS)), after_write: Box::new(after_write) })
    }

    pub(in crate::mstudio) fn actor(self: &Arc<Self>, name: &str) -> Actor {
        Actor { writes: self.clone(), name: name.into() }
    }
}

/// An instance or user. All of their tokens share one last write.
#[derive(Clone)]
pub(in crate::mstudio) struct Actor {
    writes: Arc<OwnWrites>,
    name: Arc<str>,
}

impl Actor {
    /// The etag of the last write, unless that is long ago or `read` names an event itself.
    pub(super) fn etag_to_await(&self, read: &Call) -> Option<String> {
        if read.headers.iter().any(|(name, _)| name.eq_ignore_ascii_case(HEADER)) {
            return None;
        }
        let etags = lock(&self.writes.etags);
        let (etag, written_at) = etags.peek(&*self.name)?;
        (written_at.elapsed() < REMEMBER_FOR).then(|| etag.clone())
    }

    /// Stops waiting for `etag`. A write that has replaced it meanwhile is still waited for.
    pub(super) fn forget(&self, etag: &str) {
        let mut etags = lock(&self.writes.etags);
        if etags.peek(&*self.name).is_some_and(|(last, _)| last == etag) {
            etags.remove(&*self.name);
        }
    }

    pub(super) fn begin_write(&self) -> Write<'_> {
        Write(self)
    }

    fn remember(&self, etag: &str) {
        lock(&self.writes.etags).insert(self.name.to_string(), (etag.to_owned(), Instant::now()));
    }
}

/// `read`, made to wait for the write that answered with `etag`.
pub(super) fn awaiting(read: &Call, etag: &str) -> Call {
    let mut read = read.clone();
    read.headers.push((HEADER.to_owned(), etag.to_owned()));
    read
}

/// A write under way. One that fails or is cancelled may still have happened, so it reports on drop.
pub(super) struct Write<'a>(&'a Actor);

impl Write<'_> {
    pub(super) fn succeeded(self, response: &ApiResponse) {
        if let Some(etag) = response.header("etag").filter(|etag| (1..=MAX_ETAG_BYTES).contains(&etag.len()))
        {
            self.0.remember(etag);
        }
    }
}

impl Drop for Write<'_> {
    fn drop(&mut self) {
        (self.0.writes.after_write)(&self.0.name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_last_ten_thousand_writers_are_remembered() {
        let writes = OwnWrites::new(|_| {});
        (0..=10_000).for_each(|number| writes.actor(&number.to_string()).remember("etag"));
        let waits = |name| writes.actor(name).etag_to_await(&Call::new("GET", "/")).is_some();
        assert_eq!(["0", "1", "10000"].map(waits), [false, true, true]);
    }
}
