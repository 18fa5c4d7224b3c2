use super::{Extension, ExtensionBuilder};
use crate::{
    mstudio::{ExtensionStorage, InstanceReader},
    support::{
        ConfigError, ListenAddress, Secret,
        env::{optional, required, trimmed},
    },
};

/// The parts' names for their settings, and the variables that these come from.
const VARIABLES: [(&str, &str); 4] = [
    ("api_url", "MITTWALD_API_URL"),
    ("public_url", "PUBLIC_URL"),
    ("cookie_secret", "COOKIE_SECRET"),
    ("target_url", "WEBHOOK_URL"),
];

impl Extension {
    /// [`builder`](Self::builder) with the settings that the environment has. A blank variable counts as unset.
    /// White space around a value is ignored, except in the cookie secret.
    ///
    /// | Variable | Sets |
    /// |---|---|
    /// | `EXTENSION_ID` | the ID; it is required |
    /// | `MITTWALD_API_URL` | [`api_url`](ExtensionBuilder::api_url) |
    /// | `PUBLIC_URL` | [`public_url`](ExtensionBuilder::public_url) |
    /// | `WEBHOOK_URL` | a [`target_url`](crate::ReceiverBuilder::target_url), if mStudio calls another than that |
    /// | `COOKIE_SECRET` | [`cookie_secret`](ExtensionBuilder::cookie_secret), with any white space |
    /// | `EXTENSION_SECRET` | [`extension_secret`](ExtensionBuilder::extension_secret) |
    /// | `HOST`, `PORT` | [`listen_on`](ExtensionBuilder::listen_on) |
    ///
    /// # Errors
    /// If the ID is missing, the port is no port, or a variable is not text.
    pub fn from_env(
        storage: impl ExtensionStorage + InstanceReader,
    ) -> Result<ExtensionBuilder, ConfigError> {
        let mut builder = Self::builder(storage, required("EXTENSION_ID")?);
        builder.is_from_env = true;
        builder.api_url = trimmed("MITTWALD_API_URL")?;
        builder.public_url = trimmed("PUBLIC_URL")?;
        builder.cookie_secret = optional("COOKIE_SECRET")?.map(Secret::from);
        builder.extension_secret = trimmed("EXTENSION_SECRET")?.map(Secret::from);
        builder.address = ListenAddress::from_env()?;
        if let Some(url) = trimmed("WEBHOOK_URL")? {
            builder = builder.receiver(|receiver| receiver.target_url(url));
        }
        Ok(builder)
    }
}

/// An operator knows a setting by its variable.
pub(super) fn naming_the_variable(error: ConfigError) -> ConfigError {
    match VARIABLES.iter().find(|(setting, _)| *setting == error.setting()) {
        Some((_, variable)) => ConfigError::new(variable, error.problem()),
        None => error,
    }
}
