//! What the `exthooks` command needs beyond the public API. Any release may change it.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::Router;

#[cfg(feature = "cli")]
pub use super::saved::{SavedState, pending_instances};
use super::{
    Attempt, Destination, LocalStudio, Report,
    destination::{self, Caller},
    routes::Routes,
    server,
    world::World,
};
pub use super::{
    browsers::is_public_name,
    executions::{Phase, Record},
    overview::{Instance, count_instances, instance, instances, was_removed},
    resources::roles_in,
    silence::Silence,
};
pub use crate::testing::listen::serve_in_background;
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
    studio.announce(destination(url), draft, Some(attempts))
}

/// `url`, where a name below `.localhost` is this machine.
pub fn destination(url: &str) -> Destination {
    Destination::of_command(url)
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
    destination::call(url, request, time, Caller::Command).await.map_err(|error| describe(&*error))
}

/// Newest first, without dry runs.
pub fn last_deliveries(studio: &LocalStudio, count: usize) -> Vec<Record> {
    lock(&studio.world).executions.last(count)
}
