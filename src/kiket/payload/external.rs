use std::{borrow::Cow, fmt};

use serde::Deserialize;
use serde_json::Value;

use crate::kiket::record::as_text;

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

    /// The request's HTTP method.
    pub fn method(&self) -> Option<&str> {
        self.external_webhook["method"].as_str()
    }

    /// The URL that the third party called, which some sign. It holds the relay's secret token.
    pub fn original_url(&self) -> Option<&str> {
        self.external_webhook["original_url"].as_str()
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

    /// The first field called `name` among the [`form_fields`](Self::form_fields).
    pub fn form_field(&self, name: &str) -> Option<String> {
        self.form_fields()?.into_iter().find_map(|(key, value)| (key == name).then_some(value))
    }

    /// The decoded fields of a form, whether it was relayed as text or as an object. A name may repeat.
    ///
    /// `None` if there is no body, or the content type names something other than a URL-encoded form.
    pub fn form_fields(&self) -> Option<Vec<(String, String)>> {
        let content_type = self.content_type().or(self.header("content-type"));
        let is_form = |name: &str| name.to_ascii_lowercase().contains("application/x-www-form-urlencoded");
        match self.relayed() {
            _ if !content_type.is_none_or(is_form) => None,
            Value::String(text) => Some(form_urlencoded::parse(text.as_bytes()).into_owned().collect()),
            Value::Object(fields) => {
                Some(fields.iter().flat_map(|(name, value)| form_pairs(name, value)).collect())
            }
            _ => None,
        }
    }

    fn relayed(&self) -> &Value {
        Some(&self.external_webhook["body"]).filter(|body| !body.is_null()).unwrap_or(&self.body)
    }
}

/// A parsed form holds the values of a repeated name as a list.
fn form_pairs(name: &str, value: &Value) -> Vec<(String, String)> {
    match value {
        Value::Array(items) => items.iter().flat_map(|item| form_pairs(name, item)).collect(),
        Value::Object(_) => vec![(name.to_owned(), value.to_string())],
        _ => vec![(name.to_owned(), as_text(value).unwrap_or_default())],
    }
}

/// Leaves out headers and body, which may hold the third party's credentials.
impl fmt::Debug for ExternalWebhook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExternalWebhook").field("action", &self.action()).finish_non_exhaustive()
    }
}
