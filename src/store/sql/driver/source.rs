//! Where connections come from.

use std::{
    sync::{Arc, Mutex, OnceLock},
    time::Duration,
};

use futures_util::future::select_ok;
use sqlx::{ConnectOptions, Connection, pool::PoolOptions};
use tokio::time::{Instant, timeout};

use super::{
    backend::{Backend, Link, Options},
    errors::by,
};
use crate::support::lock;

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that takes longer than this to answer a ping counts as lost.
const PING_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) enum Source<B: Backend> {
    /// Connections are opened and kept here. sqlx's pool would ping each one as it comes back,
    /// which doubles a delivery's round trips.
    Url {
        options: Options<B>,
        idle: Mutex<Vec<(Link<B>, Instant)>>,
        for_program: OnceLock<sqlx::Pool<B::Db>>,
    },
    /// The program's own pool, whose hooks and limits must apply.
    Program(sqlx::Pool<B::Db>),
}

impl<B: Backend> Source<B> {
    pub(super) fn url(options: Options<B>) -> Self {
        Self::Url { options, idle: Mutex::default(), for_program: OnceLock::new() }
    }

    /// A working connection. One that has been idle for less than `trusted_for` is not pinged.
    ///
    /// `attempt` counts from 0. `PoolTimedOut` means that the caller may queue and try again.
    pub(super) async fn take(
        &self,
        backend: &B,
        trusted_for: Duration,
        attempt: u32,
    ) -> sqlx::Result<Link<B>> {
        match self {
            Self::Url { options, idle, .. } => match reuse::<B>(idle, trusted_for).await {
                Some(link) => Ok(link),
                None => by(Instant::now() + CONNECT_TIMEOUT, open(backend, options)).await,
            },
            Self::Program(pool) if B::IS_EMBEDDED => {
                let mut link = Link::<B>::borrowed(pool.acquire().await?);
                backend.adjust(&mut link).await?;
                Ok(link)
            }
            Self::Program(pool) => borrow(backend, pool, attempt).await,
        }
    }

    /// Takes back a connection that is in no transaction.
    pub(super) fn put_back(&self, mut link: Link<B>) {
        if let Self::Url { idle, .. } = self {
            lock(idle).push((link, Instant::now()));
        } else if let Some(undo) = link.undo.take() {
            tokio::spawn(timeout(CONNECT_TIMEOUT, restore::<B>(link, undo)));
        }
    }

    /// How long a caller waits for a server that has no connection to spare.
    pub(super) fn patience(&self) -> Duration {
        match self {
            Self::Url { .. } => CONNECT_TIMEOUT,
            Self::Program(pool) => pool.options().get_acquire_timeout(),
        }
    }

    pub(super) fn for_program(&self, backend: &B, size: u32) -> &sqlx::Pool<B::Db> {
        match self {
            Self::Url { options, for_program, .. } => for_program.get_or_init(|| {
                backend.for_program(PoolOptions::new().max_connections(size), options.clone())
            }),
            Self::Program(pool) => pool,
        }
    }

    pub(super) async fn close(&self) {
        match self {
            Self::Url { idle, for_program, .. } => {
                let links = std::mem::take(&mut *lock(idle));
                for (link, _) in links {
                    timeout(PING_TIMEOUT, link.detach().close()).await.ok();
                }
                if let Some(pool) = for_program.get() {
                    pool.close().await;
                }
            }
            Self::Program(pool) => pool.close().await,
        }
    }
}

async fn open<B: Backend>(backend: &B, options: &Options<B>) -> sqlx::Result<Link<B>> {
    let connection = options.clone().disable_statement_logging().connect().await?;
    let mut link = Link::<B>::own(connection);
    backend.adjust(&mut link).await?;
    Ok(link)
}

/// The connection that was used last, if it still works.
async fn reuse<B: Backend>(idle: &Mutex<Vec<(Link<B>, Instant)>>, trusted_for: Duration) -> Option<Link<B>> {
    let (mut link, idle_since) = lock(idle).pop()?;
    if B::IS_EMBEDDED || idle_since.elapsed() < trusted_for {
        return Some(link);
    }
    if let Ok(Ok(())) = timeout(PING_TIMEOUT, link.raw().ping()).await {
        return Some(link);
    }
    // Whatever dropped this one has dropped the older ones too. A ping each would use up the deadline.
    lock(idle).retain(|(_, since)| *since > idle_since);
    None
}

/// sqlx waits without limit for an idle connection's ping, and goes on knocking at a full server
/// while other connections come free. So each attempt is cut short, and the later ones try all idle
/// connections and a new one at the same time.
async fn borrow<B: Backend>(backend: &B, pool: &sqlx::Pool<B::Db>, attempt: u32) -> sqlx::Result<Link<B>> {
    let rivals = if attempt == 0 { 1 } else { pool.num_idle() + 1 };
    let rivals = (0..rivals).map(|_| Box::pin(borrow_one(backend, pool)));
    // The limit grows, so that a server which is slow to accept connections is reached in the end.
    let limit = PING_TIMEOUT * (attempt + 1);
    let (link, _) = timeout(limit, select_ok(rivals)).await.map_err(|_| sqlx::Error::PoolTimedOut)??;
    Ok(link)
}

async fn borrow_one<B: Backend>(backend: &B, pool: &sqlx::Pool<B::Db>) -> sqlx::Result<Link<B>> {
    let mut suspect = Suspect::<B>(None);
    let link = suspect.0.insert(Link::<B>::borrowed(pool.acquire().await?));
    backend.adjust(link).await?;
    let has_answered = link.undo.is_some() || pool.options().get_test_before_acquire();
    if !has_answered {
        link.raw().ping().await?;
    }
    Ok(suspect.0.take().expect("it was inserted above"))
}

async fn restore<B: Backend>(link: Link<B>, undo: Arc<str>) {
    let mut suspect = Suspect::<B>(None);
    let link = suspect.0.insert(link);
    if B::script(link.raw(), &undo).await.is_ok() {
        drop(suspect.0.take());
    }
}

/// Closes a borrowed connection that is still in it after an error or a cancellation, so that it goes
/// to no pool again.
struct Suspect<B: Backend>(Option<Link<B>>);

impl<B: Backend> Drop for Suspect<B> {
    fn drop(&mut self) {
        drop(self.0.take().map(Link::<B>::detach));
    }
}
