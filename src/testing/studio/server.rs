//! The way of every call: outage, route, lag, access, answer.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::extract::State;
use bytes::Bytes;
use chrono::Utc;
use http::{HeaderMap, Method, Response, Uri};
use http_body_util::Full;

use super::{
    browsers, contributor,
    routes::{Responder, Routes},
    wire::{Input, error},
    world::World,
};
use crate::{chain::Reply, support::lock};

const MAX_REMEMBERED_CALLS: usize = 100_000;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub(super) async fn serve(
    State((world, routes)): State<(Arc<Mutex<World>>, Routes)>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response<Full<Bytes>> {
    let input = Input::read(&method, &uri, &headers, body);
    if !browsers::is_for_previews(&input) {
        return answer(&world, &routes, input).await.unwrap_or_else(|refusal| refusal).into();
    }
    let origin = input.request.header("origin").map(str::to_owned);
    let is_on_loopback = lock(&world).is_on_loopback;
    let reply = match browsers::intercept(&input, is_on_loopback) {
        Some(reply) => reply,
        None => answer(&world, &routes, input).await.unwrap_or_else(|refusal| refusal),
    };
    browsers::share(reply, origin.as_deref()).into()
}

/// `Err` is a refusal that ended the call early. It is sent like any other reply.
async fn answer(world: &Mutex<World>, routes: &Routes, mut input: Input) -> Result<Reply, Reply> {
    admit(&mut lock(world), input.request.path())?;
    let (route, placeholders) = routes.find(&input)?;
    input.placeholders = placeholders;
    if let Some(event) = input.request.header("if-event-reached")
        && input.request.method() == "GET"
        && !is_reached(world, event).await
    {
        return Err(error(412, "the event was not reached within 10 seconds"));
    }
    route.access.check(&lock(world), &input)?;
    match &route.responder {
        Responder::BuiltIn(respond) => respond(&mut lock(world), &input),
        Responder::Rotation => contributor::rotate_secret(world, &input).await,
        Responder::Added(answer) => {
            // Without the lock, so that a computed answer can call the stand-in's methods.
            let reply = answer.respond(&input)?;
            if let Some((_, etag)) = reply.headers().find(|(name, _)| *name == "etag") {
                lock(world).names.note_reached(etag);
            }
            Ok(reply)
        }
    }
}

/// Waits until reads reflect the write whose etag is `event`, for as long as mStudio would.
async fn is_reached(world: &Mutex<World>, event: &str) -> bool {
    let lag = lock(world).names.lag_left(event).unwrap_or(Duration::MAX);
    tokio::time::sleep(lag.min(LONGEST_WAIT)).await;
    lag <= LONGEST_WAIT
}

/// Counts the call, and turns it away during an outage or a rate limit.
fn admit(world: &mut World, path: &str) -> Result<(), Reply> {
    world.calls.push_front(path.to_owned());
    world.calls.truncate(MAX_REMEMBERED_CALLS);
    if world.outage {
        return Err(error(503, "the stand-in is playing an outage"));
    }
    let Ok(limited_for) = (world.limited_until - Utc::now()).to_std() else {
        return Ok(());
    };
    Err(error(429, "the rate limit is used up")
        .with_header("x-ratelimit-limit", "3000")
        .with_header("x-ratelimit-remaining", "0")
        .with_header("x-ratelimit-reset", &(limited_for.as_secs() + 1).to_string()))
}
