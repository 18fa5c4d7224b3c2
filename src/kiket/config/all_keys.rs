use std::fmt;

use serde_json::Value;

use crate::kiket::record::Show;

/// A map from a file, as a JSON object; null for a bare name. It may hold secrets, so `Debug` shows none of it.
#[derive(Clone, Default)]
pub(super) struct AllKeys(pub(super) Value);

impl AllKeys {
    /// Adds the keys that have no value here yet.
    pub(super) fn or(mut self, other: Self) -> Self {
        for (key, value) in other.0.as_object().into_iter().flatten() {
            if self.0[key].is_null() {
                self.0[key] = value.clone();
            }
        }
        self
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
