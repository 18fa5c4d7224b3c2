//! What all routes share: reading a call, and mStudio's forms of errors.

use std::collections::HashMap;

use bytes::Bytes;
use http::{HeaderMap, Method, Uri};
use serde_json::{Value, json};

use super::pattern;
use crate::{chain::Reply, inbound::Request};

/// A call, with its token and parameters.
pub(super) struct Input {
    pub(super) request: Request,
    pub(super) access_token: String,
    /// Those of the path, decoded.
    pub(super) segments: Vec<String>,
    /// Empty until the route is known.
    pub(super) placeholders: HashMap<String, String>,
    /// From the query, and from a form or JSON body.
    fields: HashMap<String, Value>,
}

impl Input {
    pub(super) fn read(method: &Method, uri: &Uri, headers: &HeaderMap, body: Bytes) -> Self {
        let form = |text: &[u8]| -> HashMap<String, Value> {
            form_urlencoded::parse(text).map(|(name, value)| (name.into_owned(), value.into())).collect()
        };
        let mut fields = form(uri.query().unwrap_or_default().as_bytes());
        fields.extend(serde_json::from_slice(&body).unwrap_or_else(|_| form(&body)));

        let target = uri.path_and_query().map_or("/", |target| target.as_str());
        let request = Request::new(method.as_str(), target, headers, body);
        let bearer = request.header("authorization").and_then(|value| value.strip_prefix("Bearer "));
        let access_token = request.header("x-access-token").or(bearer).unwrap_or_default().to_owned();
        let segments = pattern::split(uri.path());
        Self { request, access_token, segments, placeholders: HashMap::new(), fields }
    }

    /// What the path has where its route has `{name}`.
    pub(super) fn placeholder(&self, name: &str) -> &str {
        self.placeholders.get(name).map_or("", String::as_str)
    }

    /// The query's parameters in order, with repeated ones. An empty one counts as absent.
    pub(super) fn query(&self) -> impl Iterator<Item = (String, String)> {
        let (_, query) = self.request.target().split_once('?').unwrap_or_default();
        form_urlencoded::parse(query.as_bytes()).into_owned().filter(|(_, value)| !value.is_empty())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.fields.contains_key(name)
    }

    /// Empty if absent or not text.
    pub(super) fn field(&self, name: &str) -> &str {
        self.fields.get(name).and_then(Value::as_str).unwrap_or_default()
    }

    /// Refuses the call unless each of `names` is text that is not empty.
    pub(super) fn require(&self, names: &[&str]) -> Result<(), Reply> {
        let missing = names.iter().filter(|name| self.field(name).is_empty());
        let problems: Vec<_> = missing.map(|name| (*name, "must be a string that is not empty")).collect();
        if problems.is_empty() { Ok(()) } else { Err(invalid(&problems)) }
    }

    pub(super) fn number(&self, name: &str) -> Result<Option<usize>, Reply> {
        if !self.has(name) {
            return Ok(None);
        }
        match self.field(name).parse() {
            Ok(number) => Ok(Some(number)),
            Err(_) => Err(invalid(&[(name, "must be a whole number of 0 or more")])),
        }
    }

    pub(super) fn is_true(&self, name: &str) -> bool {
        self.fields.get(name).is_some_and(|value| value == true)
    }
}

/// Any error but a 400, which is [`invalid`].
pub(super) fn error(status: u16, message: &str) -> Reply {
    let kind = match status {
        401 | 403 => "PermissionDeniedError",
        404 => "NotFoundError",
        412 => "PreconditionFailedError",
        429 => "RateLimitError",
        _ => "InternalServerError",
    };
    Reply::json(status, &json!({ "type": kind, "message": message }))
}

/// A 400 that lists each field at fault with its problem.
pub(super) fn invalid(problems: &[(&str, &str)]) -> Reply {
    let entries: Vec<Value> = problems
        .iter()
        .map(|(path, message)| json!({ "path": path, "message": message, "type": "invalid" }))
        .collect();
    Reply::json(
        400,
        &json!({ "type": "ValidationError", "message": "the request is not valid", "validationErrors": entries }),
    )
}

pub(super) fn redirect(location: &str) -> Reply {
    Reply::json(302, &json!({})).with_header("location", location)
}
