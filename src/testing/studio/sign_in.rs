use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{
    LocalStudio,
    urls::{placeholder, with_query},
    wire::{Input, error},
    world::{Grant, World},
};
use crate::{
    chain::Reply,
    mstudio::wire::fill_placeholders,
    support::lock,
    testing::{random, token},
};

const MINUTE: Duration = Duration::from_secs(60);
const REFRESH_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);
const LANDING_QUERY: &str = "atrek=:accessTokenRetrievalKey&userId=:userId&contextId=:contextId&extensionInstanceId=:extensionInstanceId";

/// Signing in.
impl LocalStudio {
    /// The one user.
    pub fn user_id(&self) -> String {
        lock(&self.world).user_id.clone()
    }

    /// The URL that mStudio would open for this instance. Its key works once, within a minute,
    /// and gives access to that instance only.
    ///
    /// `frontend_url` gets the usual four parameters unless it has `:accessTokenRetrievalKey`.
    pub fn landing_url(&self, frontend_url: &str, instance_id: &str) -> String {
        landing_url(&mut lock(&self.world), frontend_url, instance_id)
    }

    /// A link that leads to a fresh [`landing_url`](Self::landing_url) each time it is followed.
    pub fn sign_in_link(&self, frontend_url: &str, instance_id: &str) -> String {
        let link =
            Grant::SignInLink { instance: instance_id.to_owned(), frontend_url: frontend_url.to_owned() };
        format!("{}/local/open/{}", self.url, lock(&self.world).issue(link, Duration::MAX).0)
    }

    /// A fragment's session token for this instance, valid for a minute.
    pub fn session_token(&self, instance_id: &str) -> String {
        self.session_token_with(instance_id, &Value::Null)
    }

    /// The same, with the claims in the object `overrides` put in place of the usual ones.
    pub fn session_token_with(&self, instance_id: &str, overrides: &Value) -> String {
        session_token(&mut lock(&self.world), instance_id, overrides)
    }
}

fn state_of(world: &World, instance_id: &str) -> Value {
    world
        .instances
        .get(instance_id)
        .map_or_else(|| world.signer.updated(instance_id).body, |installed| installed.state.clone())
}

fn landing_url(world: &mut World, frontend_url: &str, instance_id: &str) -> String {
    let (key, _) = world.issue(Grant::RetrievalKey { instance: instance_id.to_owned() }, MINUTE);
    let template = match frontend_url.contains(":accessTokenRetrievalKey") {
        true => frontend_url.to_owned(),
        false => with_query(frontend_url, LANDING_QUERY),
    };
    let state = state_of(world, instance_id);
    fill_placeholders(&template, |name| match name {
        "accessTokenRetrievalKey" => Some(&key),
        "userId" => Some(&world.user_id),
        name => placeholder(&state, name),
    })
}

pub(super) fn session_token(world: &mut World, instance_id: &str, overrides: &Value) -> String {
    let (state, now) = (state_of(world, instance_id), Utc::now().timestamp());
    let mut claims = json!({
        "sub": world.user_id,
        "sessionId": random::id(),
        "aud": state["meta"]["extensionId"],
        "extensionId": state["meta"]["extensionId"],
        "extensionInstanceId": instance_id,
        "contextId": state["context"]["id"],
        "context": state["context"]["kind"],
        "scopes": state["consentedScopes"],
        "variantKey": state["variantKey"],
        "authenticatableWithoutSecret": world.extension_secret.is_none(),
        "publicKeySerial": world.session_signer.serial(),
        "iat": now,
        "exp": now + 60,
    });
    token::overwrite(&mut claims, overrides);
    let signer = &world.session_signer;
    let token = token::encode(&json!({ "alg": "EdDSA", "typ": "JWT" }), &claims, |message| {
        signer.signature(message).to_vec()
    });
    world.honour(token.clone(), Grant::SessionToken { instance: instance_id.to_owned() }, MINUTE);
    token
}

pub(super) fn open(world: &mut World, link: &str) -> Reply {
    match world.grant(link) {
        Some(Grant::SignInLink { instance, frontend_url }) => {
            redirect(&landing_url(world, &frontend_url, &instance))
        }
        _ => error(404, "no such link"),
    }
}

pub(super) fn redeem_retrieval_key(world: &mut World, input: &Input) -> Reply {
    let key = input.field("accessTokenRetrievalKey");
    match world.grant(key) {
        Some(Grant::RetrievalKey { instance }) if input.field("userId") == world.user_id => {
            world.revoke(key);
            session_reply(world, Some(instance))
        }
        _ => error(400, "the retrieval key is not valid"),
    }
}

pub(super) fn refresh(world: &mut World, input: &Input) -> Reply {
    let refresh_token = input.field("refreshToken");
    match world.grant(refresh_token) {
        Some(Grant::RefreshToken { instance, access_token }) if access_token == input.access_token => {
            world.revoke(refresh_token);
            world.revoke(&access_token);
            session_reply(world, instance)
        }
        _ => error(400, "the refresh token is not valid"),
    }
}

pub(super) fn redeem_session_token(world: &mut World, input: &Input) -> Reply {
    let secret_holds =
        world.extension_secret.as_ref().is_none_or(|secret| secret == input.field("extensionSecret"));
    match world.grant(input.field("sessionToken")) {
        Some(Grant::SessionToken { instance }) if !world.instances.contains_key(&instance) => {
            error(404, "no such instance")
        }
        Some(Grant::SessionToken { instance }) if secret_holds => {
            let (token, expiry) = world.issue(Grant::UserToken { instance: Some(instance) }, MINUTE);
            Reply::json(201, &json!({ "publicToken": token, "expiry": expiry.to_rfc3339() }))
        }
        _ => error(400, "the session token or the extension secret is not valid"),
    }
}

pub(super) fn authorize(world: &mut World, input: &Input) -> Reply {
    let (redirect_uri, challenge) = (input.field("redirect_uri"), input.field("code_challenge"));
    if redirect_uri.is_empty() || input.field("client_id").is_empty() {
        return error(400, "client_id and redirect_uri are required");
    }
    let mut query = form_urlencoded::Serializer::new(String::new());
    if input.field("response_type") == "code"
        && input.field("code_challenge_method") == "S256"
        && !challenge.is_empty()
    {
        let code =
            Grant::OAuthCode { redirect_uri: redirect_uri.to_owned(), challenge: challenge.to_owned() };
        query.append_pair("code", &world.issue(code, MINUTE).0);
    } else {
        query
            .append_pair("error", "invalid_request")
            .append_pair("error_description", "use the code flow with S256");
    }
    redirect(&with_query(redirect_uri, &query.append_pair("state", input.field("state")).finish()))
}

pub(super) fn redeem_code(world: &mut World, input: &Input) -> Reply {
    let proof = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(input.field("code_verifier")));
    match world.grant(input.field("code")) {
        Some(Grant::OAuthCode { redirect_uri, challenge })
            if input.field("grant_type") == "authorization_code"
                && input.field("redirect_uri") == redirect_uri
                && challenge == proof =>
        {
            world.revoke(input.field("code"));
            let (access_token, refresh_token, _) = start_session(world, None);
            let expires_in = world.token_lifetime.as_secs();
            Reply::json(
                200,
                &json!({ "access_token": access_token, "refresh_token": refresh_token, "token_type": "bearer", "expires_in": expires_in }),
            )
        }
        _ => Reply::json(400, &json!({ "error": "invalid_grant" })),
    }
}

fn start_session(world: &mut World, instance: Option<String>) -> (String, String, DateTime<Utc>) {
    let (token, expires_at) =
        world.issue(Grant::UserToken { instance: instance.clone() }, world.token_lifetime);
    let (refresh_token, _) =
        world.issue(Grant::RefreshToken { instance, access_token: token.clone() }, REFRESH_LIFETIME);
    (token, refresh_token, expires_at)
}

fn session_reply(world: &mut World, instance: Option<String>) -> Reply {
    let (token, refresh_token, expires_at) = start_session(world, instance);
    Reply::json(
        200,
        &json!({ "token": token, "refreshToken": refresh_token, "expiresAt": expires_at.to_rfc3339() }),
    )
}

fn redirect(location: &str) -> Reply {
    Reply::json(302, &json!({})).with_header("location", location)
}
