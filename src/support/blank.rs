//! The one rule for empty secrets: white space alone is no secret. Others are kept untrimmed.

use super::{ConfigError, Secret};

/// For a secret that may be absent.
#[cfg(feature = "kiket")]
pub(crate) fn secret_unless_blank(text: String) -> Option<Secret> {
    (!text.trim().is_empty()).then(|| text.into())
}

/// For secrets that were configured, where treating one as absent would turn a check off.
pub(crate) fn refuse_blank(setting: &'static str, secrets: &[Secret]) -> Result<(), ConfigError> {
    match secrets.iter().any(|secret| secret.expose().trim().is_empty()) {
        true => Err(ConfigError::new(setting, "must not be empty")),
        false => Ok(()),
    }
}
