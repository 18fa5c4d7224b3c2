//! Kiket's API. A handler gets an [`ApiClient`] from [`Delivery::api`](super::Delivery::api).
//!
//! Its methods are grouped by resource, and all send through one `Caller`, which adds the tokens.
//! Where Kiket does not document a body, it is raw JSON. That is so for issues, transitions, boards,
//! workflows and analytics. Limits and retries are those of every [`client`](crate::client) in this crate.
//!
//! Left out: the command palette routes, which need a browser login, and fetching an OAuth token,
//! whose path is unknown. [`ApiClient::request`] reaches any path.

mod builder;
mod custom_data;
mod extension;
mod issues;
mod pages;
mod secrets;
mod sla;
mod subscriptions;

use std::{fmt::Display, sync::Arc};

use async_trait::async_trait;
pub use builder::ApiClientBuilder;
pub use custom_data::CustomData;
pub use extension::{RateLimit, WebhookUrls};
pub use issues::IssueFilter;
pub use pages::Pages;
use serde_json::Value;
pub use sla::{SlaEvent, SlaFilter};
pub use subscriptions::Subscription;

use super::{environment::Environment, wire::VERSION_HEADER};
use crate::{
    outbound::{
        Service,
        client::{ApiError, ApiRequest, ApiResponse, Call, Caller},
    },
    support::Secret,
};

/// Calls Kiket with a runtime token, a workspace token or both. Clones are cheap.
#[derive(Clone, Debug)]
pub struct ApiClient {
    shared: Arc<Shared>,
    runtime_token: Option<Secret>,
    event_version: Option<String>,
}

#[derive(Debug)]
struct Shared {
    service: Service,
    workspace_token: Option<Secret>,
    extension_id: Option<String>,
    environment: Environment,
}

impl ApiClient {
    /// A request to any path below `/api/v1`, such as `/ext/issues`.
    pub fn request(&self, method: &str, path: &str) -> ApiRequest {
        ApiRequest::new(self.clone(), Call::new(method, path))
    }

    pub(super) fn for_delivery(&self, runtime_token: Option<Secret>, event_version: &str) -> Self {
        Self { shared: self.shared.clone(), runtime_token, event_version: Some(event_version.to_owned()) }
    }

    pub(super) fn service(&self) -> &Service {
        &self.shared.service
    }

    /// A call to `/extensions/{own ID}/{resource}`.
    fn own(&self, method: &str, resource: &str) -> Result<Call, ApiError> {
        let problem = "this call needs the extension's ID: pass a manifest or `extension_id`";
        let id =
            self.shared.extension_id.as_deref().ok_or_else(|| ApiError::InvalidRequest(problem.into()))?;
        Ok(Call::new(method, "/extensions").segment(id).segment(resource))
    }
}

fn with_query(request: ApiRequest, pairs: &[(impl AsRef<str>, impl Display)]) -> ApiRequest {
    pairs.iter().fold(request, |request, (name, value)| request.query(name.as_ref(), value))
}

/// An unreadable answer to a successful write gives null. An error would make callers write twice.
async fn write(request: ApiRequest) -> Result<Value, ApiError> {
    Ok(request.send().await?.json().unwrap_or_default())
}

#[async_trait]
impl Caller for ApiClient {
    async fn send(&self, call: &Call) -> Result<ApiResponse, ApiError> {
        let runtime = self.runtime_token.iter().map(|token| ("x-kiket-runtime-token", "", token));
        let workspace = self.shared.workspace_token.iter().map(|token| ("authorization", "Bearer ", token));
        let credentials: Vec<_> = runtime.chain(workspace).collect();
        if credentials.is_empty() {
            let problem = "there is neither a runtime token nor a workspace token";
            return Err(ApiError::InvalidRequest(problem.to_owned()));
        }
        let mut call = call.clone();
        call.segments.splice(..0, ["api".to_owned(), "v1".to_owned()]);
        call.headers.extend(self.event_version.clone().map(|version| (VERSION_HEADER.to_owned(), version)));
        call.send(&self.shared.service, &credentials).await
    }
}
