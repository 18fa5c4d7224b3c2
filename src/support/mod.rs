//! Small parts that every layer uses and that use nothing else in the crate.
//!
//! `secret`, `error`, `refusal` and `clock` are basic types. `env` and `address` read settings, and `blank`
//! refuses empty secrets. `budget`, `single_flight` and `cache` limit and share calls to other services.
//! `json` and `jwt` parse without quoting their input. A `dependency` is what a health check asks,
//! often in a `shared_check`. A `ticket` is a delivery's standing in the queue for a database.

#[cfg(any(feature = "axum", feature = "extension"))]
mod address;
#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub(crate) mod blank;
mod budget;
#[cfg(any(feature = "api", feature = "frontend"))]
mod cache;
mod clock;
mod dependency;
#[cfg(any(feature = "axum", feature = "encryption", feature = "extension"))]
pub(crate) mod env;
mod error;
#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub(crate) mod json;
#[cfg(any(feature = "frontend", feature = "kiket"))]
pub(crate) mod jwt;
#[cfg(any(
    feature = "frontend",
    feature = "sqlite",
    feature = "postgres-own-tls",
    feature = "mysql-own-tls"
))]
mod refusal;
mod secret;
mod shared_check;
mod single_flight;
mod ticket;

use std::sync::{Mutex, MutexGuard, PoisonError};

#[cfg(any(feature = "axum", feature = "extension"))]
pub(crate) use address::ListenAddress;
pub(crate) use budget::Budget;
#[cfg(any(feature = "api", feature = "frontend"))]
pub(crate) use cache::{Cache, Fresh};
pub(crate) use clock::{Clock, saturating_add};
pub(crate) use dependency::{Dependency, check_health};
pub use error::{BoxError, ConfigError};
pub(crate) use error::{describe, required_id};
#[cfg(any(
    feature = "frontend",
    feature = "sqlite",
    feature = "postgres-own-tls",
    feature = "mysql-own-tls"
))]
pub(crate) use refusal::Refusal;
#[cfg(feature = "https")]
pub(crate) use secret::REDACTED;
pub use secret::Secret;
pub(crate) use shared_check::SharedCheck;
pub(crate) use single_flight::SingleFlight;
pub(crate) use ticket::Ticket;

/// Locks through poisoning: no critical section in this crate leaves its data half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
