use serde_json::{Map, Value, json};

use crate::chain::Reply;

/// A handler's verdict on a workflow step. It is sent with status 200.
#[derive(Clone, Debug)]
#[must_use = "return it from the handler"]
pub struct Decision {
    status: &'static str,
    message: Option<String>,
    metadata: Map<String, Value>,
    output_fields: Map<String, Value>,
}

impl Decision {
    /// Lets the step go ahead.
    pub fn allow() -> Self {
        Self { status: "allow", message: None, metadata: Map::new(), output_fields: Map::new() }
    }

    /// Stops the step, and tells the user why.
    pub fn deny(message: impl Into<String>) -> Self {
        Self { status: "deny", ..Self::allow() }.with_message(message)
    }

    /// Leaves the step waiting, and tells the user for what.
    pub fn pending(message: impl Into<String>) -> Self {
        Self { status: "pending", ..Self::allow() }.with_message(message)
    }

    /// Sets the message.
    pub fn with_message(self, message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), ..self }
    }

    /// Adds an entry to `metadata`.
    pub fn with_metadata(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.metadata.insert(key.into(), value.into());
        self
    }

    /// Adds a value for Kiket's settings page, which shows those of an `allow`.
    pub fn with_output_field(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.output_fields.insert(key.into(), Value::String(value.into()));
        self
    }
}

impl From<Decision> for Reply {
    fn from(decision: Decision) -> Self {
        let mut body = json!({ "status": decision.status, "metadata": decision.metadata });
        if let Some(message) = decision.message {
            body["message"] = message.into();
        }
        if !decision.output_fields.is_empty() {
            body["metadata"]["output_fields"] = decision.output_fields.into();
        }
        Self::json(200, &body)
    }
}
