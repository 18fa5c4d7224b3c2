use std::fmt::Display;

use serde::Serialize;
use serde_json::{Value, json};

use super::{ApiClient, Pages, write};
use crate::{
    kiket::record::id_text,
    outbound::client::{ApiError, ApiRequest},
    support::Secret,
};

const WRAPPER: &str = "webhook_subscription";

/// Webhook subscriptions. These need the workspace token.
impl ApiClient {
    /// Lists the subscriptions.
    pub fn subscriptions(&self) -> Pages {
        Pages::new(self.about_subscriptions("GET"))
    }

    /// Subscribes `url` to `events`; `*` stands for all.
    pub async fn create_subscription(
        &self,
        url: &str,
        events: &[&str],
        description: &str,
    ) -> Result<Subscription, ApiError> {
        let body = json!({ WRAPPER: { "url": url, "events": events, "description": description } });
        Subscription::read(self.about_subscriptions("POST").body(&body)).await
    }

    /// Reads a subscription, with its secret.
    pub async fn subscription(&self, id: impl Display) -> Result<Subscription, ApiError> {
        Subscription::read(self.about_subscriptions("GET").segment(id.to_string())).await
    }

    /// Changes `url`, `events` or `status` (`paused`).
    ///
    /// Kiket does not document what is around the changes. This assumes `{"webhook_subscription": …}`.
    pub async fn update_subscription(
        &self,
        id: impl Display,
        changes: &impl Serialize,
    ) -> Result<Subscription, ApiError> {
        let body = std::collections::BTreeMap::from([(WRAPPER, changes)]);
        Subscription::read(self.about_subscriptions("PATCH").segment(id.to_string()).body(&body)).await
    }

    /// Ends a subscription.
    pub async fn delete_subscription(&self, id: impl Display) -> Result<(), ApiError> {
        self.about_subscriptions("DELETE").segment(id.to_string()).send().await.map(drop)
    }

    fn about_subscriptions(&self, method: &str) -> ApiRequest {
        Self { runtime_token: None, ..self.clone() }.request(method, "/webhook_subscriptions")
    }
}

/// A webhook subscription.
#[derive(Clone, Debug)]
pub struct Subscription {
    json: Value,
    secret: Option<Secret>,
}

impl Subscription {
    async fn read(request: ApiRequest) -> Result<Self, ApiError> {
        let mut answer = write(request).await?;
        let take_secret =
            |json: &mut Value| Some(Secret::new(json.as_object_mut()?.remove("secret")?.as_str()?));
        let outer_secret = take_secret(&mut answer);
        let mut json = answer.get(WRAPPER).or(answer.get("data")).unwrap_or(&answer).clone();
        Ok(Self { secret: take_secret(&mut json).or(outer_secret), json })
    }

    /// Its ID.
    pub fn id(&self) -> Option<String> {
        id_text(&self.json["id"])
    }

    /// The secret that its deliveries are signed with. Kiket shows it on creating and reading only.
    pub fn secret(&self) -> Option<&Secret> {
        self.secret.as_ref()
    }

    /// All else that Kiket said of it.
    pub fn json(&self) -> &Value {
        &self.json
    }
}
