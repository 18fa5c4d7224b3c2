//! The authorization code flow, with PKCE and `state`.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chrono::Utc;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{
    OAuthClient,
    browser::{SignIn, Stored},
    cookies::{self, FLOWS},
};
use crate::{
    mstudio::frontend::{Frontend, Redirect, SignInError, query::Query},
    outbound::{Words, client::ApiError},
    support::Secret,
};

const FLOW_SECONDS: i64 = 600;
/// Each has a cookie, and proxies refuse a long `Cookie` header.
const MAX_OPEN_FLOWS: usize = 6;
/// The one cookie that earlier releases keep a flow in. One of theirs may end here, after a deployment.
const SINGLE_FLOW: &str = "__Host-exthooks-oauth";

/// What the browser carries from the beginning of the flow to its end.
#[derive(Serialize, Deserialize)]
struct Flow {
    #[serde(serialize_with = "cookies::exposed")]
    state: Secret,
    #[serde(serialize_with = "cookies::exposed")]
    verifier: Secret,
    return_to: String,
}

pub(crate) fn begin(frontend: &Frontend, return_to: &str) -> Result<Redirect, SignInError> {
    let client = client_of(frontend)?;
    let return_to = frontend.0.public_path.location_for(return_to);
    let flow = Flow { state: random_text()?, verifier: random_text()?, return_to };
    let url = frontend.0.service.url(&["v2", "oauth2", "authorize"]);
    let mut url = url.map_err(|error| SignInError::Unavailable(ApiError::from_call(error)))?;
    url.query_pairs_mut().extend_pairs([
        ("response_type", "code"),
        ("client_id", &client.id),
        ("redirect_uri", &client.redirect_uri),
        ("scope", &client.scopes.join(" ")),
        ("state", flow.state.expose()),
        ("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(flow.verifier.expose()))),
        ("code_challenge_method", "S256"),
    ]);
    // A cookie of its own, so that another tab's flow does not replace it.
    let cookie_name = FLOWS.name_for(flow.state.expose());
    let cookie = frontend.0.cookies.seal(&cookie_name, &flow, Utc::now().timestamp() + FLOW_SECONDS)?;
    Ok(Redirect::new(url.into(), vec![cookie]))
}

pub(crate) async fn finish(
    frontend: &Frontend,
    query: &Query,
    cookie_header: &str,
) -> Result<Redirect, SignInError> {
    let unknown = "`state` does not match: this browser did not begin the sign-in, or took too long";
    let found = query.get("state").and_then(|state| find_flow(frontend, state, cookie_header));
    let (cookie_name, flow) = found.ok_or(SignInError::Refused(unknown))?;
    log_refusal_in(query, &flow);
    let code = match (query.get("error"), query.get("code")) {
        (None, Some(code)) => Secret::new(code),
        (Some("access_denied"), _) => return Err(SignInError::Refused("the user declined")),
        (Some("invalid_scope"), _) => {
            return Err(SignInError::Setup("mStudio does not allow these scopes"));
        }
        _ => return Err(SignInError::Refused("mStudio sent no code")),
    };
    let tokens = client_of(frontend)?.redeem(&frontend.0.service, &code, &flow.verifier).await;
    let tokens = tokens
        .map_err(|error| SignInError::from_exchange(error, "mStudio refused the code or the client"))?;
    let sign_in = SignIn::start(Stored {
        tokens,
        user_id: None,
        claimed_context_id: None,
        claimed_instance_id: None,
        id: None,
    });
    Ok(Redirect::new(flow.return_to, vec![sign_in.seal(frontend)?, cookies::removal(&cookie_name)]))
}

/// mStudio refuses to authorize through the browser, so these words pass through no call.
fn log_refusal_in(query: &Query, flow: &Flow) {
    let Some(error) = query.get("error") else { return };
    let parts: Vec<&str> = [error].into_iter().chain(query.get("error_description")).collect();
    let words = Words::new(&parts.join(": "), &[&flow.state]);
    tracing::warn!(target: "exthooks", words = words.as_str(), "mStudio refused to authorize a user");
}

/// The flow that this browser began with `state`, and the name of its cookie.
fn find_flow(frontend: &Frontend, state: &str, cookie_header: &str) -> Option<(String, Flow)> {
    [FLOWS.name_for(state), SINGLE_FLOW.to_owned()].into_iter().find_map(|name| {
        let (_, flow): (i64, Flow) = frontend.0.cookies.open(&name, cookie_header)?;
        (flow.state == Secret::new(state)).then_some((name, flow))
    })
}

/// The `Set-Cookie` values that remove the oldest flows of a browser which begins ever more of them.
pub(crate) fn surplus_removals(cookie_header: &str) -> Vec<String> {
    let names = FLOWS.names_in(cookie_header);
    names.iter().rev().skip(MAX_OPEN_FLOWS).map(|name| cookies::removal(name)).collect()
}

fn client_of(frontend: &Frontend) -> Result<&OAuthClient, SignInError> {
    frontend.0.oauth.as_ref().ok_or(SignInError::Setup("the frontend has no OAuth client"))
}

fn random_text() -> Result<Secret, SignInError> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|_| SignInError::Setup("the system has no random source"))?;
    Ok(BASE64_URL_SAFE_NO_PAD.encode(bytes).into())
}
