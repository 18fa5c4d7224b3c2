//! Reads the file of `serve --answers`.

use std::{collections::HashMap, fs::File, io::Read, path::Path};

use exthooks::testing::{Answer, LocalStudio};
use serde::{Deserialize, Deserializer};
use serde_json::{Value, value::RawValue};

use crate::capture::decode_checked;

const MAX_FILE_BYTES: usize = 4 << 20;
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
    pub routes: Vec<String>,
    pub has_scopes: bool,
}

/// Gives each entry to `studio`. An error names the file, the entry and the cause.
pub fn add_from_file(path: &Path, studio: &LocalStudio) -> Result<Added, String> {
    let added = read(path).and_then(|text| add_all(&text, studio));
    added.map_err(|problem| format!("{}: {problem}", path.display()))
}

fn read(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err("is over the limit of 4 MiB".to_owned());
    }
    let (text, is_intact) = decode_checked(&bytes);
    // Old DOS tools end a file with Ctrl-Z, and some editors pad it.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if !is_intact || text.contains('\0') {
        let before = text.split([char::REPLACEMENT_CHARACTER, '\0']).next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        return Err(format!("is neither UTF-8 nor UTF-16 (line {line}): save it as UTF-8"));
    }
    // With one kind of line end, the line numbers in errors are those of an editor.
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn add_all(text: &str, studio: &LocalStudio) -> Result<Added, String> {
    match text.trim_start().chars().next() {
        Some('[') => {}
        Some('`') => return Err("begins with a Markdown fence: remove it".to_owned()),
        Some('/' | '#') => return Err("begins with a comment, which JSON does not allow".to_owned()),
        Some(_) => return Err(format!("must be a JSON list, such as {FORM}")),
        None => return Err(format!("is empty, and must be a JSON list, such as {FORM}")),
    }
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
