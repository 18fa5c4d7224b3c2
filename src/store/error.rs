use std::fmt;

use crate::support::{BoxError, ConfigError, describe};

/// Words that an error may hold, in lower case, and what to do about it.
pub(super) type Remedies = &'static [(&'static [&'static str], &'static str)];

/// Why a built-in store or ledger failed. No message holds a secret or a connection URL.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The connection URL is unusable.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The database holds secrets under a key that was not given. Nothing was changed.
    #[error(
        "wrong encryption key: the database was written with another password, salt or key; \
         look for quotes, white space or a `$` that one launcher keeps and another strips or expands, \
         and check that this is the right database; \
         during a key rotation, pass both keys until re-encryption has finished; \
         only if the key is lost for good, see `dangerously_drop_unreadable_secrets`"
    )]
    WrongKey,
    /// A later release has migrated the database. Nothing was changed.
    #[error("the database has format version {found}, and this release knows {supported}: upgrade exthooks")]
    #[non_exhaustive]
    NewerFormat {
        /// The database's version.
        found: i64,
        /// The highest that this release reads.
        supported: i64,
    },
    /// The `extension_instance` table lacks a column or cannot hold a value. Nothing was changed.
    #[error("extension_instance.{column} {problem}")]
    #[non_exhaustive]
    Column {
        /// The column's name.
        column: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// A stored row is damaged, or its secret is under an unknown key.
    #[error("cannot read the {column} of instance {instance_id:?}")]
    #[non_exhaustive]
    Unreadable {
        /// The row's ID.
        instance_id: String,
        /// The column's name.
        column: &'static str,
    },
    /// The database could not be reached, or refused a command.
    #[error("the database failed: {0}")]
    Database(#[source] BoxError),
}

/// A `main` that returns an error prints this form, so it holds the message and its remedy.
impl fmt::Debug for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl StoreError {
    pub(super) fn database(cause: impl Into<BoxError>) -> Self {
        Self::Database(cause.into())
    }

    pub(super) fn with_remedy(cause: impl Into<BoxError>, remedies: Remedies) -> Self {
        Self::Database(followed_by_remedy(cause.into(), remedies))
    }
}

/// The error, followed by its remedy if one is known. Error codes differ too much to go by.
pub(super) fn followed_by_remedy(cause: BoxError, remedies: Remedies) -> BoxError {
    #[derive(Debug, thiserror::Error)]
    #[error("{0}; {1}")]
    struct Remedied(#[source] BoxError, &'static str);

    let text = describe(&*cause).to_ascii_lowercase();
    match remedies.iter().find(|(words, _)| words.iter().any(|word| text.contains(word))) {
        Some((_, remedy)) => Remedied(cause, remedy).into(),
        None => cause,
    }
}
