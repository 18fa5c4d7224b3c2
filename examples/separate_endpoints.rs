//! One URL for each kind of event, on axum. Set `EXTENSION_ID`, and optionally `MITTWALD_API_URL` and `PORT`.

use std::env;

use axum::Router;
use exthooks::{BoxError, Receiver, store::MemoryStore};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let extension_id = env::var("EXTENSION_ID").map_err(|_| "EXTENSION_ID is required")?;
    let mut builder = Receiver::builder(MemoryStore::new(), extension_id);
    if let Ok(url) = env::var("MITTWALD_API_URL") {
        builder = builder.api_url(url);
    }
    let receivers = builder.build_separate()?;

    let app = Router::new()
        .route("/webhooks/added", receivers.added.into_axum())
        .route("/webhooks/updated", receivers.updated.into_axum())
        .route("/webhooks/rotated", receivers.rotated.into_axum())
        .route("/webhooks/removed", receivers.removed.into_axum());

    let port: u16 = env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    Ok(axum::serve(TcpListener::bind(("127.0.0.1", port)).await?, app).await?)
}
