use crate::support::{BoxError, ConfigError};

/// Why a built-in store or ledger failed. No message holds a secret or a connection URL.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The connection URL is unusable.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The database holds secrets under a key that was not given. Nothing was changed.
    #[error(
        "wrong encryption key: the database was written with another password, salt or key; \
         during a key rotation, pass both keys until re-encryption has finished"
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

impl StoreError {
    pub(super) fn database(cause: impl Into<BoxError>) -> Self {
        Self::Database(cause.into())
    }
}
