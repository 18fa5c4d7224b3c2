use std::{fmt, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use super::{ApiError, ApiResponse, Call, Caller, Items};

/// An authenticated request. Nothing is sent before [`send`](Self::send) or [`json`](Self::json).
#[derive(Clone)]
#[must_use = "call `send`, `json` or `items`"]
pub struct ApiRequest {
    caller: Arc<dyn Caller>,
    call: Call,
}

impl ApiRequest {
    pub(crate) fn new(caller: impl Caller + 'static, call: Call) -> Self {
        Self { caller: Arc::new(caller), call }
    }

    /// Appends one part to the path, escaped. Use it for every ID and all outside text.
    pub fn segment(self, segment: impl AsRef<str>) -> Self {
        Self { call: self.call.segment(segment.as_ref()), ..self }
    }

    /// Adds a query parameter, escaped.
    pub fn query(self, name: &str, value: impl fmt::Display) -> Self {
        Self { call: self.call.query(name, &value.to_string()), ..self }
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.call.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Sets the body, as JSON.
    pub fn body(self, body: &(impl Serialize + ?Sized)) -> Self {
        Self { call: self.call.json(body), ..self }
    }

    /// Sends the request.
    ///
    /// # Errors
    /// For anything but a 2xx.
    pub async fn send(self) -> Result<ApiResponse, ApiError> {
        self.call.check()?;
        self.caller.send(&self.call).await
    }

    /// Sends the request and reads the answer as JSON.
    ///
    /// # Errors
    /// For anything but a 2xx, or if the answer does not fit `T`.
    pub async fn json<T: DeserializeOwned>(self) -> Result<T, ApiError> {
        self.send().await?.json()
    }

    /// Reads a list page by page, where [`json`](Self::json) would give only its first page.
    ///
    /// The request must be a GET, and must leave the paging parameters to this method.
    pub fn items<T: DeserializeOwned + Send + 'static>(self) -> Items<T> {
        Items::new(self.caller, self.call)
    }
}

impl fmt::Debug for ApiRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiRequest").field("path", &self.call.segments).finish_non_exhaustive()
    }
}
