//! Sends a request on a kept connection, and again if that turns out to be stale.
//!
//! A server may close an idle connection while a request is on its way. The client cannot tell
//! whether the server has worked on that request, so only the caller can allow a repeat.

use std::{
    error::Error,
    io::{self, ErrorKind},
    iter::successors,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use reqwest::{Client, ClientBuilder, Request, Response};
use tokio::time::Instant;

/// hyper's words for a connection that was closed in good order. reqwest has no method to ask for that.
const CLOSED: &str = "connection closed before message completed";

/// Whether a request may reach the server twice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Repeat {
    IfStale,
    #[allow(dead_code, reason = "without other features, the only call is the key look-up")]
    Never,
}

#[derive(Clone, Debug)]
pub(super) struct Connections {
    client: Client,
    renewal: Renewal,
}

/// How a repeat gets a new connection, when all the kept ones may be stale.
#[derive(Clone, Debug)]
enum Renewal {
    /// A client with the same settings that keeps no connection.
    Twin(Client),
    /// A user's client cannot be copied or told to connect anew. But each failure drops a stale
    /// connection, so the request is repeated for as many as earlier answers may have left.
    UseUp { kept: Arc<AtomicUsize> },
}

impl Connections {
    pub(super) fn with_settings(settings: impl Fn() -> ClientBuilder) -> reqwest::Result<Self> {
        let twin = settings().pool_max_idle_per_host(0).build()?;
        Ok(Self { client: settings().build()?, renewal: Renewal::Twin(twin) })
    }

    pub(super) fn of_user(client: Client) -> Self {
        Self { client, renewal: Renewal::UseUp { kept: Arc::default() } }
    }

    pub(super) fn client(&self) -> &Client {
        &self.client
    }

    /// `time` covers all attempts, and the reading of the response's body.
    pub(super) async fn send(
        &self,
        mut request: Request,
        time: Duration,
        repeat: Repeat,
    ) -> reqwest::Result<Response> {
        let began = Instant::now();
        let mut client = &self.client;
        self.take_kept();
        // The count may be too low, as when the user's client makes other calls too. So one repeat is certain.
        let mut may_repeat = repeat == Repeat::IfStale;
        loop {
            let copy = may_repeat.then(|| request.try_clone()).flatten();
            *request.timeout_mut() = Some(time.saturating_sub(began.elapsed()));
            request = match (client.execute(request).await, copy) {
                (Err(error), Some(copy)) if has_died_unanswered(&error) => copy,
                (result, _) => return result.inspect(|_| self.note_kept()),
            };
            tracing::debug!(target: "exthooks", "a connection died before the answer, so the call is repeated");
            may_repeat = self.take_kept();
            if let Renewal::Twin(twin) = &self.renewal {
                client = twin;
            }
        }
    }

    /// Whether the next attempt may get a kept connection of the user's client.
    fn take_kept(&self) -> bool {
        let Renewal::UseUp { kept } = &self.renewal else { return false };
        kept.try_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_ok()
    }

    fn note_kept(&self) {
        if let Renewal::UseUp { kept } = &self.renewal {
            kept.fetch_add(1, Relaxed);
        }
    }
}

/// Not so for a time-out, a refused connection, or an answer that is no HTTP. hyper reports a head that
/// breaks off just as one that never began.
fn has_died_unanswered(error: &reqwest::Error) -> bool {
    let is_death = |cause: &(dyn Error + 'static)| match cause.downcast_ref().map(io::Error::kind) {
        Some(ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe) => true,
        // TLS, closed without its goodbye.
        Some(ErrorKind::UnexpectedEof) => true,
        _ => cause.to_string() == CLOSED,
    };
    successors(error.source(), |&cause| cause.source()).any(is_death)
}
