use serde_json::Value;

use super::{Claims, signature::Scheme, token::TokenVerifier};
use crate::{
    chain::Rejection,
    inbound::Request,
    kiket::wire::{DELIVERY_HEADER, INVOCATION_HEADER},
    support::Secret,
};

/// Top-level keys that grant something, which a subscription's secret must not vouch for.
const PRIVILEGED_KEYS: [&str; 2] = ["authentication", "secrets"];
/// Other top-level keys that only an invocation is known to have.
const INVOCATION_KEYS: [&str; 4] = ["installation", "event_version", "api", "secret_status"];

/// Every check that is configured must pass. The builder makes sure that there is at least one.
pub(super) struct Authenticator {
    pub(super) scheme: Scheme,
    pub(super) delivery_secrets: Vec<Secret>,
    pub(super) subscription_secrets: Vec<Secret>,
    pub(super) tokens: Option<TokenVerifier>,
}

/// Proof that a request passed. No other module can make one.
pub(super) struct Authenticated {
    pub(super) body: Value,
    pub(super) claims: Option<Claims>,
    pub(super) is_subscription: bool,
    /// False where only a runtime token was checked, whose holder can send any body.
    pub(super) is_body_signed: bool,
    _proof: (),
}

impl Authenticator {
    pub(super) async fn authenticate(&self, request: &Request) -> Result<Authenticated, Rejection> {
        let signed_by_subscription = !self.subscription_secrets.is_empty()
            && self.scheme.verify(request, &self.subscription_secrets).is_ok();
        if signed_by_subscription {
            let body = parse(request, 400)?;
            if !is_privileged(&body) {
                return Ok(Authenticated {
                    body,
                    claims: None,
                    is_subscription: true,
                    is_body_signed: true,
                    _proof: (),
                });
            }
        }
        let token_only = self.delivery_secrets.is_empty() && self.tokens.is_some();
        let signature = || self.scheme.verify(request, &self.delivery_secrets);
        if signed_by_subscription {
            signature()
                .map_err(|_| Rejection::new(401, "a subscription's secret cannot sign an invocation"))?;
        } else if !token_only {
            signature()?;
        }
        let body = parse(request, if token_only { 401 } else { 400 })?;
        let claims = match (&self.tokens, body["authentication"]["runtime_token"].as_str()) {
            (None, _) => None,
            (Some(tokens), Some(token)) => Some(tokens.verify(token).await?),
            (Some(_), None) => return Err(Rejection::new(401, "the runtime token is missing")),
        };
        // If subscriptions have their own secret, they returned above and this is an invocation.
        let is_subscription = self.subscription_secrets.is_empty() && looks_like_subscription(&body, request);
        Ok(Authenticated { body, claims, is_subscription, is_body_signed: !token_only, _proof: () })
    }
}

fn parse(request: &Request, status: u16) -> Result<Value, Rejection> {
    match serde_json::from_slice(request.body()) {
        Ok(body @ Value::Object(_)) => Ok(body),
        Ok(_) => Err(Rejection::new(status, "the body is not a JSON object")),
        Err(error) => Err(Rejection::new(status, format!("the body is not valid JSON: {error}"))),
    }
}

/// Whether the body carries credentials or asks for a verdict.
fn is_privileged(body: &Value) -> bool {
    let event = body["event"].as_str().unwrap_or_default();
    PRIVILEGED_KEYS.iter().any(|key| body.get(key).is_some())
        || event.starts_with("workflow.before_")
        || event.starts_with("oauth.")
}

/// Goes by the signed body's keys first and by headers last. In doubt it is an invocation, because
/// a subscription may get a 200 without its handler running, and that would read as "allow".
fn looks_like_subscription(body: &Value, request: &Request) -> bool {
    let has = |key: &str| body.get(key).is_some();
    if is_privileged(body) || INVOCATION_KEYS.into_iter().any(has) {
        return false;
    }
    let is_flat = has("timestamp") && ["organization_id", "project_id", "issue_id"].into_iter().any(has);
    has("occurred_at")
        || (request.header(INVOCATION_HEADER).is_none()
            && (is_flat || request.header(DELIVERY_HEADER).is_some()))
}
