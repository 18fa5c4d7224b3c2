//! Requests, responses and errors, the same for every API client in this crate.
//!
//! A call goes to the configured origin only and follows no redirect. Each attempt may take
//! 30 seconds, and its answer 16 MiB. After a 429, or a 503 with `Retry-After` to a GET, it waits as
//! long as the API asks and tries again, up to three times and with 10 seconds of waiting in all.
//! A write that may have happened is never repeated.

mod call;
mod error;
mod request;
mod response;

pub(crate) use call::Call;
pub use error::ApiError;
pub use request::ApiRequest;
pub(crate) use request::Caller;
pub use response::ApiResponse;
