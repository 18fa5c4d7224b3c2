mod agents;
mod all_keys;
mod api;
mod deprecated;
mod duplicates;
#[cfg(feature = "axum")]
mod example;
mod file_kinds;
mod handlers;
mod health;
mod manifests;
mod masking;
mod payloads;
mod routing;
mod scaffold;
#[cfg(feature = "axum")]
mod serving;
mod signatures;
mod telemetry;
mod tenants;
mod time_limits;
mod tokens;
#[cfg(feature = "cli")]
mod validate;
mod yaml;

use exthooks::{
    Receiver, Request,
    kiket::{self, ReceiverBuilder},
    testing::kiket::{Draft, Signer, TokenIssuer},
};
use serde_json::{Value, json};

use crate::common::*;

const SECRET: &str = "delivery secret";
const VERSION: &str = "x-kiket-event-version";
const KIKET_SIGNATURE: &str = "x-kiket-signature";

fn variables(set: &[(&str, &str)]) -> impl Fn(&str) -> Option<String> + Send + Sync + use<> {
    let set: Vec<(String, String)> =
        set.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    move |wanted| set.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.clone())
}

/// No authentication, no environment, and nowhere to call.
fn bare() -> ReceiverBuilder {
    kiket::builder().environment(variables(&[])).api_url("http://127.0.0.1:1")
}

fn signed() -> ReceiverBuilder {
    bare().delivery_secret(SECRET)
}

/// Handles everything in `v1`, and counts it.
fn counting(builder: ReceiverBuilder) -> (Receiver, Trail) {
    let runs = Trail::default();
    (builder.before_handler(runs.handler("ran")).on("*", "v1", async |_| Ok(())).build().unwrap(), runs)
}

/// Handlers that answer with their own `event@version`.
fn naming(routes: &[(&'static str, &'static str)]) -> ReceiverBuilder {
    routes.iter().fold(signed(), |builder, &(event, version)| {
        builder.on(event, version, move |_| async move { Ok(json!(format!("{event}@{version}"))) })
    })
}

fn invocation(event: &str) -> Draft {
    Signer::new(SECRET).invocation(event, json!({}))
}

/// Without a version, as Kiket sends it.
fn subscription(event: &str) -> Draft {
    Signer::new(SECRET).subscription(event, json!({})).version("")
}

async fn status(receiver: &Receiver, request: Request) -> u16 {
    receiver.receive(request).await.status()
}

/// What `look` makes of the delivery inside a handler.
async fn inside(builder: ReceiverBuilder, draft: Draft, look: fn(&kiket::Delivery) -> Value) -> Value {
    let receiver =
        builder.on("*", "v1", move |delivery| std::future::ready(Ok(look(&delivery)))).build().unwrap();
    json_of(&draft.send(&receiver).await)
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(process::in_tests("fixtures/kiket").join(name)).unwrap()
}

/// What `exthooks kiket validate` makes of a file with this content.
fn inspected(content: impl AsRef<[u8]>) -> Result<Value, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    kiket::config::inspect(&file).map_err(|error| error.to_string())
}

#[cfg(feature = "sqlite")]
async fn sqlite_ledger(file: &std::path::Path) -> exthooks::store::SqlLedger {
    exthooks::store::SqlLedger::connect(&format!("sqlite://{}", file.display())).await.unwrap()
}
