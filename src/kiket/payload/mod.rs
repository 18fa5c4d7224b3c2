//! Types for the documented events. Get one, or a type of your own, from
//! [`Delivery::payload`](super::Delivery::payload).
//!
//! Kiket's samples differ, so nearly every field is optional. IDs are text, whether they came as
//! numbers or strings. Unknown fields are ignored.

mod external;
mod issue;
mod sla;

pub use external::ExternalWebhook;
pub use issue::{Author, CommentCreated, Issue, IssueChanged, IssueTransitioned, Transition};
pub use sla::{SlaDefinition, SlaMetrics, SlaStatus};
