//! OAuth's token route, and cookies from earlier releases.

#![allow(deprecated, reason = "released programs use these items")]

use exthooks::{
    Reply,
    frontend::{Frontend, OAuthClient, SignInError},
};
use serde_json::json;

use super::*;
use crate::common::mock::Mock;

/// Issued by release 0.1.0 with its clock set a hundred years ahead, so that it has not expired.
pub const RELEASED_COOKIE: &str = "__Host-exthooks-session=Y4jQWDxkMHi5+9DAtVsp8WuIee6E57yR3ZrMeeJJxsYMoZWRJUaxZA3XE3gIgl/3KhDwE2/SyCLDWskomRkxHC1w08NmjCFxNGC0lXdvJVLXsNxRhp8x42h7OMBraBaeWIAjhUv0rcdQ1RKp5gO0GxAuNzH9DxdD1z2VKWbNBiktFe2vhlSqoV3w5EHj6j3wsxWOgrh9zqsh1V342WHRQY7j3VflqqS6l4kLlCX2fQ6Z49w2bK1bBjj0a5PBRQdKNlMT7HhArQiXfnzkX9YPoQ==";

fn frontend(api_url: &str, client: OAuthClient) -> Frontend {
    Frontend::builder(EXTENSION, "0123456789abcdef".repeat(2)).api_url(api_url).oauth(client).build().unwrap()
}

fn public_client() -> OAuthClient {
    OAuthClient::new("my client", "http://localhost/back")
}

async fn sign_in(frontend: &Frontend) -> String {
    let begun = frontend.begin_oauth("/").unwrap();
    let (_, query) = begun.location().split_once('?').unwrap();
    first_cookie(
        &frontend.finish_oauth(&format!("/back?code=c&{query}"), &first_cookie(&begun)).await.unwrap(),
    )
}

/// Its tokens have expired when they arrive, and its session route answers `session_status`.
/// Only the first refresh grant brings a new refresh token.
async fn api(session_status: u16) -> Mock {
    Mock::start(move |seen, earlier| match seen.line.as_str() {
        "PUT /v2/users/self/sessions" => Reply::json(session_status, &json!({})),
        "POST /v2/oauth2/token" => {
            let refresh_token = (earlier <= 2).then(|| format!("r{earlier}"));
            json!({ "access_token": format!("a{earlier}"), "refresh_token": refresh_token, "expires_in": 0 })
                .into()
        }
        _ => json!({ "token": "a", "refreshToken": "r", "expiresAt": in_seconds(-1) }).into(),
    })
    .await
}

#[tokio::test]
async fn a_session_cookie_of_the_first_release_stays_valid() {
    let session = frontend("http://127.0.0.1:1", public_client()).session(RELEASED_COOKIE).await.unwrap();
    assert_eq!(
        (
            session.user_id().unwrap().as_str(),
            session.unverified_context_id(),
            session.unverified_instance_id()
        ),
        ("u", Some("p"), Some("i"))
    );
    assert_eq!((session.access_token().secret().expose(), session.set_cookie()), ("the-token", None));
}

#[tokio::test]
async fn a_public_client_names_itself_and_refreshes_by_the_grant_when_the_session_route_refuses() {
    let api = api(400).await;
    let frontend = frontend(&api.url, public_client());
    let mut cookie = sign_in(&frontend).await;
    for token in ["a2", "a4", "a6"] {
        let session = frontend.session(&cookie).await.unwrap();
        assert_eq!(session.access_token().secret().expose(), token);
        cookie = session.set_cookie().unwrap().to_owned();
    }
    let seen = api.seen();
    assert!(seen[0].text.ends_with("&client_id=my+client") && !seen[0].headers.contains_key("authorization"));
    assert_eq!(
        [2, 4, 6].map(|call| seen[call].text.clone()),
        ["r0", "r2", "r2"]
            .map(|token| format!("grant_type=refresh_token&refresh_token={token}&client_id=my+client"))
    );
}

#[tokio::test]
async fn a_confidential_client_refreshes_with_basic_auth() {
    let api = api(401).await;
    let frontend = frontend(&api.url, OAuthClient::new("id", "http://localhost/back").with_secret("s:t"));
    frontend.session(&sign_in(&frontend).await).await.unwrap();
    let grant = &api.seen()[2];
    assert_eq!(grant.text, "grant_type=refresh_token&refresh_token=r0");
    assert_eq!(grant.headers["authorization"], "Basic aWQ6cyUzQXQ=");
}

#[tokio::test]
async fn the_grant_is_not_tried_after_an_outage_or_for_a_session_from_a_link() {
    let down = api(503).await;
    let by_oauth = frontend(&down.url, public_client());
    assert!(matches!(by_oauth.session(&sign_in(&by_oauth).await).await, Err(SignInError::Unavailable(_))));

    let refusing = api(400).await;
    let by_link = frontend(&refusing.url, public_client());
    let landed = by_link.land("/?atrek=k&userId=u").await.unwrap().unwrap();
    assert!(matches!(by_link.session(&first_cookie(&landed)).await, Err(SignInError::NotSignedIn)));
    assert_eq!((down.seen().len(), refusing.seen().len()), (2, 2));
}
