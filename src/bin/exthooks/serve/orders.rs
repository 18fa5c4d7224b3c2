//! Takes the orders that `exthooks send` hands over through its `relay`.

use std::sync::Arc;

use axum::{Router, extract::State, routing::get};
use bytes::Bytes;
use http::StatusCode;
use reqwest::Url;

use super::console::Console;
use crate::{
    options::is_this_machine,
    order::{Event, MAX_ATTEMPTS, Order},
    relay::{GREETING, PATH},
};

/// So that the outcome of the most attempts stays below the 1 MiB that `send` reads.
const MAX_DETAIL_CHARS: usize = 1000;

pub fn routes() -> Router<Arc<Console>> {
    Router::new().route(PATH, get(GREETING).post(take))
}

async fn take(State(console): State<Arc<Console>>, body: Bytes) -> Result<String, (StatusCode, String)> {
    let order = read(&console, &body).map_err(|reason| (StatusCode::BAD_REQUEST, reason))?;
    let failed = |error: &dyn std::error::Error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
    let mut outcome = console.begin(order).await.map_err(|error| failed(&error))?;
    for (_, detail) in &mut outcome.attempts {
        *detail = detail.chars().take(MAX_DETAIL_CHARS).collect();
    }
    serde_json::to_string(&outcome).map_err(|error| failed(&error))
}

fn read(console: &Console, body: &[u8]) -> Result<Order, String> {
    let mut order: Order = serde_json::from_slice(body)
        .map_err(|error| format!("it cannot read the order ({error}). Are both commands of one version?"))?;
    let extension_id = console.target.extension_id();
    if !order.extension_id.eq_ignore_ascii_case(extension_id) {
        return Err(format!(
            "it has --extension-id {extension_id}: pass the same, or choose another --api-port"
        ));
    }
    if order.attempts > MAX_ATTEMPTS {
        return Err(format!("it makes at most {MAX_ATTEMPTS} attempts"));
    }
    check_destination(console, &order.url)?;

    let id = match order.instance.id.take() {
        Some(id) => id,
        None => only_instance(console)?,
    };
    let is_new = console.instance(&id).is_none();
    if is_new && order.event != Event::Removed {
        console.require_room()?;
    }
    if order.contributor_id.is_none() && (is_new || order.event == Event::Added) {
        order.contributor_id = console.target.contributor_id.clone();
    }
    order.instance.id = Some(id);
    Ok(order)
}

/// Whoever reaches the port can give orders, and must not reach further through them.
fn check_destination(console: &Console, url: &str) -> Result<(), String> {
    let own = console.target.receiver.check()?.origin();
    let is_for_this_machine_only = console.target.api_address().ip().is_loopback();
    match Url::parse(url) {
        Ok(url) if url.origin() == own => Ok(()),
        Ok(url) if is_for_this_machine_only && is_this_machine(&url) => Ok(()),
        _ => Err(format!("it was started for the receiver at {}: send there", own.ascii_serialization())),
    }
}

fn only_instance(console: &Console) -> Result<String, String> {
    let ids: Vec<String> = console.instances().into_iter().map(|instance| instance.id).collect();
    match &ids[..] {
        [id] => Ok(id.clone()),
        [] => Err("it has no instance: send `added` first".to_owned()),
        _ => Err(format!("it has several instances, so pass --instance with one of: {}", ids.join(", "))),
    }
}
