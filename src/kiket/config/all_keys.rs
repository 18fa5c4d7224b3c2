use std::fmt;

use serde_json::{Value, json};

use crate::kiket::record::Show;

/// A map from a file, as a JSON object. It may hold secrets, so `Debug` shows none of it.
#[derive(Clone)]
pub(super) struct AllKeys(pub(super) Value);

impl AllKeys {
    /// Adds the keys that have no value here yet.
    pub(super) fn absorb(&mut self, other: Self) {
        let Value::Object(others) = other.0 else { return };
        for (key, value) in others {
            if self.0[&key].is_null() {
                self.0[key] = value;
            }
        }
    }
}

impl Default for AllKeys {
    fn default() -> Self {
        Self(json!({}))
    }
}

impl<'a> Show<'a, &'a Value> for AllKeys {
    fn show(&'a self) -> &'a Value {
        &self.0
    }
}

impl fmt::Debug for AllKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
