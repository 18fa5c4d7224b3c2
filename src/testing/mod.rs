//! Test your extension without mStudio.
//!
//! A [`Signer`] makes [`Draft`]s of deliveries, which is enough for handlers and routers. For code
//! that calls the API or signs users in, [`LocalStudio`] plays mStudio on a loopback port.
//! [`check_storage`] and [`check_ledger`] test your own implementations of the traits.
//!
//! ```
//! use exthooks::{Receiver, store::MemoryStore, testing::Signer};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), exthooks::BoxError> {
//! let (signer, store) = (Signer::new("my-extension"), MemoryStore::new());
//! let receiver = Receiver::builder(store.clone(), "my-extension").key_provider(signer.keys()).build()?;
//!
//! let reply = signer.added("instance-1").secret("s3cret").send(&receiver).await;
//!
//! assert_eq!(reply.status(), 200);
//! assert_eq!(store.instance("instance-1").unwrap().secret().unwrap().expose(), "s3cret");
//! # Ok(())
//! # }
//! ```

mod draft;
#[cfg(feature = "extension")]
mod extension;
#[cfg(feature = "kiket")]
pub mod kiket;
mod listen;
mod random;
mod signer;
mod studio;
mod suite;
mod token;
mod urls;

pub use draft::Draft;
pub use signer::Signer;
#[doc(hidden)]
pub use studio::controls;
pub use studio::{AddedRoute, Answer, Attempt, Destination, LocalStudio, Report};
pub use suite::{SuiteFailure, check_ledger, check_storage, check_storage_without_late_writes};
