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
///
/// Without an `Extension`, build one on your storage, and let the receiver tell it of each delivery:
///
/// ```
/// use exthooks::{BoxError, Receiver, api::ApiClient, store::MemoryStore};
///
/// fn by_hand(store: MemoryStore) -> Result<(ApiClient, Receiver), BoxError> {
///     let api = ApiClient::builder(store.clone()).build()?;
///     let receiver = Receiver::builder(store, "my-extension").suffix(api.invalidator()).build()?;
///     Ok((api, receiver))
/// }
/// ```
///
/// # Tokens
///
/// | Situation | What happens |
/// |---|---|
/// | Many callers need a token | It is fetched once, and kept until a minute before it expires. Up to 100,000 are kept. |
/// | This process receives a delivery for the instance | The token is dropped. |
/// | Another replica receives it, and the token stops working | The call gets a 401, reads the secret afresh, and is repeated once. |
/// | The instance is disabled, or not in storage | The call fails without asking mStudio. |
/// | The stored secret is refused or absent | Up to 8 [fallbacks](crate::InstanceReader::fallback_secrets) are tried, newest first. A warning says if one was needed. |
/// | No secret is valid yet | All are tried again for the [`secret_wait`](ApiClientBuilder::secret_wait). Then the call gives `ApiError::SecretRefused`. |
///
/// After each new token, the client [tells storage](crate::InstanceReader::secret_accepted) which secret got
/// it, so that older ones can go. Storage has 2 seconds for that. A failure is logged, and does not fail the call.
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
