//! Receive the lifecycle webhooks of mittwald's mStudio in any web framework. Unofficial.
//!
//! **New to mStudio? The [guide] leads from `cargo new` to mittwald's marketplace.**
//!
//! Implement [`ExtensionStorage`] or pick a ready-made [`store`], build a [`Receiver`], and mount
//! it. It checks signature, extension ID, age, replays and order, so that a 2xx means that storage
//! reflects this delivery or a later one.
//!
//! ```
//! use exthooks::{ConfigError, Delivery, ExtensionStorage, Next, Receiver};
//!
//! fn receiver(storage: impl ExtensionStorage) -> Result<Receiver, ConfigError> {
//!     Receiver::builder(storage, "your-extension-id")
//!         .target_url("https://extension.example/webhooks")
//!         .suffix(async |delivery: Delivery, next: Next<Delivery>| {
//!             println!("{} for {}", delivery.kind(), delivery.instance_id());
//!             next.run(delivery).await
//!         })
//!         .build()
//! }
//! ```
//!
//! With the feature `axum`, a `Server` serves that receiver, with a health check and a clean stop.
//! With the feature `extension`, one `Extension` joins the receiver with follow-ups, the API client,
//! sign-in and a health check. Start there if you need more than webhooks.
//!
//! [`ReceiverBuilder`] has every setting, and [`Receiver`] says how to mount it. The common case
//! needs only the names at this level. Frameworks, databases and extras are features. The [`manual`]
//! lists them, and has a page for each topic.
#![cfg_attr(docsrs, feature(doc_cfg))]

mod chain;
#[cfg(feature = "extension")]
mod extension;
mod inbound;
#[cfg(feature = "kiket")]
pub mod kiket;
mod mstudio;
#[cfg(feature = "https")]
mod outbound;
pub mod replay;
#[cfg(feature = "axum")]
mod serve;
pub mod store;
mod support;
#[cfg(feature = "testing")]
pub mod testing;

/// The attribute for implementing this crate's traits.
pub use async_trait::async_trait;
pub use chain::{
    Chain, Disposition, Handler, Next, Observation, Outcome, Rejection, Reply, callback, callback_with,
    handler_with,
};
#[cfg(feature = "extension")]
pub use extension::{Extension, ExtensionBuilder};
pub use inbound::{Receiver, Request};
#[cfg(feature = "api")]
pub use mstudio::api;
#[doc(no_inline)]
pub use mstudio::event::{Event, EventKind, ExtensionAdded, InstanceRemoved, InstanceUpdated, SecretRotated};
#[cfg(feature = "follow-ups")]
pub use mstudio::follow_up;
#[cfg(feature = "frontend")]
pub use mstudio::frontend;
pub use mstudio::{
    Delivery, ExtensionStorage, Instance, InstanceReader, ReceiverBuilder, SeparateReceivers, StorageWrapper,
    event, keys, steps,
};
#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub use outbound::client;
#[cfg(feature = "axum")]
pub use serve::{Server, stop_signal};
pub use support::{BoxError, ConfigError, Secret};

// Only rustdoc sees the manual.
#[cfg(all(doc, not(doctest)))]
pub mod manual;
// Its snippets are tested when all the features that they use are on. As a part of the condition above,
// these features would label each page in the reference.
#[cfg(all(
    doctest,
    feature = "cli",
    feature = "extension",
    feature = "postgres",
    feature = "redis",
    feature = "sqlite"
))]
pub mod manual;
#[cfg(all(doc, not(doctest)))]
#[doc(inline)]
pub use manual::guide;
