mod own_writes;

use std::{fmt, sync::Arc};

use async_trait::async_trait;
use chrono::{DateTime, Utc};
pub(super) use own_writes::OwnWrites;
use own_writes::{Actor, awaiting};
use serde::Deserialize;

use crate::{
    outbound::{
        Service,
        client::{ApiError, ApiRequest, ApiResponse, Call, Caller, Paging, warn_if_cut_short},
    },
    support::Secret,
};

/// A token for mStudio's API, acting as an instance or as a user. It does not renew itself.
///
/// # Reading your own writes
///
/// mStudio's reads lag behind its writes. So for a minute after a write, each read asks mStudio to hold it back
/// until that write shows: it sends the write's `etag` as `if-event-reached`. The clients of instances and
/// contributors do the same.
///
/// If mStudio has not caught up after 10 seconds, it answers 412. The client then logs a warning, reads again
/// without the header, and stops waiting for that write. That read may be stale, and is cached like any other.
///
/// This holds within one process, for the 10,000 instances that wrote last. If writes overlap, only the one
/// that was answered last is waited for. To wait in another process, pass the `etag` on and set that header
/// yourself. A 412 is then your call's error.
#[derive(Clone)]
pub struct AccessToken {
    service: Service,
    secret: Secret,
    expires_at: DateTime<Utc>,
    actor: Actor,
    is_for_instance: bool,
    successor: Option<Arc<dyn Successor>>,
}

/// Finds the token that has replaced one which mStudio refused.
#[async_trait]
pub(super) trait Successor: Send + Sync {
    async fn find(&self) -> Option<AccessToken>;
}

impl AccessToken {
    pub(super) fn new(service: &Service, secret: Secret, expires_at: DateTime<Utc>, actor: Actor) -> Self {
        Self { service: service.clone(), secret, expires_at, actor, is_for_instance: false, successor: None }
    }

    /// For an instance's token, whose errors then say so.
    #[cfg(feature = "api")]
    pub(super) fn for_instance(self) -> Self {
        Self { is_for_instance: true, ..self }
    }

    /// For a user's token, which a refresh can end while a request still uses it.
    #[cfg(feature = "frontend")]
    pub(super) fn with_successor(self, successor: impl Successor + 'static) -> Self {
        Self { successor: Some(Arc::new(successor)), ..self }
    }

    /// Makes a call that answers with a `publicToken`. That spends neither an instance's secret nor a
    /// session token, so it may be repeated.
    pub(super) async fn obtain(service: &Service, call: Call, actor: Actor) -> Result<Self, ApiError> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Issued {
            public_token: Secret,
            expiry: DateTime<Utc>,
        }

        let issued: Issued = call.repeatable().send(service, &[]).await?.json()?;
        Ok(Self::new(service, issued.public_token, issued.expiry, actor))
    }

    /// The token itself, for another client's `x-access-token` header.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// When it stops working, unless it is revoked sooner.
    pub fn expires_at(&self) -> DateTime<Utc> {
        self.expires_at
    }

    /// A GET, such as `get("/v2/projects").segment(project_id)`.
    pub fn get(&self, path: &str) -> ApiRequest {
        self.request("GET", path)
    }

    /// A request with any method.
    pub fn request(&self, method: &str, path: &str) -> ApiRequest {
        ApiRequest::new(self.clone(), Call::new(method, path))
    }

    async fn send_as_is(&self, call: &Call) -> Result<ApiResponse, ApiError> {
        if call.is_read() {
            let answer = self.read_after_own_writes(call).await?;
            warn_if_cut_short(call, &answer);
            return Ok(answer);
        }
        let write = self.actor.begin_write();
        let answer = self.authenticated(call).await?;
        write.succeeded(&answer);
        Ok(answer)
    }

    async fn read_after_own_writes(&self, read: &Call) -> Result<ApiResponse, ApiError> {
        let Some(etag) = self.actor.etag_to_await(read) else {
            return self.authenticated(read).await;
        };
        match self.authenticated(&awaiting(read, &etag)).await {
            // The event may never be reached, and every later read would wait for it in vain.
            Err(ApiError::Status { status: 412, .. }) => {
                self.actor.forget(&etag);
                tracing::warn!(target: "exthooks", path = ?read.segments, "mStudio has not caught up with the last write, so this read may not reflect it");
                self.authenticated(read).await
            }
            result => result,
        }
    }

    async fn authenticated(&self, call: &Call) -> Result<ApiResponse, ApiError> {
        call.send(&self.service, &[("x-access-token", "", &self.secret)]).await
    }
}

#[async_trait]
impl Caller for AccessToken {
    async fn send(&self, call: &Call) -> Result<ApiResponse, ApiError> {
        let result = self.send_as_is(call).await;
        // After a 401 nothing has happened, so even a write can be repeated.
        if matches!(result, Err(ApiError::Status { status: 401, .. }))
            && let Some(successor) = &self.successor
            && let Some(token) = successor.find().await
        {
            return token.send(call).await;
        }
        if self.is_for_instance { result.map_err(ApiError::for_instance) } else { result }
    }

    fn paging(&self) -> Paging {
        Paging::Skipping
    }
}

impl fmt::Debug for AccessToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessToken").field("expires_at", &self.expires_at).finish_non_exhaustive()
    }
}
