//! The settings, read from the environment.

use std::{env, path::PathBuf};

use exthooks::{BoxError, Secret, store::EncryptionKey};

pub struct Settings {
    pub extension_id: String,
    /// `https://api.mittwald.de`, or the local mStudio.
    pub api_url: String,
    /// The public URL of `/webhooks`. If it is set, deliveries signed for another URL are refused.
    pub webhook_url: Option<String>,
    pub encryption_key: EncryptionKey,
    /// At least 32 random characters.
    pub cookie_secret: Secret,
    /// Holds the database and the accounts' folders.
    pub data_dir: PathBuf,
    pub host: String,
    pub port: u16,
}

impl Settings {
    pub fn from_env() -> Result<Self, BoxError> {
        let (password, salt) = (required("ENCRYPTION_MASTER_PASSWORD")?, required("ENCRYPTION_SALT")?);
        let port = optional("PORT")?.map_or(Ok(3000), |port| port.parse());
        Ok(Self {
            extension_id: required("EXTENSION_ID")?,
            api_url: required("MITTWALD_API_URL")?,
            webhook_url: optional("WEBHOOK_URL")?,
            encryption_key: EncryptionKey::from_password(&password, &salt)?,
            cookie_secret: required("COOKIE_SECRET")?.into(),
            data_dir: required("DATA_DIR")?.into(),
            host: optional("HOST")?.unwrap_or("127.0.0.1".into()),
            port: port.map_err(|error| format!("PORT: {error}"))?,
        })
    }
}

fn required(name: &str) -> Result<String, String> {
    optional(name)?.ok_or_else(|| format!("{name} is required"))
}

/// A blank value counts as unset.
fn optional(name: &str) -> Result<Option<String>, String> {
    match env::var(name) {
        Err(env::VarError::NotUnicode(_)) => Err(format!("{name} is not valid text")),
        value => Ok(value.ok().filter(|value| !value.trim().is_empty())),
    }
}
