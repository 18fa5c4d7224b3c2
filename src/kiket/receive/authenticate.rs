use serde_json::Value;

use super::{Claims, signature::Scheme, token::TokenVerifier};
use crate::{
    chain::Rejection,
    inbound::Request,
    kiket::wire::{DELIVERY_HEADER, INVOCATION_HEADER},
    support::Secret,
};

/// Top-level keys that only an invocation has.
const INVOCATION_KEYS: [&str; 6] =
    ["authentication", "installation", "event_version", "api", "secrets", "secret_status"];

/// Every check that is configured must pass. At least one is.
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
    _proof: (),
}

impl Authenticator {
    pub(super) async fn authenticate(&self, request: &Request) -> Result<Authenticated, Rejection> {
        let by_subscription = self.scheme.verify(request, &self.subscription_secrets);
        if by_subscription.is_ok() {
            let body = parse(request, 400)?;
            // A subscription's secret must not stand in for an invocation's checks.
            if !is_invocation(&body) {
                return Ok(Authenticated { body, claims: None, is_subscription: true, _proof: () });
            }
        }
        let token_only = self.delivery_secrets.is_empty() && self.tokens.is_some();
        if !token_only {
            self.scheme.verify(request, &self.delivery_secrets)?;
        }
        let body = parse(request, if token_only { 401 } else { 400 })?;
        let claims = match (&self.tokens, body["authentication"]["runtime_token"].as_str()) {
            (None, _) => None,
            (Some(tokens), Some(token)) => Some(tokens.verify(token).await?),
            (Some(_), None) => return Err(Rejection::new(401, "the runtime token is missing")),
        };
        // With a secret of their own, subscriptions have been told apart above.
        let is_subscription = self.subscription_secrets.is_empty()
            && !is_invocation(&body)
            && looks_like_subscription(&body, request);
        Ok(Authenticated { body, claims, is_subscription, _proof: () })
    }
}

fn parse(request: &Request, status: u16) -> Result<Value, Rejection> {
    match serde_json::from_slice(request.body()) {
        Ok(body @ Value::Object(_)) => Ok(body),
        Ok(_) => Err(Rejection::new(status, "the body is not a JSON object")),
        Err(error) => Err(Rejection::new(status, format!("the body is not valid JSON: {error}"))),
    }
}

fn is_invocation(body: &Value) -> bool {
    let event = body["event"].as_str().unwrap_or_default();
    INVOCATION_KEYS.iter().any(|key| body.get(key).is_some())
        || event.starts_with("workflow.before_")
        || event.starts_with("oauth.")
}

/// The signed shape decides, so that dropping a header does not get a replay past the ledger.
fn looks_like_subscription(body: &Value, request: &Request) -> bool {
    let has = |key: &str| body.get(key).is_some();
    let by_headers = request.header(DELIVERY_HEADER).is_some() && request.header(INVOCATION_HEADER).is_none();
    has("occurred_at")
        || (has("timestamp") && (has("organization_id") || has("project_id") || has("issue_id")))
        || by_headers
}
