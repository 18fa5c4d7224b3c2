#[cfg(all(feature = "axum", feature = "actix"))]
mod adapters;
mod builder;
mod chain;
mod dry_run;
mod events;
#[cfg(all(feature = "axum", feature = "actix", feature = "sqlite"))]
mod examples;
mod guards;
mod health;
mod hints;
mod key_service;
mod keys;
mod limits;
mod logging;
mod observer;
mod replay;
mod signature;
mod state;
