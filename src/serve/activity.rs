//! Decides when a connection is closed. axum alone would keep a silent one for ever.

use std::{
    future::pending,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    sync::watch,
    time::{Instant, sleep, sleep_until},
};

use crate::support::lock;

const FIRST_HEAD_LIMIT: Duration = Duration::from_secs(30);
/// Load balancers keep a connection for up to 10 minutes. If we closed it first, a request that
/// they had just sent on it would be lost.
const IDLE_LIMIT: Duration = Duration::from_secs(15 * 60);
/// At a stop, how long a first request head that is on its way is waited for.
const LAST_HEAD_LIMIT: Duration = Duration::from_secs(1);

/// Whether the server is stopping. The sender is dropped when it has stopped.
pub(super) type Stopping = watch::Receiver<bool>;

/// What one connection is being used for. Clones share it.
#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<State>>);

struct State {
    /// More than one with HTTP/2.
    open_requests: usize,
    /// When the connection is closed, unless a request is open.
    closes_at: Instant,
    is_used: bool,
    is_upgraded: bool,
}

impl Activity {
    pub(super) fn new() -> Self {
        let closes_at = Instant::now() + FIRST_HEAD_LIMIT;
        let state = State { open_requests: 0, closes_at, is_used: false, is_upgraded: false };
        Self(Arc::new(Mutex::new(state)))
    }

    pub(super) fn open_request(&self) -> OpenRequest {
        let mut state = lock(&self.0);
        state.open_requests += 1;
        state.is_used = true;
        OpenRequest(self.clone())
    }

    /// The connection now belongs to the program, as a WebSocket for example, and is never closed here.
    pub(super) fn hand_over(&self) {
        lock(&self.0).is_upgraded = true;
    }

    pub(super) async fn time_to_close(self, stopping: Stopping) {
        tokio::select! {
            () = self.silent_for_too_long() => {}
            () = self.given_up_at_stop(stopping) => {}
        }
        if lock(&self.0).is_upgraded {
            pending().await
        }
    }

    async fn silent_for_too_long(&self) {
        while let Some(next_look) = self.stays_open_until() {
            sleep_until(next_look).await;
        }
    }

    fn stays_open_until(&self) -> Option<Instant> {
        let (state, now) = (lock(&self.0), Instant::now());
        let until = if state.open_requests > 0 { now + IDLE_LIMIT } else { state.closes_at };
        (until > now).then_some(until)
    }

    async fn given_up_at_stop(&self, mut stopping: Stopping) {
        stopping.wait_for(|is_stopping| *is_stopping).await.ok();
        let still_unused = async {
            sleep(LAST_HEAD_LIMIT).await;
            if lock(&self.0).is_used {
                pending().await
            }
        };
        let has_stopped = async { while stopping.changed().await.is_ok() {} };
        tokio::select! {
            () = still_unused => {}
            () = has_stopped => {}
        }
    }
}

/// Keeps its connection open until it is dropped.
pub(super) struct OpenRequest(Activity);

impl Drop for OpenRequest {
    fn drop(&mut self) {
        let mut state = lock(&self.0.0);
        state.open_requests -= 1;
        state.closes_at = Instant::now() + IDLE_LIMIT;
    }
}
