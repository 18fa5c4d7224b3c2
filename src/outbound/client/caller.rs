use async_trait::async_trait;

use super::{ApiError, ApiResponse, Call, Paging};

/// What an API client adds to a request: where it goes and how it is authenticated.
#[async_trait]
pub(crate) trait Caller: Send + Sync {
    async fn send(&self, call: &Call) -> Result<ApiResponse, ApiError>;

    fn paging(&self) -> Paging {
        Paging::Numbered
    }
}
