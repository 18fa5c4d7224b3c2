//! Reads the file of `serve --answers`.

use std::{collections::HashMap, path::Path};

use exthooks::testing::{Answer, LocalStudio};
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json, value::RawValue};

use crate::{
    json_file::{self, Expected},
    output::Output,
};

const MAX_ENTRIES: usize = 1000;
const FORM: &str = r#"[{"route": "GET /v2/projects/{projectId}/cronjobs", "body": []}]"#;

/// The values are checked by hand, since serde's message for a wrong type does not name the key.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    route: Value,
    scope: Option<Value>,
    status: Option<Value>,
    #[serde(default, deserialize_with = "even_if_null")]
    body: Option<Value>,
}

fn even_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

/// What a file held.
pub struct Added {
    routes: Vec<String>,
    has_scopes: bool,
}

impl Added {
    pub fn print(&self, path: &Path, enforces_scopes: bool, output: Output) {
        let mut text = format!("Answers:  {} from {}", self.routes.len(), path.display());
        if self.has_scopes && !enforces_scopes {
            text.push_str("; their scopes count only with --enforce-scopes");
        }
        output.record(&text, json!({ "answers": self.routes, "enforcesScopes": enforces_scopes }));
    }
}

/// Gives each entry to `studio`. An error names the file, the entry and the cause.
pub fn add_from_file(path: &Path, studio: &LocalStudio) -> Result<Added, String> {
    let expected =
        Expected { opening: '[', name: "list", example: FORM, max_mebibytes: json_file::MAX_MEBIBYTES };
    let added = json_file::read(path, &expected).and_then(|text| add_all(&text, studio));
    added.map_err(|problem| format!("{}: {problem}", path.display()))
}

fn add_all(text: &str, studio: &LocalStudio) -> Result<Added, String> {
    let entries: Vec<&RawValue> =
        serde_json::from_str(text).map_err(|error| format!("is not valid JSON: {error}"))?;
    if entries.len() > MAX_ENTRIES {
        return Err(format!("has {} entries, over the limit of {MAX_ENTRIES}", entries.len()));
    }

    let mut added = Added { routes: Vec::new(), has_scopes: false };
    let mut numbers_by_shape = HashMap::new();
    for (number, raw) in (1..).zip(entries) {
        let at_entry = |problem: String| format!("entry {number} (line {}): {problem}", line_of(raw, text));
        let entry = Entry::read(raw).map_err(at_entry)?;
        added.has_scopes |= entry.scope.is_some();
        let (route, answer) = entry.into_answer().map_err(|problem| at_entry(problem.to_owned()))?;
        studio.answer(answer).map_err(|error| at_entry(error.to_string()))?;
        if let Some(earlier) = numbers_by_shape.insert(shape(&route), number) {
            return Err(at_entry(format!("route: is the same as that of entry {earlier}")));
        }
        added.routes.push(route);
    }
    Ok(added)
}

impl Entry {
    fn read(raw: &RawValue) -> Result<Self, String> {
        if !raw.get().starts_with('{') {
            return Err(format!("must be an object, as in {FORM}"));
        }
        serde_json::from_str(raw.get()).map_err(|error| {
            // The position counts from the entry's start, and would mislead.
            let position = format!(" at line {} column {}", error.line(), error.column());
            error.to_string().replace(&position, "").replace("recursion limit", "the limit of 127 levels is")
        })
    }

    fn into_answer(self) -> Result<(String, Answer), &'static str> {
        let route = self.route.as_str().ok_or("route: must be text")?;
        let mut answer = Answer::new(route);
        if let Some(scope) = self.scope {
            answer = answer.scope(scope.as_str().ok_or("scope: must be text")?);
        }
        if let Some(status) = self.status {
            let status = read_status(&status).ok_or("status: must be a whole number from 200 to 599")?;
            answer = answer.status(status);
        }
        if let Some(body) = self.body {
            answer = answer.body(body);
        }
        Ok((route.trim().to_owned(), answer))
    }
}

/// Takes `"200"` and `200.0` too, as other tools write them.
fn read_status(status: &Value) -> Option<u16> {
    let text = status.as_str().map_or_else(|| status.to_string(), str::to_owned);
    text.strip_suffix(".0").unwrap_or(&text).trim().parse().ok()
}

/// The line on which `part`, a slice of `text`, begins.
fn line_of(part: &RawValue, text: &str) -> usize {
    let offset = part.get().as_ptr().addr() - text.as_ptr().addr();
    text[..offset].matches('\n').count() + 1
}

/// A valid route without what makes no difference to the calls that it gets.
fn shape(route: &str) -> (String, Vec<String>) {
    let (method, path) = route.split_once('/').unwrap_or_default();
    let unnamed = |segment: &str| if segment.starts_with('{') { "{}".to_owned() } else { segment.to_owned() };
    (method.trim().to_ascii_uppercase(), path.split_terminator('/').map(unnamed).collect())
}
