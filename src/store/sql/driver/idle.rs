//! The connections that this crate has opened and is not using.

use std::{sync::Mutex, time::Duration};

use sqlx::Connection;
use tokio::time::{Instant, timeout};

use super::backend::{Backend, Link};
use crate::support::lock;

/// A connection that takes longer than this to answer a ping counts as lost.
pub(super) const PING_TIMEOUT: Duration = Duration::from_secs(1);
/// Only a new connection follows a changed address, and gets a database's or role's new defaults.
const LIFETIME: Duration = Duration::from_secs(600);

pub(super) struct Idle<B: Backend>(Mutex<State<B>>);

struct State<B: Backend> {
    /// Each with the time of its last use, the latest last.
    links: Vec<(Link<B>, Instant)>,
    /// Connections from before this time are not used again.
    retired_at: Option<Instant>,
}

impl<B: Backend> Idle<B> {
    pub(super) fn new() -> Self {
        Self(Mutex::new(State { links: Vec::new(), retired_at: None }))
    }

    pub(super) fn push(&self, link: Link<B>) {
        lock(&self.0).links.push((link, Instant::now()));
    }

    /// The connection that was used last, if it still works.
    pub(super) async fn pop(&self, trusted_for: Duration) -> Option<Link<B>> {
        // An embedded database's connection is kept for good: closing it would erase one in memory.
        if B::IS_EMBEDDED {
            return lock(&self.0).links.pop().map(|(link, _)| link);
        }
        for link in self.take_outdated() {
            close(link.detach()).await;
        }
        let (mut link, idle_since) = lock(&self.0).links.pop()?;
        if idle_since.elapsed() < trusted_for {
            return Some(link);
        }
        if let Ok(Ok(())) = timeout(PING_TIMEOUT, link.raw().ping()).await {
            return Some(link);
        }
        // Whatever dropped this one has dropped the older ones too. A ping each would use up the deadline.
        lock(&self.0).links.retain(|(_, since)| *since > idle_since);
        None
    }

    /// Gives up every connection that is open now, unless `stale` has been given up already.
    pub(super) fn retire_with(&self, stale: &Link<B>) {
        let mut state = lock(&self.0);
        if state.retired_at.is_none_or(|retired_at| retired_at <= stale.opened_at) {
            state.retired_at = Some(Instant::now());
        }
    }

    pub(super) async fn close(&self) {
        let links = std::mem::take(&mut lock(&self.0).links);
        for (link, _) in links {
            close(link.detach()).await;
        }
    }

    fn take_outdated(&self) -> Vec<Link<B>> {
        let now = Instant::now();
        let State { links, retired_at } = &mut *lock(&self.0);
        let is_outdated = |link: &Link<B>| {
            let is_retired = retired_at.is_some_and(|retired_at| link.opened_at < retired_at);
            is_retired || link.opened_at + LIFETIME < now
        };
        links.extract_if(.., |(link, _)| is_outdated(link)).map(|(link, _)| link).collect()
    }
}

/// Says goodbye, so that the server logs no broken connection.
pub(super) async fn close(connection: impl Connection) {
    timeout(PING_TIMEOUT, connection.close()).await.ok();
}
