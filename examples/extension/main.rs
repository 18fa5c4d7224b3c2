//! A whole extension to copy. Each instance gets an account with a folder, and seats by its price
//! variant. The owners of its project or organisation can see how many seats are taken, and keep a note.
//!
//! Run it offline, in two terminals, and open the sign-in link that the second one prints:
//!
//! ```sh
//! export EXTENSION_ID=my-extension MITTWALD_API_URL=http://127.0.0.1:4000 DATA_DIR=target/extension
//! export ENCRYPTION_MASTER_PASSWORD=local ENCRYPTION_SALT=local COOKIE_SECRET=for-local-use-only-0123456789abcdef
//! cargo run --all-features --example extension
//! ```
//! ```sh
//! cargo run --all-features -- serve http://127.0.0.1:3000/webhooks --extension-id my-extension \
//!     --api-port 4000 --enforce-scopes --scopes extension:read,project:read
//! ```
//!
//! For a project of your own, copy these files to `src/`. They need `exthooks` (features `axum`,
//! `extension`, `sqlite`), `askama`, `axum`, `prometheus-client`, `serde` (`derive`), `sqlx`, `tokio`
//! (`full`) and `tracing-subscriber`. The tests add `exthooks` (`testing`), `serde_json`, `tempfile`
//! and `tower` (`util`).

mod accounts;
mod follow_up;
mod metrics;
mod pages;
#[cfg(test)]
mod tests;
mod views;

use std::path::PathBuf;

use accounts::Accounts;
use axum::Router;
use exthooks::{
    BoxError, Extension, ExtensionBuilder,
    store::{EncryptionKey, SqlPool, SqlStore},
};
use metrics::Metrics;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    tracing_subscriber::fmt().init();
    let data_dir: PathBuf = std::env::var_os("DATA_DIR").ok_or("DATA_DIR is required")?.into();
    std::fs::create_dir_all(&data_dir).map_err(|error| format!("DATA_DIR: {error}"))?;

    let pool = SqlPool::connect_sqlite(data_dir.join("extension.db")).await?;
    let store = SqlStore::open(&pool, EncryptionKey::from_env()?).await?;
    let accounts = Accounts::open(pool.sqlx()?, &data_dir).await?;
    let (extension, routes) = seats(Extension::from_env(store)?, accounts).await?;
    extension.serve(routes).await
}

/// What `main` and the tests share. `/health` and `/metrics` need no sign-in: keep them behind your proxy.
async fn seats(builder: ExtensionBuilder, accounts: Accounts) -> Result<(Extension, Router), BoxError> {
    let metrics = Metrics::new();
    let extension = builder
        .follow_up(accounts.clone(), follow_up::follow_up)
        .observer(metrics.observer())
        .frontend(|frontend| frontend.error_page(views::error_page))
        .build()
        .await?;
    let routes = pages::routes(accounts).merge(metrics.routes(extension.follow_ups()?));
    Ok((extension, routes))
}
