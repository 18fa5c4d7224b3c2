//! Calls with the personal API token of the extension's publisher.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{AccessToken, ApiClient, ApiError};
use crate::{
    mstudio::access_token::OwnWrites,
    outbound::client::ApiRequest,
    support::{ConfigError, Secret, blank::refuse_blank, required_id},
};

impl ApiClient {
    /// A handle that acts as the publisher of this extension, with a member's personal API token.
    ///
    /// # Errors
    /// If an ID or the token is empty.
    pub fn contributor(
        &self,
        contributor_id: &str,
        extension_id: &str,
        api_token: impl Into<Secret>,
    ) -> Result<ContributorClient, ConfigError> {
        let api_token = api_token.into();
        refuse_blank("api_token", std::slice::from_ref(&api_token))?;
        let secret = api_token.expose().trim().into();
        let actor = OwnWrites::new(|_| {}).actor("contributor");
        // The token's real expiry is unknown, and nothing reads this one.
        let token = AccessToken::new(&self.0.exchange.service, secret, DateTime::<Utc>::MAX_UTC, actor);
        Ok(ContributorClient {
            api: self.clone(),
            contributor_id: required_id("contributor_id", contributor_id)?,
            extension_id: required_id("extension_id", extension_id)?,
            token,
        })
    }
}

/// Acts as an extension's publisher. Get it from [`ApiClient::contributor`].
#[derive(Clone, Debug)]
pub struct ContributorClient {
    api: ApiClient,
    contributor_id: String,
    extension_id: String,
    token: AccessToken,
}

impl ContributorClient {
    /// A GET, such as `get("/v2/extension-instances").query("extensionId", extension_id)`.
    pub fn get(&self, path: &str) -> ApiRequest {
        self.token.get(path)
    }

    /// A request with any method. It can do all that the token's owner can, not only for this extension.
    ///
    /// After a write, the reads of this handle and its clones wait until mStudio reflects it.
    pub fn request(&self, method: &str, path: &str) -> ApiRequest {
        self.token.request(method, path)
    }

    /// Has mStudio send this instance a new secret, as a rotation to your running receiver.
    /// Storage need not know the instance. `Ok` means that the receiver answered with a 2xx.
    /// The new secret is valid a few seconds later. mittwald documents this route only as an aid to development.
    ///
    /// # Errors
    /// [`ApiError::WebhookFailed`] if the receiver did not: the old secret then stays the valid one,
    /// and mStudio does not try again. A 404 means that mStudio does not know the instance.
    pub async fn request_new_secret(&self, instance_id: &str) -> Result<(), ApiError> {
        // The answer holds the secret too. It is not read: only the webhook's copy is signed and ordered.
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Rotation {
            webhook_result: WebhookResult,
        }

        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct WebhookResult {
            failure: bool,
            #[serde(default)]
            status_code: Value,
        }

        let request = self
            .request("PUT", "/v2/contributors")
            .segment(&self.contributor_id)
            .segment("extensions")
            .segment(&self.extension_id)
            .segment("extension-instances")
            .segment(instance_id)
            .segment("secret");
        let rotation: Rotation = request.body(&json!({})).json().await?;
        let WebhookResult { failure, status_code } = rotation.webhook_result;
        if failure {
            let status = status_code.as_str().map_or_else(|| status_code.to_string(), str::to_owned);
            return Err(ApiError::WebhookFailed { status: status.parse().ok() });
        }
        self.api.instance(instance_id).invalidate();
        Ok(())
    }
}
