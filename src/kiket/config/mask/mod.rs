//! Hides secret values in what is shown of a file. Little marks them there, so `names` decide.
//! `text` looks inside single values.

mod names;
mod text;

use std::{collections::BTreeSet, fmt};

use names::{Secrecy, is_descriptive};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};

use super::node::parse_flag;
use crate::kiket::record::as_text;

pub(super) const REDACTED: &str = "[redacted]";

/// For `serialize_with`.
pub(super) fn masked<S: Serializer>(part: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
    let mut part = json!(part);
    mask(&mut part, &BTreeSet::new());
    part.serialize(serializer)
}

/// Gives types a `Debug` that hides as much as `inspect`, since a URL or any other text may hold a secret.
macro_rules! masked_debug {
    ($($name:ident),+) => {$(
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::kiket::config::mask::debug(stringify!($name), serde_json::json!(self), f)
            }
        }
    )+};
}
pub(super) use masked_debug;

/// Writes a type's name and its `fields`, with the secrets inside their texts hidden.
pub(super) fn debug(name: &str, mut fields: Value, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    mask_inside_texts(&mut fields);
    write!(f, "{name} ")?;
    fmt::Display::fmt(&fields, f)
}

/// Replaces single values and keeps every key. `declared` names the settings that are secrets.
pub(super) fn mask(part: &mut Value, declared: &BTreeSet<&str>) {
    Masker { declared }.mask("", part, Secrecy::Nothing);
}

/// Replaces the secret parts of every text, under whatever name.
pub(super) fn mask_inside_texts(part: &mut Value) {
    match part {
        Value::String(value) => *value = text::mask(value),
        Value::Array(items) => items.iter_mut().for_each(mask_inside_texts),
        Value::Object(fields) => fields.values_mut().for_each(mask_inside_texts),
        _ => {}
    }
}

struct Masker<'a> {
    declared: &'a BTreeSet<&'a str>,
}

impl Masker<'_> {
    /// `secrecy` is the highest that `key` and the names above it give.
    fn mask(&self, key: &str, part: &mut Value, secrecy: Secrecy) {
        match part {
            Value::Array(items) => items.iter_mut().for_each(|item| self.mask(key, item, secrecy)),
            Value::Object(fields) => self.mask_fields(key, fields, secrecy),
            single if secrecy.hides(single) && (self.declared.contains(key) || !is_descriptive(key)) => {
                *single = REDACTED.into();
            }
            _ => {}
        }
    }

    fn mask_fields(&self, key: &str, fields: &mut Map<String, Value>, inherited: Secrecy) {
        let of_own_value = self.declared_by(fields);
        for (name, value) in fields {
            // In a list of form fields, `key` is a field's name.
            if name == "key" && matches!(key, "fields" | "collect") && value.is_string() {
                continue;
            }
            let own = match name.as_str() {
                "default" | "value" | "example" => of_own_value.max(self.secrecy_of(name)),
                _ => self.secrecy_of(name),
            };
            self.mask(name, value, inherited.max(own));
        }
    }

    /// What a map says of its own value, as `{key: API_TOKEN, default: …}` and `{type: password, value: …}` do.
    fn declared_by(&self, fields: &Map<String, Value>) -> Secrecy {
        let flag = fields.get("secret").and_then(as_text);
        if flag.as_deref().and_then(parse_flag) == Some(true) {
            return Secrecy::All;
        }
        let names = ["key", "name", "type"].into_iter().filter_map(|field| fields.get(field)?.as_str());
        names.map(|name| self.secrecy_of(name)).max().unwrap_or(Secrecy::Nothing)
    }

    fn secrecy_of(&self, name: &str) -> Secrecy {
        if self.declared.contains(name) { Secrecy::All } else { Secrecy::of(name) }
    }
}
