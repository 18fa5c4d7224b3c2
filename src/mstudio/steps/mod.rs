//! The default steps, for assembling a chain of your own.
//!
//! [`Receiver::builder`](crate::Receiver::builder) uses them in the order shown here. Whatever
//! you leave out is not checked.
//!
//! ```
//! use exthooks::{Chain, ConfigError, Receiver, keys::KeyProvider, steps::*};
//! use exthooks::{replay::MemoryLedger, store::MemoryStore};
//!
//! fn receiver(keys: impl KeyProvider) -> Result<Receiver, ConfigError> {
//!     let age = CheckAge::new();
//!     let verified = Chain::new()
//!         .with(CheckKind::known())
//!         .with(CheckExtension::new("my-extension")?)
//!         .with(CheckContributor::new("my-contributor")?)
//!         .with(CheckTarget::new(["https://example.com/webhooks"])?)
//!         .with(AnswerDryRun::new())
//!         .with(age.clone())
//!         .with(CheckReplay::new(MemoryLedger::new(), age))
//!         .with(WriteToStorage::new(MemoryStore::new()));
//!     let raw = Chain::new().with(LogDelivery::new()).with(VerifySignature::new(keys, verified));
//!     Ok(Receiver::from_chain(raw))
//! }
//! ```

// One file per step. Those that only look at a delivery implement `Check`, which needs no future.
// `acknowledge` is shared by the two steps that can give a rotation its 2xx.
mod acknowledge;
mod age;
mod dry_run;
mod kind;
mod recipient;
mod replay;
mod signature;
mod target;
mod write;

pub use age::CheckAge;
pub use dry_run::AnswerDryRun;
pub use kind::{CheckKind, ForKind};
pub use recipient::{CheckContributor, CheckExtension};
pub use replay::CheckReplay;
pub(super) use signature::Signed;
pub use signature::VerifySignature;
pub use target::CheckTarget;
pub(super) use target::placeholder;
pub use write::WriteToStorage;

pub use crate::inbound::LogDelivery;
