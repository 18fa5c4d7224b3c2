use std::{fmt, sync::Arc};

use serde::de::DeserializeOwned;

use super::ApiError;
use crate::outbound::Answer;

/// A 2xx answer, read whole. Clones are cheap.
#[derive(Clone)]
pub struct ApiResponse(pub(super) Arc<Answer>);

impl ApiResponse {
    /// The HTTP status.
    pub fn status(&self) -> u16 {
        self.0.status
    }

    /// The header called `name`, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.0.headers.get(name)?.to_str().ok()
    }

    /// The body.
    pub fn body(&self) -> &[u8] {
        &self.0.body
    }

    /// The body as JSON. An empty body reads as `null`.
    ///
    /// # Errors
    /// If it does not fit `T`. The error names the field, never its value.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        let body = if self.body().trim_ascii().is_empty() { b"null" } else { self.body() };
        crate::support::json::from_slice(body).map_err(ApiError::Decode)
    }

    /// Roughly the memory that it takes.
    #[cfg(feature = "api")]
    pub(crate) fn size(&self) -> usize {
        self.0.body.capacity()
            + self.0.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 64).sum::<usize>()
    }
}

impl fmt::Debug for ApiResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiResponse")
            .field("status", &self.status())
            .field("body_len", &self.body().len())
            .finish()
    }
}
