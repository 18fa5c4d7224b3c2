//! Requests, responses and errors, the same for every API client in this crate.
//!
//! A call may take 30 seconds and its answer 16 MiB. It goes to the configured origin only and
//! follows no redirect. After a 429 it waits as long as the API asks and tries again, up to three
//! times and 10 seconds in all. Nothing else makes it repeat a write.

mod call;
mod error;
mod request;
mod response;

pub(crate) use call::Call;
pub use error::ApiError;
pub use request::ApiRequest;
pub(crate) use request::Caller;
pub use response::ApiResponse;
