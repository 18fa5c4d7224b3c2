//! Finds the route for each call.

use std::sync::{Arc, Mutex};

use axum::extract::State;
use base64::{Engine, prelude::BASE64_STANDARD};
use bytes::Bytes;
use chrono::Utc;
use http::{HeaderMap, Method, Response, Uri};
use http_body_util::Full;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::{
    contributor, sign_in,
    wire::{Input, error},
    world::{Grant, World},
};
use crate::{
    chain::Reply,
    mstudio::wire::{ALGORITHM, LATEST},
    support::lock,
};

const MAX_REMEMBERED_CALLS: usize = 100_000;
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
    route(&mut lock(&world), method.as_str(), &segments, &input).into()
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

fn route(world: &mut World, method: &str, segments: &[&str], input: &Input) -> Reply {
    match (method, segments) {
        // `webhook-public-keys` is the older name, which some receivers still call.
        ("GET", ["v2", "public-keys" | "webhook-public-keys", serial]) => public_key(world, serial, input),
        ("POST", ["v2", "extension-instances", id, "tokens"]) => instance_token(world, id, input),
        ("GET", ["v2", "extension-instances", id]) => {
            read(world, input, |state| state["id"] == *id, instance)
        }
        ("GET", ["v2", "projects", id]) => {
            read(world, input, |state| state["context"] == json!({ "id": id, "kind": "project" }), project)
        }
        ("POST", ["v2", "authenticate-token-retrieval-key"]) => sign_in::redeem_retrieval_key(world, input),
        ("PUT", ["v2", "users", "self", "sessions"]) => sign_in::refresh(world, input),
        ("POST", ["v2", "authenticate-session-token"]) => sign_in::redeem_session_token(world, input),
        ("GET", ["v2", "oauth2", "authorize"]) => sign_in::authorize(world, input),
        ("POST", ["v2", "oauth2", "token"]) => sign_in::redeem_code(world, input),
        ("GET", ["local", "open", link]) => sign_in::open(world, link),
        ("GET", ["local", "session-token", id]) => {
            Reply::json(200, &json!({ "sessionToken": sign_in::session_token(world, id, &Value::Null) }))
        }
        _ => error(404, "the stand-in has no such route"),
    }
}

fn public_key(world: &World, serial: &str, input: &Input) -> Reply {
    let signers: Vec<_> = match input.field("purpose") {
        "" | "webhook" => std::iter::once(&world.signer).chain(&world.earlier_signers).collect(),
        "session_token" => vec![&world.session_signer],
        _ => return error(400, "unknown purpose"),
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
        _ => return error(400, "unknown format"),
    };
    Reply::json(200, &json!({ "serial": signer.serial(), "algorithm": ALGORITHM, "key": key }))
}

fn instance_token(world: &mut World, id: &str, input: &Input) -> Reply {
    let secret = input.field("extensionInstanceSecret");
    if !world.accepts_secret(id, secret) {
        return error(400, "the secret is not valid for this instance");
    }
    let (token, expiry) = world.issue(
        Grant::InstanceToken { instance: id.to_owned(), secret: secret.to_owned() },
        world.token_lifetime,
    );
    Reply::json(201, &json!({ "publicToken": token, "expiry": expiry.to_rfc3339() }))
}

/// Shows what `describe` makes of an instance that `wanted` picks, if the token may see it.
fn read(
    world: &World,
    input: &Input,
    wanted: impl Fn(&Value) -> bool,
    describe: fn(&Value) -> Value,
) -> Reply {
    let limited_to = match world.grant(&input.access_token) {
        Some(Grant::InstanceToken { instance, secret }) if world.accepts_secret(&instance, &secret) => {
            Some(instance)
        }
        Some(Grant::UserToken { instance }) => instance,
        _ => return error(401, "the access token is not valid"),
    };
    let found: Vec<_> = world.instances.iter().filter(|(_, installed)| wanted(&installed.state)).collect();
    match found.iter().find(|(id, _)| limited_to.as_ref().is_none_or(|own| own == *id)) {
        Some((_, installed)) => Reply::json(200, &describe(&installed.state)),
        None if found.is_empty() => error(404, "not found"),
        None => error(403, "access denied"),
    }
}

fn instance(state: &Value) -> Value {
    let context = &state["context"];
    json!({
        "id": state["id"],
        "extensionId": state["meta"]["extensionId"],
        "contributorId": state["meta"]["contributorId"],
        "disabled": state["state"]["enabled"] != true,
        "consentedScopes": state["consentedScopes"],
        "variantKey": state["variantKey"],
        "aggregateReference": { "id": context["id"], "domain": context["kind"], "aggregate": context["kind"] },
    })
}

/// mStudio calls a project's name its description.
fn project(state: &Value) -> Value {
    json!({ "id": state["context"]["id"], "description": "My local project" })
}
