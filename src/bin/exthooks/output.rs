use std::io::{Write, stderr, stdout};

use serde_json::Value;

const MAX_DETAIL_CHARS: usize = 200;

/// Prints for people or for programs. Write errors are ignored, so that a closed pipe does not
/// stop a command before it has removed its test instances.
#[derive(Clone, Copy)]
pub struct Output {
    json: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    pub fn record(self, text: &str, json: Value) {
        writeln!(stdout(), "{}", if self.json { json.to_string() } else { printable(text) }).ok();
    }

    pub fn for_people(self, text: &str) {
        if !self.json {
            self.record(text, Value::Null);
        }
    }

    pub fn failure(self, text: &str, json: Value) {
        if self.json {
            return self.record(text, json);
        }
        writeln!(stderr(), "{}", printable(text)).ok();
    }
}

/// Replaces control characters, with which a receiver's answer could send escape codes to the terminal.
fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\n' { char::REPLACEMENT_CHARACTER } else { c }).collect()
}

pub fn describe_status(status: Option<u16>) -> String {
    status.map_or("no answer".to_owned(), |status| status.to_string())
}

/// An answer's body or the reason for none, on one short line.
pub fn shorten(detail: &str) -> String {
    detail.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(MAX_DETAIL_CHARS).collect()
}
