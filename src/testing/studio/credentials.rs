//! The routes that hand out public keys and instances' tokens.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::json;

use super::{
    wire::{Input, error, invalid},
    world::{Grant, World},
};
use crate::{
    chain::Reply,
    mstudio::wire::{ALGORITHM, LATEST},
};

const NEVER_ADDED: &str = "this local mStudio never added the instance, so it knows no secret for it. \
    Send the add with `LocalStudio::deliver`, which also takes a router, or with this run of `exthooks serve`: \
    `Draft::send` and `Draft::to_http` pass it by";
/// The DER that precedes a raw Ed25519 key in a SubjectPublicKeyInfo (RFC 8410).
const SPKI_PREFIX: [u8; 12] = [0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00];

pub(super) fn public_key(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let serial = input.placeholder("serial");
    let signers: Vec<_> = match input.field("purpose") {
        "" | "webhook" => std::iter::once(&world.signer).chain(&world.earlier_signers).collect(),
        "session_token" => vec![&world.session_signer],
        _ => return Err(invalid(&[("purpose", "must be `webhook` or `session_token`")])),
    };
    let Some(signer) = signers.into_iter().find(|signer| serial == LATEST || serial == signer.serial())
    else {
        return Err(error(404, "no such key"));
    };
    let key = match input.field("format") {
        "" | "raw" => signer.public_key().to_string(),
        "spki" => {
            let der = BASE64_STANDARD.encode([&SPKI_PREFIX[..], signer.public_key().0.as_bytes()].concat());
            format!("-----BEGIN PUBLIC KEY-----\n{der}\n-----END PUBLIC KEY-----\n")
        }
        _ => return Err(invalid(&[("format", "must be `raw` or `spki`")])),
    };
    Ok(Reply::json(200, &json!({ "serial": signer.serial(), "algorithm": ALGORITHM, "key": key })))
}

pub(super) fn instance_token(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let id = input.placeholder("id");
    input.require(&["extensionInstanceSecret"])?;
    let secret = input.field("extensionInstanceSecret");
    if !world.accepts_secret(id, secret) {
        // mittwald documents only the 400, from which a client cannot tell this cause.
        if !world.announced.contains(id) {
            tracing::warn!(target: "exthooks", instance = ?id, "{NEVER_ADDED}");
        }
        return Err(invalid(&[("extensionInstanceSecret", "is not valid for this instance")]));
    }
    let (token, expiry) = world.issue(
        Grant::InstanceToken { instance: id.to_owned(), secret: secret.to_owned() },
        world.token_lifetime,
    );
    Ok(Reply::json(201, &json!({ "publicToken": token, "expiry": expiry.to_rfc3339() })))
}
