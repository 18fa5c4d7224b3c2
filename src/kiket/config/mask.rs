//! Hides secret values in the free-form parts of a file. Little marks them there, so names decide.

use std::collections::BTreeSet;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::node::parse_flag;
use crate::kiket::record::as_text;

const SECRET_WORDS: &str =
    "secret token password passphrase authorization credential apikey privatekey accesskey signingkey";
/// A key that ends in one of these describes a secret and does not hold it.
const DESCRIPTIVE_ENDINGS: &str = "title description label message placeholder hint icon name type scope scopes \
    collect fields pattern length min max endpoint help_url token_url authorization_url secret_keys";

/// For `serialize_with`.
pub(super) fn masked<S: Serializer>(part: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
    let mut part = json!(part);
    mask(&mut part, &BTreeSet::new());
    part.serialize(serializer)
}

/// Replaces single values and keeps every key. `declared` names the settings that are secrets.
pub(super) fn mask(part: &mut Value, declared: &BTreeSet<&str>) {
    mask_below("", part, false, declared);
}

fn mask_below(key: &str, part: &mut Value, within_secret: bool, declared: &BTreeSet<&str>) {
    let is_secret_name = |name: &str| {
        let letters = name.to_ascii_lowercase().replace(['_', '-'], "");
        declared.contains(name) || SECRET_WORDS.split(' ').any(|word| letters.contains(word))
    };
    let is_count = |text: String| text.parse::<u32>().is_ok();
    let is_secret = within_secret || is_secret_name(key);
    match part {
        Value::Null | Value::Bool(_) => {}
        Value::Array(items) => items.iter_mut().for_each(|item| mask_below(key, item, is_secret, declared)),
        Value::Object(fields) => {
            // As in `{key: API_TOKEN, default: …}` or `{type: password, value: …}`.
            let text = |name: &str| fields.get(name).and_then(Value::as_str);
            let declares_secret = ["key", "name", "type"].into_iter().filter_map(text).any(is_secret_name)
                || fields.get("secret").and_then(|flag| parse_flag(&as_text(flag)?)) == Some(true);
            for (name, value) in fields {
                let holds_value = matches!(name.as_str(), "default" | "value" | "example");
                // In a list of form fields, `key` is a field's name.
                if !(name == "key" && matches!(key, "fields" | "collect") && value.is_string()) {
                    mask_below(name, value, is_secret || (declares_secret && holds_value), declared);
                }
            }
        }
        // A count, such as a model's `max_tokens`.
        _ if key.ends_with("_tokens") && !within_secret && as_text(part).is_some_and(is_count) => {}
        _ if is_secret && (declared.contains(key) || !is_descriptive(key)) => *part = "[redacted]".into(),
        _ => {}
    }
}

fn is_descriptive(key: &str) -> bool {
    let mut starts = DESCRIPTIVE_ENDINGS.split(' ').filter_map(|ending| key.strip_suffix(ending));
    starts.any(|start| start.is_empty() || start.ends_with('_'))
}
