//! Call mStudio's API as one of your instances.
//!
//! An [`ApiClient`] trades an instance's stored secret for a token, and gives an [`InstanceClient`] that
//! sends requests with it. The [manual](crate::manual::api) covers lists, cached reads and errors.

// `instance` sends requests with a token from `tokens`, a cache that `exchange` fills from the
// stored secrets. `cached` keeps answers to reads. `audit` checks the secrets, and `contributor`
// calls with the publisher's token.
mod audit;
mod builder;
mod cached;
mod contributor;
mod exchange;
mod instance;
mod tokens;

use std::{fmt, sync::Arc, time::Duration};

use async_trait::async_trait;
pub use audit::Audit;
pub use builder::ApiClientBuilder;
pub use cached::CachedRead;
use cached::ReadKey;
pub use contributor::ContributorClient;
use exchange::Exchange;
pub use instance::InstanceClient;
use tokens::Tokens;

use super::Delivery;
pub use super::access_token::AccessToken;
#[doc(no_inline)]
pub use crate::outbound::client::ApiError;
use crate::{
    chain::{Handler, Next, Outcome},
    outbound::client::ApiResponse,
    support::Cache,
};

/// Calls mStudio as any of your extension's instances. Clones share their caches.
#[derive(Clone)]
pub struct ApiClient(Arc<Shared>);

struct Shared {
    exchange: Arc<Exchange>,
    tokens: Tokens,
    reads: Arc<Cache<ReadKey, ApiResponse, ApiError>>,
    read_max_age: Duration,
}

impl ApiClient {
    /// A handle that acts as this instance. Making one calls nothing.
    pub fn instance(&self, instance_id: &str) -> InstanceClient {
        InstanceClient::new(self.clone(), instance_id.into())
    }

    #[cfg(feature = "extension")]
    pub(crate) async fn enabled_instance(&self, id: &str) -> Result<super::Instance, ApiError> {
        self.0.exchange.enabled_instance(id).await
    }

    /// A [`suffix`](crate::ReceiverBuilder::suffix) handler that drops an instance's token and
    /// cached reads at each of its lifecycle events. Add it before handlers that might fail.
    pub fn invalidator(&self) -> impl Handler<Delivery> + use<> {
        Invalidator(self.clone())
    }
}

struct Invalidator(ApiClient);

#[async_trait]
impl Handler<Delivery> for Invalidator {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        self.0.instance(delivery.instance_id()).invalidate();
        next.run(delivery).await
    }
}

impl fmt::Debug for ApiClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ApiClient").finish_non_exhaustive()
    }
}
