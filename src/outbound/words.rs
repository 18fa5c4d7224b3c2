//! Makes what a service says in a refusal safe to keep: without secrets, short, and on one line.

use serde_json::Value;

use super::Answer;
use crate::support::{REDACTED, Secret};

const MAX_CHARS: usize = 1000;
/// Bounds the work. It is far more than is kept, since secrets shrink when they are cut out.
const MAX_SEARCHED_BYTES: usize = 32 << 10;
/// A service may quote only a part of a secret, so each piece of this length is looked for too.
const PIECE_CHARS: usize = 16;
/// The fields that explain an error. Others, such as `context`, can hold the request's values or a token.
const FIELDS: [&str; 9] = [
    "path",
    "type",
    "title",
    "error",
    "message",
    "error_description",
    "detail",
    "errors",
    "validationErrors",
];

/// A service's own words, fit for a log.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Words(String);

impl Words {
    pub(crate) fn new(text: &str, secrets: &[&Secret]) -> Self {
        let mut line = String::new();
        for character in without_secrets(text.trim(), secrets).chars() {
            match character {
                '"' | '\'' | '\\' => line.push(character),
                _ => line.extend(character.escape_debug()),
            }
        }
        Self(line.chars().take(MAX_CHARS).collect())
    }

    pub(crate) fn of(answer: &Answer, secrets: &[&Secret]) -> Self {
        let text = match answer.json() {
            Ok(json) => explanation(&json),
            // A web page or broken JSON may hide a secret behind escapes of its own.
            Err(_) if matches!(answer.body.trim_ascii().first(), Some(b'<' | b'{' | b'[')) => {
                return Self("(a web page or broken JSON)".to_owned());
            }
            Err(_) => String::from_utf8_lossy(&answer.body).into_owned(),
        };
        if text.trim().is_empty() { Self("(no reason given)".to_owned()) } else { Self::new(&text, secrets) }
    }

    #[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

fn explanation(json: &Value) -> String {
    let (mut parts, separator): (Vec<String>, _) = match json {
        Value::String(text) => return text.clone(),
        Value::Array(entries) => (entries.iter().map(explanation).collect(), "; "),
        Value::Object(_) => (FIELDS.iter().map(|field| explanation(&json[field])).collect(), ": "),
        _ => return String::new(),
    };
    parts.retain(|part| !part.is_empty());
    parts.join(separator)
}

/// The start of `text`, without `secrets`. All are marked before any is cut out, as they may overlap.
pub(super) fn without_secrets(text: &str, secrets: &[&Secret]) -> String {
    let text = &text[..text.floor_char_boundary(MAX_SEARCHED_BYTES)];
    let mut is_secret = vec![false; text.len()];
    for spelling in secrets.iter().flat_map(|secret| spellings(secret)) {
        for piece in pieces(spelling.expose()) {
            for (start, _) in text.match_indices(piece) {
                is_secret[start..start + piece.len()].fill(true);
            }
        }
    }
    let mut rest = String::new();
    for (at, character) in text.char_indices() {
        if !is_secret[at] {
            rest.push(character);
        } else if at == 0 || !is_secret[at - 1] {
            rest.push_str(REDACTED);
        }
    }
    rest
}

/// As it is, as in a form, and as in a quoted string of JSON or of Rust.
fn spellings(secret: &Secret) -> [Secret; 4] {
    let plain = secret.expose().trim();
    let unquoted = |quoted: String| Secret::new(&quoted[1..quoted.len() - 1]);
    [
        Secret::new(plain),
        Secret::new(form_urlencoded::byte_serialize(plain.as_bytes()).collect::<String>()),
        unquoted(Value::from(plain).to_string()),
        unquoted(format!("{plain:?}")),
    ]
}

/// The whole, and each full piece.
fn pieces(secret: &str) -> Vec<&str> {
    let starts = secret.char_indices().map(|(at, _)| at).chain([secret.len()]);
    let cuts: Vec<usize> = starts.step_by(PIECE_CHARS).collect();
    cuts.windows(2).map(|cut| &secret[cut[0]..cut[1]]).chain([secret]).collect()
}
