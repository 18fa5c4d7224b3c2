use std::{fmt, sync::Arc};

use crate::support::{Secret, blank::secret_unless_blank};

type Lookup = dyn Fn(&str) -> Option<String> + Send + Sync;

/// Environment variables, replaceable in tests. An empty one counts as absent.
#[derive(Clone)]
pub(super) struct Environment(Arc<Lookup>);

impl Environment {
    pub(super) fn new(lookup: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        Self(Arc::new(lookup))
    }

    pub(super) fn get(&self, name: &str) -> Option<String> {
        (self.0)(name).filter(|value| !value.is_empty())
    }

    /// `example.apiKey` is overridden by `KIKET_SECRET_EXAMPLE_APIKEY`.
    pub(super) fn secret_override(&self, key: &str) -> Option<Secret> {
        let words: Vec<&str> =
            key.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        self.get(&format!("KIKET_SECRET_{}", words.join("_").to_ascii_uppercase()))
            .and_then(secret_unless_blank)
    }
}

impl Default for Environment {
    fn default() -> Self {
        Self::new(|name| std::env::var(name).ok())
    }
}

impl fmt::Debug for Environment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Environment")
    }
}
