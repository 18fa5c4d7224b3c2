//! Settings from environment variables. A blank one counts as unset.

use std::env::{self, VarError};

use super::ConfigError;

/// The value as it is, since white space can be part of a key.
pub(crate) fn optional(name: &'static str) -> Result<Option<String>, ConfigError> {
    match env::var(name) {
        Err(VarError::NotUnicode(_)) => Err(ConfigError::new(name, "is not valid text")),
        Ok(value) if !value.trim().is_empty() => Ok(Some(value)),
        _ => Ok(None),
    }
}

#[cfg(any(feature = "axum", feature = "extension"))]
pub(crate) fn trimmed(name: &'static str) -> Result<Option<String>, ConfigError> {
    Ok(optional(name)?.map(|value| value.trim().to_owned()))
}

#[cfg(any(feature = "encryption", feature = "extension"))]
pub(crate) fn required(name: &'static str) -> Result<String, ConfigError> {
    optional(name)?.ok_or_else(|| ConfigError::new(name, "is required: set this environment variable"))
}
