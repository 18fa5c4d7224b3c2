//! What the compiler says about the functions that users pass in, and which ones it accepts.

mod accepted;
// This builds with all features, which costs nothing only if the tests were built that way.
#[cfg(all(feature = "cli", feature = "api", feature = "frontend", feature = "sqlite"))]
mod refused;
