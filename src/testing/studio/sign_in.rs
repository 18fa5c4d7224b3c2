//! Signs the one user in by a link or by a fragment's session token.

use std::time::Duration;

use chrono::Utc;
use serde_json::{Value, json};

use super::{
    LocalStudio,
    wire::{Input, error, invalid, redirect},
    world::{Grant, MINUTE, Reach, World},
};
use crate::{
    chain::Reply,
    mstudio::wire::fill_placeholders,
    support::lock,
    testing::{
        token,
        urls::{placeholder, with_query},
    },
};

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

    /// Lands on `frontend` for this instance, and gives the `Cookie` header of a signed-in request.
    ///
    /// # Errors
    /// If `frontend` does not have this stand-in as its `api_url`.
    #[cfg(feature = "frontend")]
    pub async fn session_cookie(
        &self,
        frontend: &crate::mstudio::frontend::Frontend,
        instance_id: &str,
    ) -> Result<String, crate::mstudio::frontend::SignInError> {
        let link = self.landing_url("/", instance_id);
        let visit = frontend
            .visit(&crate::inbound::Request::new("GET", &link, [("accept", "text/html")], ""))
            .await?;
        let headers = visit.redirect().into_iter().flat_map(|redirect| redirect.headers());
        let set_cookies = headers.filter(|(name, _)| *name == "set-cookie");
        Ok(set_cookies.filter_map(|(_, cookie)| cookie.split(';').next()).collect::<Vec<_>>().join("; "))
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

/// An instance that was never delivered gets a draft's defaults, so that tests can sign in to it too.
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

fn session_token(world: &mut World, instance_id: &str, overrides: &Value) -> String {
    let (state, now) = (state_of(world, instance_id), Utc::now().timestamp());
    let mut claims = json!({
        "sub": world.user_id,
        "sessionId": world.session_id,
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

pub(super) fn new_session_token(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    Ok(session_token_reply(world, input.placeholder("id")))
}

/// For a preview page that does not know the random ID of the instance.
pub(super) fn new_session_token_for_oldest(world: &mut World, _: &Input) -> Result<Reply, Reply> {
    let oldest = world.instances.iter().min_by_key(|(_, installed)| installed.number);
    let id = oldest.ok_or_else(|| error(404, "no instance is installed"))?.0.clone();
    Ok(session_token_reply(world, &id))
}

fn session_token_reply(world: &mut World, instance_id: &str) -> Reply {
    Reply::json(200, &json!({ "sessionToken": session_token(world, instance_id, &Value::Null) }))
}

pub(super) fn open(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    match world.grant(input.placeholder("link")) {
        Some(Grant::SignInLink { instance, frontend_url }) => {
            Ok(redirect(&landing_url(world, &frontend_url, &instance)))
        }
        _ => Err(error(404, "no such link")),
    }
}

pub(super) fn redeem_retrieval_key(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    input.require(&["userId", "accessTokenRetrievalKey"])?;
    let key = input.field("accessTokenRetrievalKey");
    match world.grant(key) {
        Some(Grant::RetrievalKey { instance }) if input.field("userId") == world.user_id => {
            world.revoke(key);
            Ok(session_reply(world, Reach::Instance(instance)))
        }
        _ => Err(invalid(&[("accessTokenRetrievalKey", "is not valid for this user")])),
    }
}

pub(super) fn refresh(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    input.require(&["refreshToken"])?;
    let refresh_token = input.field("refreshToken");
    match world.grant(refresh_token) {
        Some(Grant::RefreshToken { reach, access_token }) if access_token == input.access_token => {
            world.revoke(refresh_token);
            world.revoke(&access_token);
            Ok(session_reply(world, reach))
        }
        _ => Err(invalid(&[("refreshToken", "is not valid for this access token")])),
    }
}

pub(super) fn log_out(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    if !matches!(world.grant(&input.access_token), Some(Grant::UserToken(_))) {
        return Err(error(401, "the access token is not a user's valid one"));
    }
    world.end_session(&input.access_token);
    Ok(Reply::json(204, &Value::Null))
}

pub(super) fn redeem_session_token(world: &mut World, input: &Input) -> Result<Reply, Reply> {
    input.require(&["sessionToken"])?;
    let Some(Grant::SessionToken { instance }) = world.grant(input.field("sessionToken")) else {
        return Err(invalid(&[("sessionToken", "is not valid")]));
    };
    if !world.instances.contains_key(&instance) {
        return Err(error(404, "no such instance"));
    }
    if world.extension_secret.as_ref().is_some_and(|secret| secret != input.field("extensionSecret")) {
        return Err(invalid(&[("extensionSecret", "is not valid")]));
    }
    let (token, expiry) = world.issue(Grant::UserToken(Reach::Instance(instance)), MINUTE);
    Ok(Reply::json(201, &json!({ "publicToken": token, "expiry": expiry.to_rfc3339() })))
}

fn session_reply(world: &mut World, reach: Reach) -> Reply {
    let (token, refresh_token, expires_at) = world.start_session(reach);
    Reply::json(
        200,
        &json!({ "token": token, "refreshToken": refresh_token, "expiresAt": expires_at.to_rfc3339() }),
    )
}
