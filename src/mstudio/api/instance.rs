use async_trait::async_trait;
use serde::de::DeserializeOwned;

use super::{AccessToken, ApiClient, ApiError, CachedRead};
use crate::{
    mstudio::event::Id,
    outbound::client::{ApiRequest, ApiResponse, Call, Caller, Paging},
};

/// Acts as one instance. Get it from [`ApiClient::instance`].
#[derive(Clone, Debug)]
pub struct InstanceClient {
    pub(super) api: ApiClient,
    pub(super) id: Id,
}

impl InstanceClient {
    pub(super) fn new(api: ApiClient, id: Id) -> Self {
        Self { api, id }
    }

    /// A valid token, from the cache or fetched once for all who wait.
    ///
    /// # Errors
    /// If the instance is unknown or disabled, its secret is refused, or storage or the API fails.
    pub async fn access_token(&self) -> Result<AccessToken, ApiError> {
        self.api.0.tokens.get(&self.id).await
    }

    /// A GET, such as `get("/v2/projects").segment(project_id)`.
    ///
    /// An instance's token reaches its own context only: global lists such as all projects fail.
    pub fn get(&self, path: &str) -> ApiRequest {
        self.request("GET", path)
    }

    /// A request with any method. After a 401 it is sent once more, with a new token.
    ///
    /// A write drops this instance's cached reads, and its next reads wait until mStudio reflects it.
    pub fn request(&self, method: &str, path: &str) -> ApiRequest {
        ApiRequest::new(self.clone(), Call::new(method, path))
    }

    /// A GET whose answer is cached. Nothing runs until it is awaited.
    pub fn cached<T: DeserializeOwned>(&self, path: &str) -> CachedRead<T> {
        CachedRead::new(self.clone(), Call::new("GET", path))
    }

    /// Drops this instance's token and all its cached reads.
    pub fn invalidate(&self) {
        self.api.0.tokens.forget(&self.id);
        self.api.0.reads.remove_all(|key| key.instance == self.id);
    }
}

#[async_trait]
impl Caller for InstanceClient {
    async fn send(&self, call: &Call) -> Result<ApiResponse, ApiError> {
        let token = self.access_token().await?;
        match token.send(call).await {
            // The token may have died of a rotation or removal that went to another replica, where
            // this process's invalidator could not see it.
            Err(ApiError::Status { status: 401, .. }) => {
                self.api.0.tokens.forget_refused(&self.id, &token);
                self.access_token().await?.send(call).await
            }
            result => result,
        }
    }

    fn paging(&self) -> Paging {
        Paging::Skipping
    }
}
