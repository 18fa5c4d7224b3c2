//! Where connections come from.

use std::{sync::OnceLock, time::Duration};

use futures_util::future::select_ok;
use sqlx::{ConnectOptions, pool::PoolOptions};
use tokio::{
    runtime::Handle,
    time::{Instant, timeout},
};

use super::{
    backend::{Backend, Link, Options},
    errors::by,
    idle::{self, Idle, PING_TIMEOUT},
};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) enum Source<B: Backend> {
    /// Connections are opened and kept here. sqlx's pool would ping each one as it comes back,
    /// which doubles a delivery's round trips.
    Url { options: Options<B>, idle: Idle<B>, for_program: OnceLock<sqlx::Pool<B::Db>> },
    /// The program's own pool, whose hooks and limits must apply.
    Program(sqlx::Pool<B::Db>),
}

impl<B: Backend> Source<B> {
    pub(super) fn url(options: Options<B>) -> Self {
        Self::Url { options, idle: Idle::new(), for_program: OnceLock::new() }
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
            Self::Url { options, idle, .. } => match idle.pop(trusted_for).await {
                Some(link) => Ok(link),
                None => by(Instant::now() + CONNECT_TIMEOUT, open(backend, options)).await,
            },
            Self::Program(pool) if B::IS_EMBEDDED => borrow_one(backend, pool).await,
            Self::Program(pool) => borrow(backend, pool, attempt).await,
        }
    }

    /// Takes back a connection that is in no transaction.
    pub(super) fn put_back(&self, link: Link<B>) {
        match self {
            Self::Url { idle, .. } => idle.push(link),
            Self::Program(_) => give_back::<B>(link),
        }
    }

    /// Gives up the other connections, which lead to the same server as `stale`.
    pub(super) fn retire_with(&self, stale: &Link<B>) {
        match self {
            Self::Url { idle, for_program, .. } => {
                idle.retire_with(stale);
                if let Some(pool) = for_program.get() {
                    close_idle(pool);
                }
            }
            Self::Program(pool) => close_idle(pool),
        }
    }

    /// Where to open a connection that belongs to no pool, unless the program has closed its pool.
    pub(super) fn options(&self) -> Option<Options<B>> {
        match self {
            Self::Url { options, .. } => Some(options.clone()),
            Self::Program(pool) if pool.is_closed() => None,
            Self::Program(pool) => Some((*pool.connect_options()).clone()),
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
                idle.close().await;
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

/// sqlx cannot mark the connections that are in use. One of those may fail in turn, and lead here again.
fn close_idle<DB: sqlx::Database>(pool: &sqlx::Pool<DB>) {
    for connection in std::iter::from_fn(|| pool.try_acquire()).take(pool.num_idle()) {
        tokio::spawn(idle::close(connection.detach()));
    }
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
    let link = Link::<B>::borrowed(pool.acquire().await?);
    // Closing an embedded database's connection would erase a database that lives in memory.
    let if_cut_off: fn(Link<B>) = if B::IS_EMBEDDED { give_back::<B> } else { discard::<B> };
    let mut guard = Guard::<B> { link: None, if_cut_off };
    backend.adjust(guard.link.insert(link)).await?;
    Ok(guard.link.take().expect("it was inserted above"))
}

/// Returns a borrowed connection to the program's pool, with the settings that it had.
fn give_back<B: Backend>(mut link: Link<B>) {
    let Some(undo) = link.undo.take() else { return };
    let mut guard = Guard::<B> { link: Some(link), if_cut_off: discard::<B> };
    let Ok(runtime) = Handle::try_current() else { return };
    runtime.spawn(timeout(CONNECT_TIMEOUT, async move {
        if let Some(link) = &mut guard.link
            && B::script(link.raw(), &undo).await.is_ok()
        {
            drop(guard.link.take());
        }
    }));
}

/// Closes a borrowed connection, so that it goes to no pool again.
fn discard<B: Backend>(link: Link<B>) {
    drop(link.detach());
}

/// Keeps an error or a cancellation from returning a borrowed connection to its pool as it is.
struct Guard<B: Backend> {
    link: Option<Link<B>>,
    if_cut_off: fn(Link<B>),
}

impl<B: Backend> Drop for Guard<B> {
    fn drop(&mut self) {
        if let Some(link) = self.link.take() {
            (self.if_cut_off)(link);
        }
    }
}
