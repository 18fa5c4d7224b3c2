use std::fmt;

use crate::support::ConfigError;

/// What is wrong with a manifest or agent definition, and where. It quotes no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError {
    pub(super) place: Place,
    pub(super) problem: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) file: String,
    pub(super) line: Option<u64>,
    /// Empty for the file as a whole.
    pub(super) key: String,
}

impl Place {
    pub(super) fn new(file: impl fmt::Display, line: Option<u64>) -> Self {
        Self { file: file.to_string(), line, key: String::new() }
    }

    pub(super) fn error(&self, problem: impl fmt::Display) -> FileError {
        FileError { place: self.clone(), problem: problem.to_string() }
    }
}

impl FileError {
    /// The file's name.
    pub fn file(&self) -> &str {
        &self.place.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.place.line
    }

    /// The key, such as `extension.callback.timeout`.
    pub fn key(&self) -> Option<&str> {
        Some(self.place.key.as_str()).filter(|key| !key.is_empty())
    }

    /// For what is wrong only in this environment, and so shows when a receiver is built.
    pub(in crate::kiket) fn in_manifest(self) -> ConfigError {
        ConfigError::new("manifest", self.to_string())
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.file())?;
        if let Some(line) = self.line() {
            write!(f, ":{line}")?;
        }
        if let Some(key) = self.key() {
            write!(f, ": `{}`", key.escape_debug())?;
        }
        write!(f, ": {}", self.problem)
    }
}

impl std::error::Error for FileError {}
