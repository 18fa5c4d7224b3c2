//! Telling the databases' errors apart, and naming the remedy for those that stop a start.

use tokio::time::{Instant, timeout_at};

use crate::{
    store::{
        StoreError,
        error::{Remedies, followed_by_remedy},
    },
    support::BoxError,
};

const REMEDIES: Remedies = &[
    (
        &["unknownissuer", "badsignature"],
        "no trusted CA certificate vouches for the server: name its CA file with `sslrootcert=` in the URL, \
         or, for a public CA, install the system's CA certificates (on Debian: ca-certificates)",
    ),
    (
        &["extra_float_digits"],
        "the pooler refuses a parameter that sqlx sends: call `extra_float_digits(None)` on your \
         `PgConnectOptions`, or add it to PgBouncer's `ignore_startup_parameters`",
    ),
    (
        &["readonly", "read-only", "read only"],
        "the database is read-only: connect to the primary with a role that may write; \
         for SQLite, make the file and its folder writable and leave out `mode=ro`",
    ),
    (
        &["permission denied for", "command denied", "must be owner of"],
        "the role lacks a right: it needs SELECT, INSERT, UPDATE and DELETE on `extension_instance` and the \
         `exthooks_*` tables, and CREATE and ALTER at the first start and after an upgrade that adds to them",
    ),
    (&["unable to open database file"], "check that the path is a file that this user may read and write"),
];

/// A command that has not ended when it is `due` counts as a fault of the network.
pub(super) async fn by<T>(due: Instant, command: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
    timeout_at(due, command).await.map_err(|elapsed| sqlx::Error::Io(elapsed.into()))?
}

pub(in crate::store::sql) fn has_code(error: &sqlx::Error, codes: &[&str]) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| codes.contains(&&*code))
}

/// MySQL's own numbers tell errors apart that share a standard code.
#[cfg(feature = "mysql-own-tls")]
pub(super) fn has_number(error: &sqlx::Error, numbers: &[u16]) -> bool {
    let sqlx::Error::Database(error) = error else { return false };
    let error = error.try_downcast_ref::<sqlx::mysql::MySqlDatabaseError>();
    error.is_some_and(|error| numbers.contains(&error.number()))
}

pub(in crate::store::sql) fn with_remedy(error: sqlx::Error) -> StoreError {
    StoreError::with_remedy(error, REMEDIES)
}

pub(super) fn remedied(error: sqlx::Error) -> BoxError {
    followed_by_remedy(error.into(), REMEDIES)
}
