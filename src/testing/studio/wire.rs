//! What all routes share: reading a call, and mStudio's form of an error.

use std::collections::HashMap;

use http::{HeaderMap, Uri};
use serde_json::{Value, json};

use crate::chain::Reply;

/// The token and the parameters of a call.
pub(super) struct Input {
    pub(super) access_token: String,
    /// From the query, and from a form or JSON body.
    fields: HashMap<String, Value>,
}

impl Input {
    pub(super) fn read(uri: &Uri, headers: &HeaderMap, body: &[u8]) -> Self {
        let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
        let token = header("x-access-token").or_else(|| header("authorization")?.strip_prefix("Bearer "));
        let form = |text: &[u8]| -> HashMap<String, Value> {
            form_urlencoded::parse(text).map(|(name, value)| (name.into_owned(), value.into())).collect()
        };
        let mut fields = form(uri.query().unwrap_or_default().as_bytes());
        fields.extend(serde_json::from_slice(body).unwrap_or_else(|_| form(body)));
        Self { access_token: token.unwrap_or_default().to_owned(), fields }
    }

    /// Empty if absent or not text.
    pub(super) fn field(&self, name: &str) -> &str {
        self.fields.get(name).and_then(Value::as_str).unwrap_or_default()
    }

    pub(super) fn is_true(&self, name: &str) -> bool {
        self.fields.get(name).is_some_and(|value| value == true)
    }
}

pub(super) fn error(status: u16, message: &str) -> Reply {
    let kind = match status {
        400 => "ValidationError",
        401 | 403 => "PermissionDeniedError",
        404 => "NotFoundError",
        429 => "RateLimitError",
        _ => "InternalServerError",
    };
    Reply::json(status, &json!({ "type": kind, "message": message }))
}
