use std::{collections::BTreeMap, fmt};

use serde_json::Value;

use super::{FileError, Manifest, node::parse_flag};
use crate::{
    kiket::{environment::Environment, record::as_text},
    support::{ConfigError, Secret, blank::secret_unless_blank},
};

/// The values of an extension's settings. From weakest to strongest: the manifest's default,
/// `KIKET_SECRET_<KEY>` (for secrets only), and [code](crate::kiket::ReceiverBuilder::setting).
/// For the key `example.apiKey`, that variable is `KIKET_SECRET_EXAMPLE_APIKEY`.
///
/// A secret is reachable through [`secret`](Self::secret) only. `Debug` shows keys alone.
#[derive(Clone)]
pub struct Settings {
    values: BTreeMap<String, Value>,
    secrets: BTreeMap<String, Secret>,
}

impl Settings {
    pub(in crate::kiket) fn resolve(
        manifest: Option<&Manifest>,
        environment: &Environment,
        from_code: Vec<(String, Value)>,
    ) -> Result<Self, ConfigError> {
        let mut settings = Self { values: from_code.into_iter().collect(), secrets: BTreeMap::new() };
        for declared in manifest.map(Manifest::settings).unwrap_or_default() {
            let key = declared.key().to_owned();
            let overridden =
                || Some(environment.secret_override(&key).filter(|_| declared.is_secret())?.expose().into());
            let value = match settings.values.remove(&key).or_else(overridden) {
                Some(value) => value,
                None => declared.default_value(environment).map_err(FileError::in_manifest)?,
            };
            if declared.is_secret() {
                if value.is_array() || value.is_object() {
                    tracing::warn!(target: "exthooks", key, "a secret must be text, so this one stays unset");
                }
                let secret = as_text(&value).and_then(secret_unless_blank);
                settings.secrets.extend(secret.map(|secret| (key, secret)));
            } else if !value.is_null() {
                settings.values.insert(key, value);
            }
        }
        Ok(settings)
    }

    /// A setting as text.
    pub fn text(&self, key: &str) -> Option<String> {
        as_text(self.json(key)?)
    }

    /// A setting as a flag: true, yes, on or 1, and their opposites.
    pub fn flag(&self, key: &str) -> Option<bool> {
        parse_flag(&self.text(key)?)
    }

    /// A setting as a whole number.
    pub fn integer(&self, key: &str) -> Option<i64> {
        self.text(key)?.trim().parse().ok()
    }

    /// A setting as a number.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.text(key)?.trim().parse().ok()
    }

    /// A setting as JSON, for lists and maps. A single default is text unless its `type` says otherwise.
    pub fn json(&self, key: &str) -> Option<&Value> {
        self.values.get(key)
    }

    /// A setting that the manifest declares secret.
    pub fn secret(&self, key: &str) -> Option<&Secret> {
        self.secrets.get(key)
    }

    pub(in crate::kiket) fn secrets(&self) -> impl Iterator<Item = &Secret> {
        self.secrets.values()
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.values.keys().chain(self.secrets.keys())).finish()
    }
}
