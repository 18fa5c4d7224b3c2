use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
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
    sign_in,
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

/// What a call brought, wherever it put it.
pub(super) struct Input {
    pub(super) access_token: String,
    /// From the query, and from a form or JSON body.
    fields: HashMap<String, String>,
}

impl Input {
    fn read(uri: &Uri, headers: &HeaderMap, body: &[u8]) -> Self {
        let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
        let token = header("x-access-token").or_else(|| header("authorization")?.strip_prefix("Bearer "));
        let mut fields: HashMap<String, String> =
            form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
        match serde_json::from_slice::<HashMap<String, Value>>(body) {
            Ok(json) => fields.extend(
                json.into_iter().filter_map(|(name, value)| Some((name, value.as_str()?.to_owned()))),
            ),
            Err(_) => fields.extend(form_urlencoded::parse(body).into_owned()),
        }
        Self { access_token: token.unwrap_or_default().to_owned(), fields }
    }

    /// Empty if absent.
    pub(super) fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }
}

pub(super) async fn serve(
    State(world): State<Arc<Mutex<World>>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response<Full<Bytes>> {
    let world = &mut *lock(&world);
    world.calls.push_front(uri.path().to_owned());
    world.calls.truncate(MAX_REMEMBERED_CALLS);
    obstacle(world)
        .unwrap_or_else(|| route(world, &method, uri.path(), &Input::read(&uri, &headers, &body)))
        .into()
}

fn obstacle(world: &World) -> Option<Reply> {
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

fn route(world: &mut World, method: &Method, path: &str, input: &Input) -> Reply {
    let decoded: Vec<_> =
        path.split('/').skip(1).map(|segment| percent_decode_str(segment).decode_utf8_lossy()).collect();
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    match (method.as_str(), segments.as_slice()) {
        // The second is the older route, which some receivers still call.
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

pub(super) fn error(status: u16, message: &str) -> Reply {
    let kind = match status {
        400 => "ValidationError",
        401 | 403 => "PermissionDeniedError",
        404 => "NotFoundError",
        429 => "RateLimitError",
        _ => "InternalServerError",
    };
    Reply::json(status, &json!({ "type": kind, "message": message }))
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
