//! Requests, responses and errors, the same for every API client in this crate.
//!
//! A call goes to the configured origin only. Within it, a 308 is followed up to five times, with
//! the same method and body, and with any query parameter that the location leaves out. No other
//! redirect is followed.
//!
//! Each attempt may take 30 seconds, and its answer 16 MiB. After a 429, or a 503 with `Retry-After`
//! to a GET, a call waits as long as the API asks and tries again, up to three times and with
//! 10 seconds of waiting in all. A route that then fails with [`ApiError::RateLimited`] passes the time on as
//! `Retry-After`. A webhook's handler answers 500, because mStudio does not document that it reads that header.
//!
//! If a connection dies before the answer, as when the API closes an idle one just then, a read or a request
//! for a token is sent once more on a new connection. With an HTTP client of your own, it may first try that
//! client's other idle connections. A write that may have happened is never repeated.

// `request` is the public builder around a `call`, which sends, retries, follows what has `moved`
// and logs a `refusal`.
// Each platform's client is a `caller`, and adds address and credentials. `items` streams a list,
// which `cursor` reads with the parameters and headers in `paging`.
mod call;
mod caller;
mod cursor;
mod error;
mod items;
mod moved;
mod paging;
mod refusal;
mod request;
mod response;

pub(crate) use call::Call;
pub(crate) use caller::Caller;
#[cfg(feature = "follow-ups")]
pub(crate) use error::RateLimit;
pub use error::{ApiError, ValidationError};
pub use items::Items;
pub(crate) use paging::Paging;
#[cfg(any(feature = "api", feature = "frontend"))]
pub(crate) use paging::warn_if_cut_short;
pub use request::ApiRequest;
pub use response::ApiResponse;
