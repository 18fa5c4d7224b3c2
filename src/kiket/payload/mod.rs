//! Types for the documented events. Get one, or a type of your own, from
//! [`Delivery::payload`](super::Delivery::payload).
//!
//! Kiket's samples differ, so nearly every field is optional. IDs are text, whether they came as
//! numbers or strings. Unknown fields are ignored. Only a transition's `to` and a comment's `body` are
//! required.
//!
//! | Event | Type |
//! |---|---|
//! | `issue.created`, `issue.status_changed` | [`IssueChanged`] |
//! | `issue.transitioned`, `workflow.before_transition` | [`IssueTransitioned`] |
//! | `comment.created` | [`CommentCreated`] |
//! | `workflow.sla_status` | [`SlaStatus`] |
//! | `external.webhook.*`, a third party's request that Kiket passes on | [`ExternalWebhook`] |

mod external;
mod issue;
mod sla;

pub use external::ExternalWebhook;
pub use issue::{Author, CommentCreated, Issue, IssueChanged, IssueTransitioned, Transition};
pub use sla::{SlaDefinition, SlaMetrics, SlaStatus};
