//! Finds the route for each call.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::extract::State;
use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use chrono::Utc;
use http::{HeaderMap, Method, Response, Uri};
use http_body_util::Full;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::{
    contributor, oauth, resources, sign_in,
    wire::{Input, error, invalid},
    world::{Grant, World},
};
use crate::{
    chain::Reply,
    mstudio::wire::{ALGORITHM, LATEST},
    support::lock,
};

const MAX_REMEMBERED_CALLS: usize = 100_000;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const NEVER_ADDED: &str = "this local mStudio never added the instance, so it knows no secret for it. \
    Send the add with `LocalStudio::deliver`, which also takes a router, or with this run of `exthooks serve`: \
    `Draft::send` and `Draft::to_http` pass it by";
/// The DER that precedes a raw Ed25519 key in a SubjectPublicKeyInfo (RFC 8410).
const SPKI_PREFIX: [u8; 12] = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00];

pub(super) async fn serve(
    State(world): State<Arc<Mutex<World>>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response<Full<Bytes>> {
    if let Some(reply) = admit(&mut lock(&world), uri.path()) {
        return reply.into();
    }
    let input = Input::read(&uri, &headers, &body);
    let decoded: Vec<_> = uri
        .path()
        .split('/')
        .skip(1)
        .map(|segment| percent_decode_str(segment).decode_utf8_lossy())
        .collect();
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    // This route waits for a receiver, which may call back for a key, so it must not hold the lock.
    if let (
        "PUT",
        ["v2", "contributors", owner, "extensions", extension, "extension-instances", id, "secret"],
    ) = (method.as_str(), segments.as_slice())
    {
        return contributor::rotate_secret(&world, owner, extension, id, &input).await.into();
    }
    if let Some(event) = input.awaited_event.as_ref().filter(|_| method == Method::GET)
        && !is_reached(&world, event).await
    {
        return error(412, "the event was not reached within 10 seconds").into();
    }
    route(&mut lock(&world), method.as_str(), &segments, &input).unwrap_or_else(|refusal| refusal).into()
}

/// Waits until reads reflect the write whose etag is `event`, for as long as mStudio would.
async fn is_reached(world: &Mutex<World>, event: &str) -> bool {
    let lag = lock(world).names.lag_left(event).unwrap_or(Duration::MAX);
    tokio::time::sleep(lag.min(LONGEST_WAIT)).await;
    lag <= LONGEST_WAIT
}

/// Counts the call, and gives the reply that turns it away during an outage or a rate limit.
fn admit(world: &mut World, path: &str) -> Option<Reply> {
    world.calls.push_front(path.to_owned());
    world.calls.truncate(MAX_REMEMBERED_CALLS);
    if world.outage {
        return Some(error(503, "the stand-in is playing an outage"));
    }
    let limited_for = (world.limited_until - Utc::now()).to_std().ok()?;
    let reply = error(429, "the rate limit is used up").with_header("x-ratelimit-limit", "3000");
    Some(
        reply
            .with_header("x-ratelimit-remaining", "0")
            .with_header("x-ratelimit-reset", &(limited_for.as_secs() + 1).to_string()),
    )
}

/// `Err` is a refusal that ended the route early. It is sent like any other reply.
fn route(world: &mut World, method: &str, segments: &[&str], input: &Input) -> Result<Reply, Reply> {
    match (method, segments) {
        // `webhook-public-keys` is the older name, which some receivers still call.
        ("GET", ["v2", "public-keys" | "webhook-public-keys", serial]) => {
            Ok(public_key(world, serial, input))
        }
        ("POST", ["v2", "extension-instances", id, "tokens"]) => instance_token(world, id, input),
        ("GET", ["v2", "extension-instances", id]) => resources::instance(world, id, input),
        ("GET", ["v2", "projects", id]) => resources::project(world, id, input),
        ("PATCH", ["v2", "projects", id, "description"]) => resources::rename_project(world, id, input),
        ("GET", ["v2", "projects", id, "memberships", "self"]) => resources::own_membership(world, id, input),
        ("GET", ["v2", "projects", id, "memberships"]) => resources::memberships(world, "project", id, input),
        ("GET", ["v2", "customers", id, "memberships"]) => {
            resources::memberships(world, "customer", id, input)
        }
        ("PATCH", ["v2", "projects", id]) => resources::update_project(world, id, input),
        ("GET", ["v2", "customers", id]) => resources::customer(world, id, input),
        ("GET", ["v2", "customer-memberships"]) => resources::own_customer_memberships(world, input),
        ("GET", ["v2", "extension-instances"]) => contributor::instances(world, input),
        ("GET", ["v2", "contributors", id, "webhook-executions"]) => {
            contributor::executions(world, id, input)
        }
        ("PUT", ["v2", "logout"]) => sign_in::log_out(world, input),
        ("POST", ["v2", "authenticate-token-retrieval-key"]) => sign_in::redeem_retrieval_key(world, input),
        ("PUT", ["v2", "users", "self", "sessions"]) => sign_in::refresh(world, input),
        ("POST", ["v2", "authenticate-session-token"]) => sign_in::redeem_session_token(world, input),
        ("GET", ["v2", "oauth2", "authorize"]) => oauth::authorize(world, input),
        ("POST", ["v2", "oauth2", "token"]) => Ok(oauth::token(world, input)),
        ("GET", ["local", "open", link]) => sign_in::open(world, link),
        ("GET", ["local", "session-token", id]) => {
            Ok(Reply::json(200, &json!({ "sessionToken": sign_in::session_token(world, id, &Value::Null) })))
        }
        _ => Err(error(404, "the stand-in has no such route")),
    }
}

fn public_key(world: &World, serial: &str, input: &Input) -> Reply {
    let signers: Vec<_> = match input.field("purpose") {
        "" | "webhook" => std::iter::once(&world.signer).chain(&world.earlier_signers).collect(),
        "session_token" => vec![&world.session_signer],
        _ => return invalid(&[("purpose", "must be `webhook` or `session_token`")]),
    };
    let Some(signer) = signers.into_iter().find(|signer| serial == LATEST || serial == signer.serial())
    else {
        return error(404, "no such key");
    };
    let key = match input.field("format") {
        "" | "raw" => signer.public_key().to_string(),
        "spki" => {
            let der = BASE64_STANDARD.encode([&SPKI_PREFIX[..], signer.public_key().0.as_bytes()].concat());
            format!("-----BEGIN PUBLIC KEY-----\n{der}\n-----END PUBLIC KEY-----\n")
        }
        _ => return invalid(&[("format", "must be `raw` or `spki`")]),
    };
    Reply::json(200, &json!({ "serial": signer.serial(), "algorithm": ALGORITHM, "key": key }))
}

fn instance_token(world: &mut World, id: &str, input: &Input) -> Result<Reply, Reply> {
    input.require(&["extensionInstanceSecret"])?;
    let secret = input.field("extensionInstanceSecret");
    if !world.accepts_secret(id, secret) {
        // A client takes a 400 for a secret that is not valid yet, and would wait in vain.
        if !world.announced.contains(id) {
            return Err(error(404, NEVER_ADDED));
        }
        return Err(invalid(&[("extensionInstanceSecret", "is not valid for this instance")]));
    }
    let (token, expiry) = world.issue(
        Grant::InstanceToken { instance: id.to_owned(), secret: secret.to_owned() },
        world.token_lifetime,
    );
    Ok(Reply::json(201, &json!({ "publicToken": token, "expiry": expiry.to_rfc3339() })))
}
