//! After a lost key or a restored backup: find the instances whose secret is dead, and get new ones.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{ApiClient, ApiError, InstanceClient};
use crate::{
    outbound::client::Call,
    support::{ConfigError, Secret, blank::refuse_blank, required_id},
};

/// What mStudio makes of an instance's stored secrets. [`InstanceClient::audit`] finds out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Audit {
    /// The stored secret is valid.
    Accepted,
    /// Only a fallback is valid: the last rotation failed, or is not in effect yet. Calls work.
    AcceptedByFallback,
    /// No stored secret is valid, or mStudio does not know the instance. It may also have been
    /// disabled there without storage hearing of it, or have been added in the last few seconds.
    Refused,
    /// Storage has the instance, but no secret for it.
    NoSecret,
    /// Storage has it as disabled. mStudio gives such an instance no token, so it was not asked.
    Disabled,
}

impl InstanceClient {
    /// Asks mStudio whether it accepts this instance's stored secrets. It uses no cached token,
    /// does not wait for a new secret to become valid, and changes nothing in storage.
    ///
    /// # Errors
    /// If storage does not have the instance, or storage or the API fails. An outage is never
    /// reported as [`Audit::Refused`].
    pub async fn audit(&self) -> Result<Audit, ApiError> {
        self.api.0.exchange.audit(&self.id).await
    }
}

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
        Ok(ContributorClient {
            api: self.clone(),
            contributor_id: required_id("contributor_id", contributor_id)?,
            extension_id: required_id("extension_id", extension_id)?,
            api_token: api_token.expose().trim().into(),
        })
    }
}

/// Acts as an extension's publisher. Get it from [`ApiClient::contributor`].
#[derive(Clone, Debug)]
pub struct ContributorClient {
    api: ApiClient,
    contributor_id: String,
    extension_id: String,
    api_token: Secret,
}

impl ContributorClient {
    /// Has mStudio send this instance a new secret, as a rotation to your running receiver.
    /// Storage need not know the instance. `Ok` means that the receiver answered with a 2xx.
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

        let path = [
            &self.contributor_id,
            "extensions",
            &self.extension_id,
            "extension-instances",
            instance_id,
            "secret",
        ];
        let call =
            path.into_iter().fold(Call::new("PUT", "/v2/contributors"), Call::segment).json(&json!({}));
        let credentials = [("x-access-token", "", &self.api_token)];
        let rotation: Rotation = call.send(&self.api.0.exchange.service, &credentials).await?.json()?;
        let WebhookResult { failure, status_code } = rotation.webhook_result;
        if failure {
            let status = status_code.as_str().map_or_else(|| status_code.to_string(), str::to_owned);
            return Err(ApiError::WebhookFailed { status: status.parse().ok() });
        }
        self.api.instance(instance_id).invalidate();
        Ok(())
    }
}
