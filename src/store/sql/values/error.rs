use std::{error::Error, fmt};

use crate::{store::StoreError, support::Refusal};

static NOT_STORED: Refusal = Refusal::NOT_STORED;
static TOO_LARGE: Refusal = Refusal { status: 413, words: "this is too large to keep: the limit is 64 KiB" };

/// Why one of an instance's [values](super::InstanceValues) could not be read or written. No message holds
/// any part of a value.
#[non_exhaustive]
pub enum ValueError {
    /// The instance is unknown, or was removed. In a route, `?` makes this a 409.
    NotStored,
    /// The value has over 64 KiB as JSON. In a route, `?` makes this a 413.
    TooLarge,
    /// The name or the value is unusable, or what is stored is damaged or of another type. The text says which.
    Unusable(String),
    /// The database failed.
    Store(StoreError),
}

impl ValueError {
    pub(super) fn unusable(instance_id: &str, name: &str, problem: &str) -> Self {
        Self::Unusable(format!("the value {name:?} of instance {instance_id:?} {problem}"))
    }
}

impl From<StoreError> for ValueError {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

impl Error for ValueError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::NotStored => Some(&NOT_STORED),
            Self::TooLarge => Some(&TOO_LARGE),
            Self::Unusable(_) => None,
            Self::Store(error) => error.source(),
        }
    }
}

impl fmt::Display for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotStored => write!(f, "the value was not set: {NOT_STORED}"),
            Self::TooLarge => write!(f, "the value was not set: {TOO_LARGE}"),
            Self::Unusable(problem) => f.write_str(problem),
            Self::Store(error) => write!(f, "{error}"),
        }
    }
}

/// A `main` that returns an error prints it with `Debug`, so that reads as the message does.
impl fmt::Debug for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
