//! From a web framework into a chain and back: the raw request, limits and adapters.

#[cfg(feature = "actix")]
mod actix;
#[cfg(feature = "axum")]
mod axum;
mod body;
mod log;
mod progress;
mod receiver;
mod request;
#[cfg(feature = "tower")]
mod tower;

pub use log::LogDelivery;
pub(crate) use log::name_span;
pub(crate) use progress::{LastWork, Progress};
pub(crate) use receiver::Limits;
pub use receiver::Receiver;
pub use request::Request;
