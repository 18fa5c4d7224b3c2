//! mittwald's mStudio: its events, keys and checks, and the builder that puts them together.
//!
//! The `builder` chains the `steps`. The signature step takes its key from `keys`, has `parse` read
//! the `event` and makes a `delivery`. The last step calls the user's `storage`, which may be a `wrapper`.
//! `follow_up`, `api` and `frontend` are features, and work on a stored `instance`. `wire` has mStudio's
//! names, and `service` its address. `webhook_paths` and `serving` are what a server needs of this platform.
//! Background work reads the storage with a `limited_read`.

#[cfg(any(feature = "api", feature = "frontend"))]
mod access_token;
#[cfg(feature = "api")]
pub mod api;
mod builder;
mod delivery;
pub mod event;
#[cfg(feature = "follow-ups")]
pub mod follow_up;
#[cfg(feature = "frontend")]
pub mod frontend;
mod instance;
pub mod keys;
#[cfg(feature = "follow-ups")]
pub(crate) mod limited_read;
mod parse;
#[cfg(any(
    feature = "extension",
    feature = "sqlite",
    feature = "postgres-own-tls",
    feature = "mysql-own-tls"
))]
mod readable_storage;
#[cfg(feature = "https")]
mod service;
#[cfg(all(feature = "axum", feature = "follow-ups"))]
mod serving;
#[cfg(feature = "follow-ups")]
pub(crate) mod state_json;
pub mod steps;
mod storage;
mod webhook_paths;
pub(crate) mod wire;
mod wrapper;

pub use builder::{ReceiverBuilder, SeparateReceivers};
pub use delivery::Delivery;
pub use instance::{Instance, InstanceReader};
#[cfg(any(
    feature = "extension",
    feature = "sqlite",
    feature = "postgres-own-tls",
    feature = "mysql-own-tls"
))]
pub(crate) use readable_storage::ReadableStorage;
pub use storage::ExtensionStorage;
pub(crate) use storage::{MAX_FALLBACKS, REMOVAL_MEMORY};
pub use wrapper::StorageWrapper;
