//! An extension whose interface is a fragment: a page that mStudio draws inside its own window. It shows
//! the project's name, and keeps one note for each instance. This is the backend, and `ui` is the page.
//!
//! Run these in the checkout, each in a terminal of its own. The first needs Node.js 20.19 or later. It
//! builds the page and opens a preview, so start the others after it.
//!
//! ```sh
//! npm start --prefix examples/fragment/ui
//! ```
//! ```sh
//! EXTENSION_ID=my-extension EXTENSION_SECRET=local MITTWALD_API_URL=http://127.0.0.1:4000 \
//! ENCRYPTION_MASTER_PASSWORD=local ENCRYPTION_SALT=local \
//! cargo run --all-features --example fragment
//! ```
//! ```sh
//! cargo run --all-features -- serve http://127.0.0.1:3000/webhooks --extension-id my-extension \
//!     --extension-secret local --api-port 4000 --state fragment-mstudio.json
//! ```
//!
//! It reads the variables of `Extension::from_env`, and two more. It needs no cookie secret. mStudio
//! wants `EXTENSION_SECRET` before it gives out the project's name.
//!
//! | Setting | Meaning |
//! |---|---|
//! | `DATABASE_URL` | `sqlite://PATH`, by default `sqlite://fragment.db`; or `postgres://…` or `mysql://…`, with that feature. |
//! | `UI_DIR` | the built page, by default `ui/dist` beside this file. Anyone can read all of that folder. |
//!
//! For a project of your own, copy the Rust files to `src/`, and change `DEFAULT_UI_DIR`. They need
//! `exthooks` (features `axum`, `extension`, `sqlite`), `axum`, `serde` (`derive`), `tokio` (`full`),
//! `tower-http` (`fs`) and `tracing-subscriber`.

mod api;
mod page;

use std::{env, path::Path, process::ExitCode};

use exthooks::{
    BoxError, Extension,
    store::{EncryptionKey, SqlPool, SqlStore},
};

const DEFAULT_DATABASE_URL: &str = "sqlite://fragment.db";
const DEFAULT_UI_DIR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/fragment/ui/dist");

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), BoxError> {
    let database_url = setting("DATABASE_URL", DEFAULT_DATABASE_URL)?;
    let key = EncryptionKey::from_env()?;
    let pool = SqlPool::connect(&database_url).await.map_err(|error| format!("DATABASE_URL: {error}"))?;
    let store = SqlStore::open(pool, key).await?;
    let values = store.values().await?;
    let routes = page::beside(api::routes(values), Path::new(&setting("UI_DIR", DEFAULT_UI_DIR)?))?;

    let extension = Extension::from_env(store)?.build().await?;
    extension.serve(routes).await
}

fn setting(name: &str, default: &str) -> Result<String, BoxError> {
    match env::var(name) {
        Ok(value) if !value.trim().is_empty() => Ok(value.trim().to_owned()),
        // A launcher that fails to fill in a variable leaves it blank.
        Ok(_) => {
            tracing::warn!("{name} is blank, so {default} is used");
            Ok(default.to_owned())
        }
        Err(env::VarError::NotPresent) => Ok(default.to_owned()),
        Err(env::VarError::NotUnicode(_)) => Err(format!("{name}: is not valid UTF-8").into()),
    }
}
