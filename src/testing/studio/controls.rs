//! What the `exthooks` command needs beyond the public API. Any release may change it.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::Router;
use serde_json::Value;

use super::{Attempt, LocalStudio, Report, destination, routes::Routes, server, world::World};
pub use super::{
    browsers::is_public_name,
    executions::{Phase, Record},
    silence::Silence,
};
use crate::{
    inbound::Request,
    support::{describe, lock},
    testing::Draft,
};

/// A stand-in and its routes, which the caller must serve at `address`.
pub fn unserved(extension_id: String, address: SocketAddr) -> (LocalStudio, Router) {
    let world = Arc::new(Mutex::new(World::new(extension_id, address.ip().is_loopback())));
    let routes = Routes::built_in();
    let router = Router::new().fallback(server::serve).with_state((world.clone(), routes.clone()));
    (LocalStudio { url: format!("http://{address}"), world, routes, server: None }, router)
}

/// From now on, each further project or customer gets a name of its own.
pub fn number_contexts(studio: &LocalStudio) {
    lock(&studio.world).names.are_numbered = true;
}

/// [`LocalStudio::deliver`], with a number of attempts for this delivery alone. The event happens in
/// this call, before the future is polled.
pub fn deliver(
    studio: &LocalStudio,
    url: &str,
    draft: Draft,
    attempts: u32,
) -> impl Future<Output = Report> + Send + use<> {
    studio.announce(url.into(), draft, Some(attempts))
}

pub fn was_aborted(report: &Report) -> bool {
    report.is_aborted
}

pub fn ignored_because(attempt: &Attempt) -> Option<String> {
    attempt.ignored_because()
}

pub fn silence(attempt: &Attempt) -> Option<Silence> {
    attempt.silence
}

/// Sends `request` to `url`, and gives the status and body of the answer, or why there was none.
pub async fn call(url: &str, request: &Request, time: Duration) -> Result<(u16, String), String> {
    destination::call(url, request, time).await.map_err(|error| describe(&*error))
}

/// An installed instance, as the stand-in sees it.
#[derive(Clone, Debug)]
pub struct Instance {
    pub id: String,
    pub context_kind: String,
    pub context_id: String,
    pub context_name: String,
    pub contributor_id: String,
    pub scopes: Vec<String>,
    pub variant: Option<String>,
    pub is_enabled: bool,
    /// How many of its secrets the receiver has acknowledged.
    pub secrets: usize,
    pub loses_next_reply: bool,
}

/// Oldest first.
pub fn instances(studio: &LocalStudio) -> Vec<Instance> {
    let world = lock(&studio.world);
    let mut all: Vec<_> = world.instances.iter().collect();
    all.sort_by_key(|(_, installed)| installed.number);
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let described = all.into_iter().map(|(id, installed)| {
        let (state, (context_kind, context_id)) = (&installed.state, installed.context());
        Instance {
            id: id.clone(),
            context_kind: context_kind.to_owned(),
            context_id: context_id.to_owned(),
            context_name: world.names.read(context_kind, context_id),
            contributor_id: text(&state["meta"]["contributorId"]),
            scopes: state["consentedScopes"].as_array().into_iter().flatten().map(text).collect(),
            variant: state["variantKey"].as_str().map(str::to_owned),
            is_enabled: state["state"]["enabled"] == true,
            secrets: installed.secrets.len(),
            loses_next_reply: world.losing_next_reply.contains(id),
        }
    });
    described.collect()
}

pub fn was_removed(studio: &LocalStudio, instance_id: &str) -> bool {
    let world = lock(&studio.world);
    world.announced.contains(instance_id) && !world.instances.contains_key(instance_id)
}

/// Newest first, without dry runs.
pub fn last_deliveries(studio: &LocalStudio, count: usize) -> Vec<Record> {
    lock(&studio.world).executions.last(count)
}
