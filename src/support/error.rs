use std::{error::Error, fmt};

/// Any error. The `?` operator converts yours into it.
pub type BoxError = Box<dyn Error + Send + Sync>;

/// A setting that cannot work, found when something is built.
#[derive(Clone, thiserror::Error)]
#[error("{setting}: {problem}")]
pub struct ConfigError {
    setting: &'static str,
    problem: String,
}

impl ConfigError {
    pub(crate) fn new(setting: &'static str, problem: impl Into<String>) -> Self {
        Self { setting, problem: problem.into() }
    }

    /// The name of the builder method or argument at fault, such as `extension_id`.
    pub fn setting(&self) -> &str {
        self.setting
    }

    /// What is wrong with it. Never holds a secret.
    pub fn problem(&self) -> &str {
        &self.problem
    }
}

/// A `main` that returns an error prints it with `Debug`, so that reads as the message does.
impl fmt::Debug for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Trims a configured ID and refuses an empty one.
pub(crate) fn required_id(setting: &'static str, id: &str) -> Result<String, ConfigError> {
    match id.trim() {
        "" => Err(ConfigError::new(setting, "must not be empty")),
        id => Ok(id.to_owned()),
    }
}

/// An error with its sources, on one line.
pub(crate) fn describe(error: &(dyn Error + 'static)) -> String {
    let mut text = error.to_string();
    for source in std::iter::successors(error.source(), |&error| error.source()).take(16) {
        let part = source.to_string();
        if !text.contains(&part) {
            text = format!("{text}: {part}");
        }
    }
    text
}
