//! What the log says when mStudio refuses something.

use std::time::Duration;

use exthooks::{
    Reply, Request,
    api::{ApiClient, ApiError, Audit},
    frontend::{Frontend, FrontendBuilder, OAuthClient},
    testing::Answer,
};
use serde_json::{Value, json};

use super::*;
use crate::common::mock::Mock;

const WORDS: &str = "Denied: not today";

fn builder(world: &World) -> FrontendBuilder {
    let builder = Frontend::with_storage(world.store.clone(), EXTENSION).cookie_secret("x".repeat(32));
    builder.api_url(world.studio.url())
}

fn refuse(world: &World, route: &str, status: u16) {
    let body = json!({ "type": "Denied", "message": "not today" });
    world.studio.answer(Answer::new(route).status(status).body(body)).unwrap();
}

fn get(target: &str, header: (&str, &str)) -> Request {
    Request::new("GET", target, [header], "")
}

async fn sign_in(world: &World, frontend: &Frontend) -> String {
    let link = get(&world.studio.landing_url("/", "i"), ("cookie", ""));
    first_cookie(frontend.visit(&link).await.unwrap().redirect().unwrap())
}

/// The log's first refusal must be this one.
#[track_caller]
fn assert_logged(level: &str, route: &str, status: u16, words: &str) -> String {
    let log = logs::take();
    let line = log.lines().find(|line| line.contains("mStudio refused a call")).unwrap_or_default();
    let fields = format!("route={route:?} status={status} words={words:?}");
    assert!(line.contains(level) && line.ends_with(&fields), "{fields}\n{log}");
    log
}

/// The words that the log has for a write with `body`, and the error. `answer` gets that body as it was sent.
async fn words_for(
    body: Value,
    answer: impl Fn(String) -> String + Clone + Send + Sync + 'static,
) -> (String, ApiError) {
    let refuse = async move |sent: String| (http::StatusCode::BAD_REQUEST, answer(sent));
    let url = serve(axum::Router::new().fallback(refuse)).await;
    let api = ApiClient::builder(MemoryStore::new()).api_url(url).build().unwrap();
    let write = api.contributor("c", "e", "the-token").unwrap().request("POST", "/v2/things");
    logs::start();
    let write = write.query("key", "in the query").header("x-key", "in a header");
    let error = write.body(&body).send().await.unwrap_err();
    let log = logs::take();
    assert_eq!(log.lines().count(), 1, "{log}");
    let (_, words) = log.trim_end().split_once(" words=").unwrap();
    (serde_json::from_str(words).unwrap(), error)
}

#[tokio::test]
async fn a_wrong_extension_secret_is_told_from_a_bad_token() {
    let world = World::new().await;
    world.studio.set_extension_secret("right");
    let frontend = builder(&world).extension_secret("not-that-one").build().unwrap();
    let session = frontend.fragments().verify(&world.studio.session_token("i")).await.unwrap();
    logs::start();
    let error = session.exchange().await.unwrap_err();
    assert_eq!(
        error.to_string(),
        "sign-in refused: mStudio refused the session token or the extension secret"
    );
    let log = logs::take();
    assert!(log.contains("status=400") && log.contains("extensionSecret: "), "{log}");
}

#[tokio::test]
async fn each_call_of_a_page_logs_its_refusal() {
    for (route, status, lifetime) in [
        ("PUT /v2/users/self/sessions", 400, 0),
        ("GET /v2/extension-instances/i", 401, 3600),
        ("GET /v2/extension-instances/i", 404, 3600),
        ("GET /v2/projects/p/memberships/self", 403, 3600),
    ] {
        let world = World::new().await;
        world.studio.set_token_lifetime(Duration::from_secs(lifetime));
        let frontend = builder(&world).build().unwrap();
        let cookie = sign_in(&world, &frontend).await;
        refuse(&world, route, status);
        logs::start();
        let visit = frontend.visit(&get("/?extensionInstanceId=i", ("cookie", &cookie))).await.unwrap();
        let error = visit.require_member().await.unwrap_err();
        assert!(!error.to_string().contains("not today"));
        assert_logged("WARN", route, status, WORDS);
    }
}

#[tokio::test]
async fn a_sign_out_logs_its_refusal_and_warns_unless_the_token_was_dead() {
    for (status, level) in [(401, "INFO"), (403, "WARN")] {
        let world = World::new().await;
        let frontend = builder(&world).build().unwrap();
        let visit = frontend.visit(&get("/", ("cookie", &sign_in(&world, &frontend).await))).await.unwrap();
        refuse(&world, "PUT /v2/logout", status);
        logs::start();
        assert!(visit.sign_out("/").await.is_ok());
        assert_logged(level, "PUT /v2/logout", status, WORDS);
    }
}

#[tokio::test]
async fn oauths_descriptions_are_logged_without_what_the_form_held() {
    let api = Mock::start(|seen, _| {
        let basic = seen.headers["authorization"].to_str().unwrap();
        let echo = format!("{} {basic} s/t+u", seen.text);
        Reply::json(400, &json!({ "error": "invalid_grant", "error_description": echo }))
    })
    .await;
    let client = OAuthClient::new("id", "http://localhost/back").with_secret("s/t+u");
    let frontend = builder(&World::new().await).api_url(&api.url).oauth(client).build().unwrap();
    let begun = frontend.begin_oauth("/").unwrap();
    let ((_, query), cookie) = (begun.location().split_once('?').unwrap(), first_cookie(&begun));

    logs::start();
    frontend.finish_oauth(&format!("/back?code=a%2Fb%3D&{query}"), &cookie).await.unwrap_err();
    let words = "invalid_grant: grant_type=authorization_code&code=[redacted]\
        &redirect_uri=http%3A%2F%2Flocalhost%2Fback&code_verifier=[redacted] Basic [redacted] [redacted]";
    assert_logged("WARN", "POST /v2/oauth2/token", 400, words);

    let refused = format!("/back?error=server_error&error_description=try%0Alater&{query}");
    frontend.finish_oauth(&refused, &cookie).await.unwrap_err();
    assert!(logs::take().contains(r"server_error: try\\nlater"));
    frontend.finish_oauth(&refused, "").await.unwrap_err();
    assert!(!logs::take().contains("server_error"), "anyone can write such an address");
}

#[tokio::test]
async fn an_instances_refused_secret_is_a_warning_only_when_the_wait_is_over() {
    let world = World::new().await;
    let route = "POST /v2/extension-instances/i/tokens";
    refuse(&world, route, 400);
    let api = ApiClient::builder(world.store.clone()).api_url(world.studio.url()).secret_wait(Duration::ZERO);
    let instance = api.build().unwrap().instance("i");
    logs::start();
    assert_eq!(instance.audit().await.unwrap(), Audit::Refused);
    assert!(!assert_logged("INFO", route, 400, WORDS).contains("WARN"));

    assert!(matches!(instance.access_token().await, Err(ApiError::SecretRefused)));
    let log = logs::take();
    assert!(log.lines().any(|line| line.contains("WARN") && line.contains("not today")), "{log}");
}

#[tokio::test]
async fn a_rate_limit_a_move_and_a_contributors_call_keep_their_words() {
    for status in [308, 404, 429] {
        let body = json!({ "type": "Denied", "message": "not today" });
        let api = Mock::start(move |_, _| Reply::json(status, &body).with_header("retry-after", "600")).await;
        let api = ApiClient::builder(MemoryStore::new()).api_url(&api.url).build().unwrap();
        logs::start();
        api.contributor("c", "e", "personal").unwrap().request_new_secret("i").await.unwrap_err();
        assert_logged(
            "WARN",
            "PUT /v2/contributors/c/extensions/e/extension-instances/i/secret",
            status,
            WORDS,
        );
    }
}

#[tokio::test]
async fn words_are_found_in_any_usual_shape() {
    let invalid = json!({
        "type": "ValidationError",
        "token": "marker",
        "validationErrors": [
            { "path": "name", "type": "required", "message": "is missing", "context": { "message": "marker" } },
            { "message": "and more" },
        ],
    });
    for (body, expected) in [
        (invalid.to_string().as_str(), "ValidationError: name: required: is missing; and more"),
        (r#"{"error": {"message": "nested"}}"#, "nested"),
        ("RBAC: access denied\n", "RBAC: access denied"),
        ("<html>the&#45;token</html>", "(a web page or broken JSON)"),
        (r#"{"message": "the\u002dtoken"#, "(a web page or broken JSON)"),
        ("", "(no reason given)"),
    ] {
        let body = body.to_owned();
        assert_eq!(words_for(json!({}), move |_| body.clone()).await.0, expected);
    }
}

#[tokio::test]
async fn words_are_short_and_stay_text() {
    let (words, _) =
        words_for(json!({}), |_| "a\r\n ERROR \u{1b}[2J\u{2028}\u{202e}\0 grün".to_owned()).await;
    assert_eq!(words, r"a\r\n ERROR \u{1b}[2J\u{2028}\u{202e}\0 grün");
    let (words, _) = words_for(json!({}), |_| format!("a{}", "ü".repeat(100_000))).await;
    assert_eq!(words.chars().count(), 1000);
}

#[tokio::test]
async fn the_log_has_no_value_of_a_programs_own_call_but_its_error_has() {
    let body = json!({ "role": "owner", "users": [{ "password": "a password" }] });
    let (words, error) = words_for(body, |sent| {
        json!({ "message": format!("{sent} the-token, in the query, in a header") }).to_string()
    })
    .await;
    let expected =
        r#"{"role":"owner","users":[{"password":"[redacted]"}]} [redacted], [redacted], [redacted]"#;
    assert_eq!(words, expected);
    assert!(error.to_string().contains("[redacted], in the query"), "{error}");
}

#[tokio::test]
async fn a_secret_that_is_quoted_in_part_is_cut_out_too() {
    let token = "0123456789abcdefghijklmnopqrstuvwxyz";
    let message = format!("no such token: {}...", &token[..32]);
    let api = Mock::answering(403, json!({ "message": message })).await;
    let api = ApiClient::builder(MemoryStore::new()).api_url(&api.url).build().unwrap();
    logs::start();
    let error = api.contributor("c", "e", token).unwrap().get("/v2").segment(token).send().await.unwrap_err();
    assert_logged("WARN", "GET /v2/[redacted]", 403, "no such token: [redacted]...");
    assert_eq!(error.to_string(), r#"the API answered 403: "no such token: [redacted]...""#);
}

#[tokio::test]
async fn a_secret_is_cut_out_however_it_is_quoted() {
    let secret = "a \"b\u{1}";
    let echo = move |_| format!("{secret} {} {secret:?}", json!(secret));
    let (words, _) = words_for(json!(format!("{secret}    ")), echo).await;
    assert_eq!(words, r#"[redacted] "[redacted]" "[redacted]""#);
}
