use std::{
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll},
};

use axum::body::Body;
use bytes::Bytes;
use http_body::{Frame, SizeHint};
use http_body_util::{BodyExt, Limited};

use crate::support::lock;

const MAX_DISCARDED_BYTES: usize = 64 << 20;

/// A request's body that can still be read after its handler has been dropped.
#[derive(Clone)]
pub(super) struct SharedBody(Arc<Mutex<Body>>);

impl SharedBody {
    /// Leaves a clone in the place of `body`.
    pub(super) fn share(body: &mut Body) -> Self {
        let shared = Self(Arc::new(Mutex::new(std::mem::take(body))));
        *body = Body::new(shared.clone());
        shared
    }

    /// A browser that is cut off while it sends a form shows an error, and follows no redirect.
    pub(super) async fn discard(self) {
        let mut body = Limited::new(self, MAX_DISCARDED_BYTES);
        while let Some(Ok(_)) = body.frame().await {}
    }
}

impl http_body::Body for SharedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut *lock(&self.0)).poll_frame(context)
    }

    fn size_hint(&self) -> SizeHint {
        lock(&self.0).size_hint()
    }
}
