#![doc = include_str!("../../docs/kiket.md")]

pub mod client;
pub mod config;
mod decision;
mod environment;
mod oauth;
pub mod payload;
mod receive;
mod record;
mod telemetry;
pub(crate) mod wire;

#[doc(no_inline)]
pub use client::Client;
#[doc(no_inline)]
pub use config::Manifest;
pub use decision::Decision;
pub use oauth::{OAuthRequest, TokenReply};
pub use receive::{Claims, Delivery, ExtensionBuilder, Route};
pub use telemetry::TelemetryRecord;

/// Starts a Kiket extension. The result is a [`Receiver`](crate::Receiver) like any other.
pub fn builder() -> ExtensionBuilder {
    ExtensionBuilder::default()
}
