//! What only programs of the first releases use. New programs need none of it.
//!
//! The deprecated methods of the `frontend`, of `sessions` and of `fragments` call the same code as their
//! replacements. The rest of the frontend knows only of the `lenient` mode, which it asks in three places.

mod fragments;
mod frontend;
mod lenient;
mod sessions;

#[allow(deprecated, reason = "it stays exported")]
pub use fragments::FragmentsBuilder;
pub(super) use lenient::{Guess, Leniency};
