use super::{ConfigError, env::trimmed};

/// Where a server listens.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "axum"), allow(dead_code))]
pub(crate) struct ListenAddress {
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl ListenAddress {
    /// From `HOST` and `PORT`, with the default for one that is not set.
    pub(crate) fn from_env() -> Result<Self, ConfigError> {
        let default = Self::default();
        let no_port = |_| ConfigError::new("PORT", "must be a number from 0 to 65535");
        let port = trimmed("PORT")?.map(|port| port.parse()).transpose().map_err(no_port)?;
        Ok(Self { host: trimmed("HOST")?.unwrap_or(default.host), port: port.unwrap_or(default.port) })
    }
}

impl Default for ListenAddress {
    fn default() -> Self {
        Self { host: "127.0.0.1".to_owned(), port: 3000 }
    }
}
