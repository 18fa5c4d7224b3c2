//! A running `serve` with its receiver.

use exthooks::{ReceiverBuilder, store::MemoryStore};
use http::Method;
use serde_json::json;
use tokio::process::Child;

use super::{
    deliver::{aimed, api, receiver},
    serve::{start, text},
    *,
};
use crate::common::{process::run, *};

/// Unless the options say otherwise, it has the instance `i` in the project `p`.
pub struct Playing {
    pub serving: Child,
    pub printed: String,
    pub store: MemoryStore,
    pub webhook_url: String,
    pub port: u16,
}

impl Playing {
    pub async fn start(options: &[&str]) -> Self {
        Self::with_receiver(options, |builder| builder).await
    }

    pub async fn with_receiver(options: &[&str], configure: fn(ReceiverBuilder) -> ReceiverBuilder) -> Self {
        let (webhook_url, port, store) = receiver(configure).await;
        let mut command = aimed(&["serve"], &webhook_url, port);
        let (serving, printed) = start(command.args(["--instance=i", "--context-id=p"]).args(options)).await;
        Self { serving, printed, store, webhook_url, port }
    }

    pub fn url(&self, path: &str) -> String {
        api(self.port) + path
    }

    pub async fn get(&self, path: &str) -> (u16, String) {
        text(client().get(self.url(path))).await
    }

    pub fn form(&self, action: &str, fields: &str) -> reqwest::RequestBuilder {
        client().post(self.url(&format!("/local/{action}"))).body(fields.to_owned())
    }

    /// Submits a form, and waits for its delivery.
    pub async fn submit(&self, action: &str, fields: &str) {
        assert_eq!(text(self.form(action, fields)).await, (303, String::new()));
        self.settle().await;
    }

    pub async fn settle(&self) {
        let is_busy = |page: &str| page.contains(">trying<") || page.contains(">queued<");
        eventually("the deliveries end", async || !is_busy(&self.get("/").await.1)).await;
    }

    /// Runs `exthooks send` with these words, on the same port.
    pub async fn send(&self, words: &str) -> (i32, String) {
        let words: Vec<&str> = ["send"].into_iter().chain(words.split(' ')).collect();
        run(&mut aimed(&words, &self.webhook_url, self.port)).await
    }

    /// The context's kind and ID, the scopes, the variant and the enabled state, as the receiver has them.
    pub fn stored(&self, id: &str) -> Value {
        let Some(stored) = self.store.instance(id) else { return Value::Null };
        let context = stored.context();
        json!([
            context.kind().as_str(),
            context.id(),
            stored.scopes(),
            stored.variant_key(),
            stored.is_enabled()
        ])
    }

    pub fn secret(&self, id: &str) -> String {
        self.store.instance(id).unwrap().secret().unwrap().expose().to_owned()
    }

    /// What the API answers to the user of this instance.
    pub async fn as_user(&self, id: &str, method: Method, path: &str, body: Value) -> (u16, Value) {
        let session_token = self.get(&format!("/local/session-token/{id}")).await.1;
        let exchange = client().post(self.url("/v2/authenticate-session-token")).body(session_token);
        let token = records(&text(exchange).await.1).remove(0);
        let request =
            client().request(method, self.url(path)).bearer_auth(token["publicToken"].as_str().unwrap());
        let (status, answer) = text(request.body(body.to_string())).await;
        (status, serde_json::from_str(&answer).unwrap_or_default())
    }

    pub async fn read(&self, id: &str, path: &str) -> Value {
        self.as_user(id, Method::GET, path, Value::Null).await.1
    }

    pub async fn accepts(&self, id: &str, secret: &str) -> bool {
        let ask = client().post(self.url(&format!("/v2/extension-instances/{id}/tokens")));
        text(ask.body(json!({ "extensionInstanceSecret": secret }).to_string())).await.0 == 201
    }
}
