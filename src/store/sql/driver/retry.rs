//! Which failures are worth another attempt at once.

use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};

use super::errors::has_code;

const ATTEMPTS: usize = 4;
const SERIALIZATION_FAILURE: &str = "40001";
const DEADLOCK: &str = "40P01";
const LOCK_NOT_AVAILABLE: &str = "55P03";
#[cfg(feature = "mysql-own-tls")]
const LOCK_WAIT_TIMEOUT_ON_MYSQL: u16 = 1205;
/// The server is read-only, is shutting down, has ended the session, or has lost its pooler or cluster.
const STALE: [&str; 7] = ["25006", "57P01", "57P02", "57P05", "08006", "08P01", "08S01"];
/// The server is read-only, in two wordings, or has ended the session, in two more.
#[cfg(feature = "mysql-own-tls")]
const STALE_ON_MYSQL: [u16; 4] = [1290, 1836, 1927, 4031];

/// A connection can break after the commit, so `transaction` must be safe to run twice, as a delivery is.
pub(super) async fn retrying<T, F: Future<Output = sqlx::Result<T>>>(
    transaction: impl Fn() -> F,
) -> sqlx::Result<T> {
    for _ in 1..ATTEMPTS {
        match transaction().await {
            Err(error) if lost_a_collision(&error) || is_stale(&error) => {}
            result => return result,
        }
    }
    transaction().await
}

/// A database picks a loser when two writes collide, and expects it to try again.
fn lost_a_collision(error: &sqlx::Error) -> bool {
    has_code(error, &[SERIALIZATION_FAILURE, DEADLOCK])
}

/// Whether the statement ran out of time in its wait for a lock.
pub(in crate::store::sql) fn missed_a_lock(error: &sqlx::Error) -> bool {
    #[cfg(feature = "mysql-own-tls")]
    if super::errors::has_number(error, &[LOCK_WAIT_TIMEOUT_ON_MYSQL]) {
        return true;
    }
    has_code(error, &[LOCK_NOT_AVAILABLE])
}

/// Whether the connection leads to a server that is gone or takes no writes, where a new one may not.
pub(super) fn is_stale(error: &sqlx::Error) -> bool {
    #[cfg(feature = "mysql-own-tls")]
    if super::errors::has_number(error, &STALE_ON_MYSQL) {
        return true;
    }
    is_cut_off(error) || has_code(error, &STALE)
}

/// Whether the other side has closed the connection.
pub(super) fn is_cut_off(error: &sqlx::Error) -> bool {
    let sqlx::Error::Io(cause) = error else { return false };
    matches!(cause.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}
