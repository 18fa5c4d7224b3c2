//! OAuth2 with PKCE, for any client, without asking the user.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{
    wire::{Input, redirect},
    world::{Grant, MINUTE, Reach, World},
};
use crate::{chain::Reply, testing::urls::with_query};

pub(super) fn authorize(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    input.require(&["client_id", "redirect_uri"])?;
    let (redirect_uri, challenge) = (input.field("redirect_uri"), input.field("code_challenge"));
    let mut query = form_urlencoded::Serializer::new(String::new());
    if input.field("response_type") == "code"
        && input.field("code_challenge_method") == "S256"
        && !challenge.is_empty()
    {
        let reach = Reach::OAuth {
            client_id: input.field("client_id").to_owned(),
            scopes: input.field("scope").to_owned(),
        };
        let code = Grant::OAuthCode {
            reach,
            redirect_uri: redirect_uri.to_owned(),
            challenge: challenge.to_owned(),
        };
        query.append_pair("code", &world.issue(code, MINUTE).0);
    } else {
        query
            .append_pair("error", "invalid_request")
            .append_pair("error_description", "use the code flow with S256");
    }
    Ok(redirect(&with_query(redirect_uri, &query.append_pair("state", input.field("state")).finish())))
}

pub(super) fn token(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    let refusal = |error: &str| Reply::json(400, &json!({ "error": error }));
    let reach = match input.field("grant_type") {
        "authorization_code" => spend_code(world, input),
        "refresh_token" => spend_refresh_token(world, input),
        _ => return Err(refusal("unsupported_grant_type")),
    };
    let reach = reach.ok_or_else(|| refusal("invalid_grant"))?;
    let (access_token, refresh_token, _) = world.start_session(reach);
    let tokens = json!({
        "access_token": access_token,
        "refresh_token": refresh_token,
        "token_type": "bearer",
        "expires_in": world.token_lifetime.as_secs(),
    });
    Ok(Reply::json(200, &tokens))
}

fn spend_code(world: &mut World, input: &Input) -> Option<Reach> {
    let Grant::OAuthCode { reach, redirect_uri, challenge } = world.grant(input.field("code"))? else {
        return None;
    };
    let proof = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(input.field("code_verifier")));
    if !is_from_its_client(&reach, input) || input.field("redirect_uri") != redirect_uri || challenge != proof
    {
        return None;
    }
    world.revoke(input.field("code"));
    Some(reach)
}

fn spend_refresh_token(world: &mut World, input: &Input) -> Option<Reach> {
    let Grant::RefreshToken { reach, access_token } = world.grant(input.field("refresh_token"))? else {
        return None;
    };
    is_from_its_client(&reach, input).then(|| {
        world.revoke(input.field("refresh_token"));
        world.revoke(&access_token);
        reach
    })
}

/// mittwald's API document does not ask for `client_id` here, so only a wrong one is refused.
fn is_from_its_client(reach: &Reach, input: &Input) -> bool {
    matches!(reach, Reach::OAuth { client_id, .. } if ["", client_id].contains(&input.field("client_id")))
}
