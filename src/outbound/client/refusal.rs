//! Logs a refused call where its answer arrives, so that no caller can lose the service's words.

use serde_json::Value;

use super::Call;
use crate::{
    outbound::{Answer, Service, Words},
    support::Secret,
};

/// Shorter texts, such as "true" or "owner", occur in any sentence.
const MIN_PRIVATE_BYTES: usize = 8;

pub(super) fn log(service: &Service, call: &Call, answer: &Answer, secrets: &[&Secret]) {
    let Some(name) = service.name_in_log else { return };
    let route = Words::new(&format!("{} /{}", call.method, call.segments.join("/")), secrets);
    let private = private_texts(call);
    let words = Words::of(answer, &secrets.iter().copied().chain(&private).collect::<Vec<_>>());
    let (route, status, words) = (route.as_str(), answer.status, words.as_str());
    if call.foreseen_status == Some(status) {
        tracing::info!(target: "exthooks", route, status, words, "{name} refused a call");
    } else {
        tracing::warn!(target: "exthooks", route, status, words, "{name} refused a call");
    }
}

/// A program's own call does not say which of its values is a password, so none of them is logged.
fn private_texts(call: &Call) -> Vec<Secret> {
    let body = call.body.as_ref().and_then(|(_, body)| serde_json::from_slice(body).ok()).unwrap_or_default();
    let values = call.query.iter().chain(&call.headers).map(|(_, value)| value.as_str());
    values.chain(texts_in(&body)).filter(|text| text.len() >= MIN_PRIVATE_BYTES).map(Secret::new).collect()
}

fn texts_in(json: &Value) -> Vec<&str> {
    match json {
        Value::String(text) => vec![text],
        Value::Array(entries) => entries.iter().flat_map(texts_in).collect(),
        Value::Object(fields) => fields.values().flat_map(texts_in).collect(),
        _ => Vec::new(),
    }
}
