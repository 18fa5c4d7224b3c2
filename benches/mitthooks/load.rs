//! The deliveries, and the connections that send them.

use std::time::Duration;

use exthooks::{BoxError, Request, testing::Signer};
use futures_util::future::try_join_all;
use reqwest::Client;
use uuid::Uuid;

/// Each sends its next delivery only once the last is answered.
const CONNECTIONS: usize = 16;
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

/// The adds of `count` new instances. They are signed beforehand, so that signing takes no time from a run.
pub fn signed_adds(signer: &Signer, count: usize) -> Vec<Request> {
    let new_id = || Uuid::from_u128(fastrand::u128(..)).to_string();
    (0..count).map(|_| signer.added(&new_id()).sign()).collect()
}

pub struct Load {
    client: Client,
    url: String,
}

impl Load {
    pub fn on(url: String) -> Result<Self, BoxError> {
        #[allow(deprecated, reason = "reqwest needs a provider even for plain HTTP")]
        rustls::crypto::ring::default_provider().install_default().ok();
        let client = Client::builder().no_proxy().tls_certs_only([]).timeout(REPLY_TIMEOUT).build()?;
        Ok(Self { client, url })
    }

    /// Fails at the first reply that is not a 200.
    pub async fn send(&self, requests: &[Request]) -> Result<(), BoxError> {
        let send_share = async |connection: usize| -> Result<(), BoxError> {
            for request in requests.iter().skip(connection).step_by(CONNECTIONS) {
                self.post(request).await?;
            }
            Ok(())
        };
        try_join_all((0..CONNECTIONS).map(send_share)).await?;
        Ok(())
    }

    async fn post(&self, request: &Request) -> Result<(), BoxError> {
        let mut post = self.client.post(&self.url).body(request.body().to_vec());
        for (name, value) in request.headers() {
            post = post.header(name, value);
        }
        let response = post.send().await?;
        let status = response.status();
        let body = response.text().await?;
        if status != 200 {
            return Err(format!("a delivery got {status}: {body}").into());
        }
        Ok(())
    }
}
