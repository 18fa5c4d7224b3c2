//! All integration tests, in one binary so that they link once.
//!
//! Those marked `ignore` need a server or a program; `.ci/run` provides them and runs these too.

// With fewer features, some helpers have no user.
#![cfg_attr(
    not(all(feature = "cli", feature = "sqlite", feature = "axum")),
    allow(dead_code, unused_imports)
)]

#[cfg(all(feature = "cli", feature = "sqlite", feature = "axum"))]
mod cli;
mod common;
#[cfg(all(unix, feature = "cli", feature = "sqlite", feature = "axum", feature = "extension"))]
mod extension;
mod follow_ups;
#[cfg(all(unix, feature = "cli", feature = "sqlite", feature = "axum", feature = "extension"))]
mod fragment;
#[cfg(feature = "kiket")]
mod kiket;
mod manual;
mod receiver;
mod stores;
mod studio;
