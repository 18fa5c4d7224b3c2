//! Where connections come from.

use std::{
    sync::{Mutex, OnceLock},
    time::Duration,
};

use futures_util::future::select_ok;
use sqlx::{
    ConnectOptions, Connection,
    pool::{PoolConnection, PoolOptions},
};
use tokio::time::{Instant, timeout};

use super::{
    backend::{Backend, Options, Raw},
    errors::by,
};
use crate::support::lock;

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that takes longer than this to answer a ping counts as lost.
const PING_TIMEOUT: Duration = Duration::from_secs(1);

/// One connection.
pub(super) enum Link<B: Backend> {
    Own(Raw<B>, B::Memory),
    Borrowed(PoolConnection<B::Db>),
}

impl<B: Backend> Link<B> {
    pub(super) fn raw(&mut self) -> &mut Raw<B> {
        match self {
            Self::Own(raw, _) => raw,
            Self::Borrowed(connection) => connection,
        }
    }

    /// Takes the connection out of its pool. Dropping the result closes the socket.
    pub(super) fn detach(self) -> Raw<B> {
        match self {
            Self::Own(raw, _) => raw,
            Self::Borrowed(connection) => connection.detach(),
        }
    }
}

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
    pub(super) async fn take(&self, trusted_for: Duration, attempt: u32) -> sqlx::Result<Link<B>> {
        match self {
            Self::Url { options, idle, .. } => match reuse(idle, trusted_for).await {
                Some(link) => Ok(link),
                None => by(Instant::now() + CONNECT_TIMEOUT, open(options)).await,
            },
            Self::Program(pool) if B::IS_EMBEDDED => pool.acquire().await.map(Link::Borrowed),
            Self::Program(pool) => borrow(pool, attempt).await,
        }
    }

    /// Takes back a connection that is in no transaction.
    pub(super) fn put_back(&self, link: Link<B>) {
        match (self, B::SESSION_LIMITS) {
            (Self::Url { idle, .. }, _) => lock(idle).push((link, Instant::now())),
            (Self::Program(_), Some((_, restore))) => {
                tokio::spawn(timeout(
                    CONNECT_TIMEOUT,
                    async move { check(link, Some(restore)).await.map(drop) },
                ));
            }
            (Self::Program(_), None) => drop(link),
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
                PoolOptions::new()
                    .max_connections(size)
                    .connect_lazy_with(backend.for_program(options.clone()))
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

async fn open<B: Backend>(options: &Options<B>) -> sqlx::Result<Link<B>> {
    let mut raw = options.clone().disable_statement_logging().connect().await?;
    if let Some((set, _)) = B::SESSION_LIMITS {
        B::script(&mut raw, set).await?;
    }
    Ok(Link::Own(raw, B::Memory::default()))
}

/// The connection that was used last, if it still works.
async fn reuse<B: Backend>(idle: &Mutex<Vec<(Link<B>, Instant)>>, trusted_for: Duration) -> Option<Link<B>> {
    let (link, idle_since) = lock(idle).pop()?;
    if B::IS_EMBEDDED || idle_since.elapsed() < trusted_for {
        return Some(link);
    }
    let checked = timeout(PING_TIMEOUT, check(link, None)).await.ok().and_then(Result::ok);
    if checked.is_none() {
        // Whatever dropped this one has dropped the older ones too. A ping each would use up the deadline.
        lock(idle).retain(|(_, since)| *since > idle_since);
    }
    checked
}

/// sqlx waits without limit for an idle connection's ping, and goes on knocking at a full server
/// while other connections come free. So each attempt is cut short, and the later ones try all idle
/// connections and a new one at the same time.
async fn borrow<B: Backend>(pool: &sqlx::Pool<B::Db>, attempt: u32) -> sqlx::Result<Link<B>> {
    let acquire = async || {
        let link = Link::Borrowed(pool.acquire().await?);
        match B::SESSION_LIMITS {
            None if pool.options().get_test_before_acquire() => Ok(link),
            limits => check(link, limits.map(|(set, _)| set)).await,
        }
    };
    let rivals = if attempt == 0 { 1 } else { pool.num_idle() + 1 };
    // The limit grows, so that a server which is slow to accept connections is reached in the end.
    let first = timeout(PING_TIMEOUT * (attempt + 1), select_ok((0..rivals).map(|_| Box::pin(acquire()))));
    first.await.map_err(|_| sqlx::Error::PoolTimedOut)?.map(|(link, _)| link)
}

/// Runs `script`, or else a ping. If that fails or is cancelled, the connection goes to no pool again.
async fn check<B: Backend>(link: Link<B>, script: Option<&str>) -> sqlx::Result<Link<B>> {
    struct Suspect<B: Backend>(Option<Link<B>>);

    impl<B: Backend> Drop for Suspect<B> {
        fn drop(&mut self) {
            drop(self.0.take().map(Link::detach));
        }
    }

    let mut suspect = Suspect(None);
    let raw = suspect.0.insert(link).raw();
    match script {
        Some(script) => B::script(raw, script).await?,
        None => raw.ping().await?,
    }
    Ok(suspect.0.take().expect("it was inserted above"))
}
