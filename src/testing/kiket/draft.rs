use std::fmt;

use bytes::Bytes;
use chrono::{DateTime, Utc};
use hmac::Mac;
use serde_json::{Value, json};

use crate::{
    chain::Reply,
    inbound::{Receiver, Request},
    kiket::wire::{
        self, DELIVERY_HEADER, INVOCATION_HEADER, SIGNATURE_HEADER, SIGNATURE_PREFIX, TIMESTAMP_HEADER,
        VERSION_HEADER,
    },
    support::Secret,
    testing::{random, token::overwrite},
};

/// Makes and signs Kiket deliveries with a shared secret.
#[derive(Clone, Debug)]
pub struct Signer {
    secret: Secret,
    timestamp: Option<DateTime<Utc>>,
}

impl Signer {
    /// Signs bodies with `secret`.
    pub fn new(secret: impl Into<Secret>) -> Self {
        Self { secret: secret.into(), timestamp: None }
    }

    /// Uses the timestamp form, with this time.
    #[must_use]
    pub fn with_timestamp(self, time: DateTime<Utc>) -> Self {
        Self { timestamp: Some(time), ..self }
    }

    /// An extension invocation in version `v1`, with the fields of the object `payload` at its top level.
    pub fn invocation(&self, event: &str, payload: Value) -> Draft {
        self.draft(
            event,
            json!({ "authentication": { "token_type": "runtime", "scopes": [] } }),
            &payload,
            false,
        )
    }

    /// A subscription delivery in the wrapped form, with `data` as its data.
    pub fn subscription(&self, event: &str, data: Value) -> Draft {
        let body = json!({ "id": format!("evt_{}", random::id()), "occurred_at": Utc::now().to_rfc3339(), "data": data });
        self.draft(event, body, &Value::Null, true)
    }

    /// A POST of exactly these bytes to `target`, with a bare signature.
    pub fn sign(&self, target: &str, body: impl Into<Bytes>) -> Request {
        let body = body.into();
        let timestamp = self.timestamp.map(|time| time.timestamp().to_string());
        let signature =
            hex::encode(wire::mac(&self.secret, timestamp.as_deref(), &body).finalize().into_bytes());
        let headers = [("content-type", "application/json"), (SIGNATURE_HEADER, &signature)];
        Request::new(
            "POST",
            target,
            headers.into_iter().chain(timestamp.as_deref().map(|time| (TIMESTAMP_HEADER, time))),
            body,
        )
    }

    fn draft(&self, event: &str, mut body: Value, payload: &Value, is_subscription: bool) -> Draft {
        body["event"] = event.into();
        overwrite(&mut body, payload);
        Draft {
            signer: self.clone(),
            event: event.to_owned(),
            version: "v1".to_owned(),
            body,
            is_subscription,
        }
    }
}

/// A Kiket delivery that is not signed yet.
#[derive(Clone)]
#[must_use = "call `sign` or `send`"]
pub struct Draft {
    signer: Signer,
    event: String,
    version: String,
    body: Value,
    is_subscription: bool,
}

impl Draft {
    /// Sets the event's version. An empty one counts as none, which is what a real subscription sends.
    pub fn version(self, version: &str) -> Self {
        Self { version: version.to_owned(), ..self }
    }

    /// Sets the runtime token.
    pub fn runtime_token(self, token: &str) -> Self {
        self.set("authentication", "runtime_token", token.into())
    }

    /// Sets the scopes that the body claims.
    pub fn scopes(self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.set("authentication", "scopes", scopes.into_iter().map(Into::<String>::into).collect())
    }

    /// Adds a secret to the payload.
    pub fn secret(self, key: &str, value: &str) -> Self {
        self.set("secrets", key, value.into())
    }

    fn set(mut self, section: &str, key: &str, value: Value) -> Self {
        if !self.body[section].is_object() {
            self.body[section] = json!({});
        }
        self.body[section][key] = value;
        self
    }

    /// The signed request to `/webhooks/{event}`, with a new ID header each time.
    pub fn sign(&self) -> Request {
        let request = self.signer.sign(&format!("/webhooks/{}", self.event), self.body.to_string());
        let request =
            request.with_header("x-kiket-event", &self.event).with_header(VERSION_HEADER, &self.version);
        if !self.is_subscription {
            return request.with_header(INVOCATION_HEADER, random::id());
        }
        let signature = [SIGNATURE_PREFIX, request.header(SIGNATURE_HEADER).unwrap_or_default()].concat();
        request.with_header(DELIVERY_HEADER, random::id()).with_header(SIGNATURE_HEADER, signature)
    }

    /// Signs the delivery and hands it to `receiver`, without a socket.
    pub async fn send(&self, receiver: &Receiver) -> Reply {
        receiver.receive(self.sign()).await
    }
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("event", &self.event)
            .field("version", &self.version)
            .finish_non_exhaustive()
    }
}
