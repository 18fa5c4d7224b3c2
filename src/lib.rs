//! Receive mStudio's lifecycle webhooks.
#![cfg_attr(docsrs, feature(doc_cfg))]

mod chain;
mod inbound;
#[cfg(feature = "kiket")]
pub mod kiket;
mod mstudio;
#[cfg(feature = "https")]
mod outbound;
pub mod replay;
pub mod store;
mod support;
#[cfg(feature = "testing")]
pub mod testing;

/// The attribute for implementing this crate's traits.
pub use async_trait::async_trait;
pub use chain::{Chain, Handler, Next, Outcome, Rejection, Reply};
pub use inbound::{Receiver, Request};
#[cfg(feature = "api")]
pub use mstudio::api;
#[doc(no_inline)]
pub use mstudio::event::{Event, EventKind, ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated};
#[cfg(feature = "frontend")]
pub use mstudio::frontend;
pub use mstudio::{
    Delivery, ExtensionStorage, Instance, InstanceReader, ReceiverBuilder, SeparateReceivers, event, keys,
    steps,
};
#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub use outbound::client;
pub use support::{BoxError, ConfigError, Secret};
