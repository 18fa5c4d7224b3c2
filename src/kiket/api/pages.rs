use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{Stream, StreamExt};
use serde_json::Value;

use crate::outbound::client::{ApiError, ApiRequest, Items};

/// The items of a list, as a `Stream`. Pages of 100 are fetched as they are needed, up to 10,000.
///
/// Kiket does not document what is around a list. So this takes a bare list, the field `data`, or an
/// object's only list.
#[must_use = "nothing is fetched until it is read"]
pub struct Pages(Items<Value>);

impl Pages {
    pub(super) fn new(request: ApiRequest) -> Self {
        Self(request.items())
    }

    /// The next item, or `None` at the end.
    ///
    /// # Errors
    /// If a page cannot be fetched. The stream ends there.
    pub async fn next_item(&mut self) -> Result<Option<Value>, ApiError> {
        self.0.next_item().await
    }

    /// All remaining items.
    ///
    /// # Errors
    /// If a page cannot be fetched.
    pub async fn into_vec(self) -> Result<Vec<Value>, ApiError> {
        self.0.into_vec().await
    }
}

impl Stream for Pages {
    type Item = Result<Value, ApiError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages").finish_non_exhaustive()
    }
}
