//! Extensions for Kiket, a second platform.
//!
//! [`builder`] makes a receiver, whose handlers each get a [`Delivery`]. The
//! [manual](crate::manual::kiket) leads from an empty folder to a tested handler.

// `receive` turns requests into deliveries for handlers, which read them as `payload` types, call
// back through `api` and answer with `decision` or `oauth`. `config` reads Kiket's YAML files.

pub mod api;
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
pub use api::ApiClient;
#[doc(no_inline)]
pub use config::Manifest;
pub use decision::Decision;
pub use oauth::{OAuthRequest, TokenReply};
pub use receive::{Claims, Delivery, ReceiverBuilder, Route};
pub use telemetry::TelemetryRecord;

/// Starts a Kiket extension. The result is a [`Receiver`](crate::Receiver) like any other.
pub fn builder() -> ReceiverBuilder {
    ReceiverBuilder::default()
}
