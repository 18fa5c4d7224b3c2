//! The one server, for both platforms.
//!
//! `server` starts and stops it, on a `signal`. `routes` says who answers a request. `listener` takes
//! each `connection`, whose `activity` decides when it is closed.

mod activity;
mod connection;
mod listener;
mod routes;
mod server;
mod signal;

#[cfg(feature = "extension")]
pub(crate) use routes::router;
pub use server::Server;
pub use signal::stop_signal;
