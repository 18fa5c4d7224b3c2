//! An instance's state as JSON, without its ID and secret. Follow-ups and the protection store it in this
//! form, so the form must not change.

use serde_json::{Value, json};

use super::{
    Instance,
    event::{Context, Id},
};

pub(crate) fn encode(instance: &Instance) -> Value {
    // In alphabetical order, so that the text is the same with and without serde_json's `preserve_order`.
    json!({
        "context": instance.context().kind().as_str(),
        "contextId": instance.context().id(),
        "enabled": instance.is_enabled(),
        "scopes": instance.scopes(),
        "variantKey": instance.variant_key(),
    })
}

/// `None` if the text is damaged.
pub(crate) fn decode(id: impl Into<Id>, text: &str) -> Option<Instance> {
    let state: Value = serde_json::from_str(text).ok()?;
    let scopes: Option<Vec<&str>> = state["scopes"].as_array()?.iter().map(Value::as_str).collect();
    let instance = Instance::new(id, Context::new(state["context"].as_str()?, state["contextId"].as_str()?));
    Some(
        instance
            .with_enabled(state["enabled"].as_bool()?)
            .with_scopes(scopes?)
            .with_variant_key(state["variantKey"].as_str()),
    )
}
