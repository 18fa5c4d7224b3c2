//! Fills in the URLs that mStudio calls or opens.

use serde_json::Value;

/// The value of a URL placeholder in a webhook body.
pub(super) fn placeholder<'a>(body: &'a Value, name: &str) -> Option<&'a str> {
    match name {
        "apiVersion" => body[name].as_str(),
        "contributorId" | "extensionId" => body["meta"][name].as_str(),
        "extensionInstanceId" => body["id"].as_str(),
        "contextId" => body["context"]["id"].as_str(),
        "context" => body["context"]["kind"].as_str(),
        _ => None,
    }
}

pub(super) fn with_query(url: &str, query: &str) -> String {
    format!("{url}{}{query}", if url.contains('?') { '&' } else { '?' })
}
