use serde::Deserialize;
use serde_json::{Value, json};

use super::ApiClient;
use crate::{
    outbound::client::{ApiError, Caller},
    support::Secret,
};

/// The secret manager. All but the last two need the extension's ID.
impl ApiClient {
    /// The keys of the extension's secrets.
    pub async fn secret_keys(&self) -> Result<Vec<String>, ApiError> {
        let answer: Value = self.send(&self.own("GET", "secrets")?).await?.json()?;
        // Kiket's SDKs expect different shapes: `[{key}]` and `{keys: []}`.
        let keys = answer.as_array().or(answer["keys"].as_array()).and_then(|entries| {
            entries.iter().map(|entry| Some(entry.as_str().or(entry["key"].as_str())?.to_owned())).collect()
        });
        keys.ok_or_else(|| ApiError::Decode("it is not a list of secrets".to_owned()))
    }

    /// A secret's value: from `KIKET_SECRET_<KEY>` if that is set, or else from Kiket.
    /// For the key `example.apiKey`, that variable is `KIKET_SECRET_EXAMPLE_APIKEY`.
    pub async fn secret(&self, key: &str) -> Result<Option<Secret>, ApiError> {
        #[derive(Deserialize)]
        struct Stored {
            value: Option<Secret>,
        }

        if let Some(secret) = self.shared.environment.secret_override(key) {
            return Ok(Some(secret));
        }
        match self.send(&self.own("GET", "secrets")?.segment(key)).await {
            Err(ApiError::Status { status: 404, .. }) => Ok(None),
            answer => Ok(answer?.json::<Stored>()?.value),
        }
    }

    /// Creates or replaces a secret. The old value stays until the new one is stored, so this is also how to rotate.
    ///
    /// Kiket's SDKs disagree about this call. It follows the Python SDK.
    pub async fn set_secret(&self, key: &str, value: &Secret) -> Result<(), ApiError> {
        let create =
            self.own("POST", "secrets")?.json(&json!({ "secret": { "key": key, "value": value.expose() } }));
        match self.send(&create.hiding(value)).await {
            // Kiket refuses to create a key that exists, so it is replaced instead.
            Err(ApiError::Status { status: 422, .. }) => {
                let body = json!({ "secret": { "value": value.expose() } });
                self.send(&self.own("PATCH", "secrets")?.segment(key).json(&body).hiding(value))
                    .await
                    .map(drop)
            }
            answer => answer.map(drop),
        }
    }

    /// Deletes a secret.
    pub async fn delete_secret(&self, key: &str) -> Result<(), ApiError> {
        self.send(&self.own("DELETE", "secrets")?.segment(key)).await.map(drop)
    }

    /// For administrators: all extensions' secrets, without their values.
    pub async fn secret_overview(&self) -> Result<Value, ApiError> {
        self.request("GET", "/extensions/secrets").json().await
    }

    /// For administrators: the audit log of secrets.
    pub async fn secret_audit(&self) -> Result<Value, ApiError> {
        self.request("GET", "/secrets/audit").json().await
    }
}
