//! A receiver on actix-web. Set `EXTENSION_ID`, and optionally `MITTWALD_API_URL` and `PORT`.

use std::env;

use actix_web::{App, HttpServer, rt::System};
use exthooks::{BoxError, Receiver, store::MemoryStore};

fn main() -> Result<(), BoxError> {
    let extension_id = env::var("EXTENSION_ID").map_err(|_| "EXTENSION_ID is required")?;
    let mut builder = Receiver::builder(MemoryStore::new(), extension_id);
    if let Ok(url) = env::var("MITTWALD_API_URL") {
        builder = builder.api_url(url);
    }
    // Built once, so that all workers share the ledger and the key cache.
    let receiver = builder.build()?;

    let app = move || App::new().route("/webhooks", receiver.clone().into_actix());
    let port: u16 = env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    Ok(System::new().block_on(async { HttpServer::new(app).bind(("127.0.0.1", port))?.run().await })?)
}
