//! From a web framework into a chain and back: the raw request, limits and adapters.
//!
//! `axum`, `actix` and `tower` hand a `request` to the `receiver`, which reads its `body` and runs the
//! chain under the deadline. The steps note their `progress`, from which one `report` goes to the
//! `log` and the observer. A server asks the receiver whether a `candidate` is meant for it.

#[cfg(feature = "actix")]
mod actix;
#[cfg(feature = "axum")]
mod axum;
mod body;
mod candidate;
mod log;
mod progress;
mod receiver;
mod report;
mod request;
#[cfg(feature = "tower")]
mod tower;

pub(crate) use candidate::Candidate;
pub use log::LogDelivery;
pub(crate) use log::name_span;
pub(crate) use progress::Progress;
pub(crate) use receiver::Limits;
pub use receiver::Receiver;
pub use request::Request;

/// Where every server takes deliveries.
#[cfg(any(feature = "axum", feature = "extension"))]
pub(crate) const WEBHOOK_PATH: &str = "/webhooks";
