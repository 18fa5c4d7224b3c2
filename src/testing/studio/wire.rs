//! What all routes share: reading a call, and mStudio's forms of errors and lists.

use std::collections::HashMap;

use http::{HeaderMap, Uri};
use serde_json::{Value, json};

use crate::chain::Reply;

const DEFAULT_LIMIT: usize = 1000;

/// The token and the parameters of a call.
pub(super) struct Input {
    pub(super) access_token: String,
    /// The `if-event-reached` header.
    pub(super) awaited_event: Option<String>,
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
        let awaited_event = header("if-event-reached").map(str::to_owned);
        Self { access_token: token.unwrap_or_default().to_owned(), awaited_event, fields }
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

    fn number(&self, name: &str) -> Result<Option<usize>, Reply> {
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

/// The part of `items` that the call asks for by `limit` and by `skip` or `page`.
pub(super) fn page(items: &[Value], input: &Input) -> Result<Reply, Reply> {
    // mittwald allows 0 for `limit` and `page` without saying what it means. Here it means the default.
    let limit = input.number("limit")?.filter(|limit| *limit > 0).unwrap_or(DEFAULT_LIMIT);
    let pages_before = input.number("page")?.unwrap_or(1).saturating_sub(1);
    let skip = input.number("skip")?.unwrap_or(pages_before.saturating_mul(limit));
    if skip % limit != 0 {
        return Err(invalid(&[("skip", "must be a multiple of `limit`")]));
    }
    let reply = Reply::json(200, &items.iter().skip(skip).take(limit).cloned().collect());
    let page = (skip / limit).saturating_add(1);
    let counts = [("limit", limit), ("skip", skip), ("page", page), ("totalcount", items.len())];
    Ok(counts.iter().fold(reply, |reply, (name, count)| {
        reply.with_header(&format!("x-pagination-{name}"), &count.to_string())
    }))
}

pub(super) fn redirect(location: &str) -> Reply {
    Reply::json(302, &json!({})).with_header("location", location)
}
