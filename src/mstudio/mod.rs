//! mittwald's mStudio: its events, keys and checks, and the builder that puts them together.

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
mod parse;
#[cfg(feature = "https")]
mod service;
pub mod steps;
mod storage;
pub(crate) mod wire;

pub use builder::{ReceiverBuilder, SeparateReceivers};
pub use delivery::Delivery;
pub use instance::{Instance, InstanceReader};
pub use storage::ExtensionStorage;
