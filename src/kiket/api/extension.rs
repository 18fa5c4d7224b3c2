use std::{collections::BTreeMap, fmt};

use chrono::{SecondsFormat, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{ApiClient, with_query, write};
use crate::{
    kiket::record::{null_as_empty, record},
    outbound::client::{ApiError, Caller},
};

/// The extension's log, notifications, rate limit and relay URLs.
impl ApiClient {
    /// Records an analytics event, sent as you give it. Needs `analytics:write`.
    pub async fn track_analytics_event(&self, event: &impl Serialize) -> Result<Value, ApiError> {
        write(self.request("POST", "/ext/analytics/events").body(event)).await
    }

    /// Hands Kiket an email that the extension received.
    pub async fn submit_inbound_email(&self, email: &impl Serialize) -> Result<Value, ApiError> {
        write(self.request("POST", "/ext/inbound_emails").body(&BTreeMap::from([("inbound_email", email)])))
            .await
    }

    /// Writes to the extension's event log, with the current delivery's version or else `v1`.
    ///
    /// Kiket's SDKs disagree about this call. It follows the Node SDK.
    pub async fn log_event(&self, event: &str, data: &Value) -> Result<(), ApiError> {
        let version = self.event_version.as_deref().unwrap_or("v1");
        let timestamp = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true);
        let body = json!({ "event": event, "version": version, "data": data, "timestamp": timestamp });
        self.send(&self.own("POST", "events")?.json(&body)).await.map(drop)
    }

    /// Shows a notification. Without a level, it is `info`.
    ///
    /// This call follows Kiket's Python SDK.
    pub async fn notify(&self, title: &str, body: &str, level: Option<&str>) -> Result<(), ApiError> {
        let body = json!({ "title": title, "body": body, "level": level.unwrap_or("info") });
        self.request("POST", "/extensions/notifications").body(&body).send().await.map(drop)
    }

    /// How much of the rate limit is left.
    pub async fn rate_limit(&self) -> Result<RateLimit, ApiError> {
        #[derive(Deserialize)]
        struct Wrapped {
            rate_limit: RateLimit,
        }

        Ok(self.request("GET", "/ext/rate_limit").json::<Wrapped>().await?.rate_limit)
    }

    /// Where third parties send the webhooks that Kiket relays, optionally for one action.
    pub async fn webhook_urls(&self, action: Option<&str>) -> Result<WebhookUrls, ApiError> {
        let query = action.map(|action| ("action_name", action));
        with_query(self.request("GET", "/ext/webhook_url"), query.as_slice()).json().await
    }

    /// Replaces those URLs. Call [`webhook_urls`](Self::webhook_urls) for the new ones.
    pub async fn rotate_webhook_url(&self) -> Result<(), ApiError> {
        self.request("POST", "/ext/webhook_url/rotate").send().await.map(drop)
    }
}

record! {
    /// The state of the installation's rate limit.
    #[derive(Clone, Debug, Deserialize)]
    pub struct RateLimit {
        /// Calls allowed per window.
        limit: u64 => u64,
        /// Calls left in this one.
        remaining: u64 => u64,
        /// The window's length, in seconds.
        window_seconds: u64 => u64,
        /// Seconds until the next.
        reset_in: u64 => u64,
    }
}

record! {
    /// The URLs at which Kiket takes third parties' webhooks. They hold a token, so `Debug` leaves them out.
    #[derive(Clone, Deserialize)]
    pub struct WebhookUrls {
        /// The URL.
        webhook_url: String => &str,
        /// The URL without an action.
        webhook_base_url: Option<String> => Option<&str>,
        /// The URL of each action.
        #[serde(default, deserialize_with = "null_as_empty")]
        actions: BTreeMap<String, String> => &BTreeMap<String, String>,
    }
}

impl fmt::Debug for WebhookUrls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebhookUrls").field("actions", &self.actions.keys()).finish_non_exhaustive()
    }
}
