//! Receive the lifecycle webhooks of mittwald's mStudio in any web framework. Unofficial.
//!
//! **New to mStudio? The [`guide`] leads from `cargo new` to a deployed extension.**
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
//! needs only the names at this level. Frameworks, databases and extras are features; the README
//! lists them, and the `docs` folder beside it is the manual.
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

// Its snippets need several features, so `manual` compiles them.
#[cfg(all(doc, not(doctest)))]
#[doc = include_str!("../docs/guide.md")]
pub mod guide {}

/// Compiles the snippets of the pages that no other module tests.
#[cfg(all(
    doctest,
    feature = "testing",
    feature = "axum",
    feature = "sqlite",
    feature = "postgres",
    feature = "redis",
    feature = "extension"
))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../docs/extension.md")]
    struct Extension;
    #[doc = include_str!("../docs/handlers.md")]
    struct Handlers;
    #[doc = include_str!("../docs/stores.md")]
    struct Stores;
    #[doc = include_str!("../docs/recovery.md")]
    struct Recovery;
}
