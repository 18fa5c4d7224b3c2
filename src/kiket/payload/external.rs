use std::{borrow::Cow, fmt};

use serde::Deserialize;
use serde_json::Value;

/// `external.webhook.<action>`: a third party's request, relayed by Kiket.
///
/// Kiket's signature shows only that it was relayed. Check the third party's own signature too.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct ExternalWebhook {
    external_webhook: Value,
    body: Value,
}

impl ExternalWebhook {
    /// The last part of the URL that the third party called.
    pub fn action(&self) -> Option<&str> {
        self.external_webhook["action"].as_str()
    }

    /// The request's content type.
    pub fn content_type(&self) -> Option<&str> {
        self.external_webhook["content_type"].as_str()
    }

    /// The header called `name`, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.external_webhook["headers"].as_object()?.iter();
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name))?.1.as_str()
    }

    /// The query parameter called `name`.
    pub fn query(&self, name: &str) -> Option<&str> {
        self.external_webhook["query_params"][name].as_str()
    }

    /// The body as text, if Kiket relayed it unparsed. Only then can a signature over it be checked.
    pub fn text(&self) -> Option<&str> {
        self.relayed().as_str()
    }

    /// The body as JSON, whether it was relayed as an object or as text.
    pub fn json(&self) -> Option<Cow<'_, Value>> {
        match self.relayed() {
            Value::Null => None,
            Value::String(text) => serde_json::from_str(text).ok().map(Cow::Owned),
            body => Some(Cow::Borrowed(body)),
        }
    }

    fn relayed(&self) -> &Value {
        Some(&self.external_webhook["body"]).filter(|body| !body.is_null()).unwrap_or(&self.body)
    }
}

/// Leaves out headers and body, which may hold the third party's credentials.
impl fmt::Debug for ExternalWebhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExternalWebhook").field("action", &self.action()).finish_non_exhaustive()
    }
}
