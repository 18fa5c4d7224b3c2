//! Routes without a user, and what `?` makes of an instance's troubles there.

use std::time::Duration;

use axum::{
    extract::{Path, State},
    routing::get,
};
use exthooks::{
    Instance,
    event::Context,
    frontend::{FragmentUser, PageError, SignInError},
    store::SqlStore,
    testing::Answer,
};

use super::*;

async fn scopes(State(extension): State<Extension>, Path(id): Path<String>) -> Result<String, PageError> {
    Ok(extension.enabled_instance(&id).await?.scopes().join(" "))
}

async fn call_mstudio(
    State(extension): State<Extension>,
    Path((id, status)): Path<(String, String)>,
) -> Result<(), PageError> {
    extension.api().instance(&id).get("/v2/status").segment(status).send().await?;
    Ok(())
}

async fn with_its_token(State(extension): State<Extension>) -> Result<(), PageError> {
    extension.api().instance("i").access_token().await?.get("/v2/status/401").send().await?;
    Ok(())
}

/// With the token in the path, the request looks like a callback.
async fn as_the_user(State(extension): State<Extension>, Path(token): Path<String>) -> Result<(), PageError> {
    let session = extension.frontend().fragments().verify(&token).await?;
    session.exchange().await?.get("/v2/status/401").send().await?;
    Ok(())
}

/// The instances `i`, `disabled`, and `stale`, whose secret mStudio does not know.
async fn site(store: SqlStore) -> (LocalStudio, Extension, Router) {
    let studio = local_studio().await;
    let builder = studio.extension(store.clone()).api(|api| api.secret_wait(Duration::ZERO));
    let extension = builder.build().await.unwrap();
    let signer = studio.signer();
    for draft in [
        signer.added("i").scopes(["app:read"]),
        signer.added("disabled").enabled(false),
        signer.added("stale"),
    ] {
        assert!(studio.deliver(extension.receiver(), draft).await.is_acknowledged());
    }
    assert!(signer.added("stale").secret("wrong").send(extension.receiver()).await.is_success());
    for status in [401, 403] {
        studio.answer(Answer::new(format!("GET /v2/status/{status}")).status(status)).unwrap();
    }
    let routes = Router::new()
        .route("/scopes/{id}", get(scopes))
        .route("/call/{id}/{status}", get(call_mstudio))
        .route("/token", get(with_its_token))
        .route("/user/{token}", get(as_the_user));
    let router = extension.router(routes.with_state(extension.clone()));
    (studio, extension, router)
}

async fn store() -> SqlStore {
    SqlStore::connect("sqlite::memory:", key()).await.unwrap()
}

#[tokio::test]
async fn one_call_gives_the_enabled_instance_or_a_refusal_that_fits() {
    let store = store().await;
    let (studio, _, router) = site(store.clone()).await;
    let calls = studio.calls("/v2/");
    let ask = async |id: &str| answer(&router, Request::get(format!("/scopes/{id}"))).await;
    assert_eq!(ask("i").await, (200, "app:read".into()));
    assert_eq!(ask("disabled").await, (403, "access denied: the instance is disabled".into()));
    for id in ["unknown", "%00"] {
        assert_eq!(ask(id).await, (404, "this extension has no such instance".into()));
    }
    assert_eq!(studio.calls("/v2/"), calls);
    store.pool().close().await;
    assert_eq!(ask("i").await, (503, "this extension's storage is unavailable".into()));
}

/// Each path, with the status and words for a user, and with those for anyone else.
const TROUBLES: [(&str, u16, &str, u16, &str); 6] = [
    ("/call/unknown/200", 500, "try again later", 404, "no such instance"),
    ("/call/disabled/200", 500, "try again later", 403, "the instance is disabled"),
    ("/call/stale/200", 500, "try again later", 503, "this extension's credentials"),
    ("/call/i/401", 401, "not signed in", 503, "this extension's credentials"),
    ("/token", 401, "not signed in", 503, "this extension's credentials"),
    ("/call/i/403", 403, "does not show this to you", 403, "does not allow the instance"),
];

#[tokio::test]
async fn an_instances_failed_call_is_not_blamed_on_a_callback() {
    let (_studio, _, router) = site(store().await).await;
    for (path, _, _, status, words) in TROUBLES {
        let got = answer(&router, Request::get(path)).await;
        assert!(got.0 == status && got.1.contains(words), "{path}: {got:?}");
    }
}

#[tokio::test]
async fn a_signed_in_page_and_a_fragment_keep_their_answers() {
    let (studio, extension, router) = site(store().await).await;
    let cookie = studio.session_cookie(extension.frontend(), "i").await.unwrap();
    for (path, status, words, ..) in TROUBLES {
        for (header, value) in [("cookie", &cookie), ("x-session-token", &studio.session_token("i"))] {
            let got = answer(&router, Request::get(path).header(header, value)).await;
            assert!(got.0 == status && got.1.contains(words), "{path} with {header}: {got:?}");
        }
    }
}

#[tokio::test]
async fn a_users_own_token_is_not_taken_for_the_instances() {
    let (studio, _, router) = site(store().await).await;
    assert_eq!(answer(&router, Request::get(format!("/user/{}", studio.session_token("i")))).await.0, 401);
}

#[tokio::test]
async fn a_status_that_the_program_has_set_stays() {
    let (_, extension, _) = site(store().await).await;
    let own_status = async |state: State<Extension>| {
        (http::StatusCode::GONE, call_mstudio(state, Path(("unknown".into(), "200".into()))).await)
    };
    let router = extension.router(Router::new().route("/", get(own_status)).with_state(extension.clone()));
    assert_eq!(answer(&router, Request::get("/")).await.0, 410);
}

#[tokio::test]
async fn another_framework_asks_for_the_same_answers() {
    let (_, extension, _) = site(store().await).await;
    let error = PageError::from(extension.api().instance("disabled").access_token().await.unwrap_err());
    let statuses =
        [error.clone(), error.blaming_the_instance(), PageError::new(400, "").blaming_the_instance()];
    assert_eq!(statuses.map(|error| SignInError::from(error).status()), [500, 403, 400]);
}

#[tokio::test]
async fn a_refused_value_ends_a_route_with_a_4xx_even_behind_anyhow() {
    let store = store().await;
    let (_site, values) = (site(store.clone()).await, store.values().await.unwrap());
    for (id, name, size, status) in [("gone", "key", 1, 409), ("i", "key", 70_000, 413), ("i", "", 1, 500)] {
        let error = async || values.set(id, name, &"x".repeat(size)).await.unwrap_err();
        for error in [PageError::from(error().await), PageError::from(anyhow::Error::new(error().await))] {
            assert_eq!(SignInError::from(error).status(), status);
        }
    }
}

#[tokio::test]
async fn a_fragments_user_is_an_extractor_that_takes_no_cookie_and_makes_no_redirect() {
    let (studio, extension, _) = site(store().await).await;
    let handler = async |user: FragmentUser| user.instance().id().to_string();
    let routes = Router::new().route("/", axum::routing::post(handler));
    let with_token = |id: &str| Request::post("/").header("x-session-token", studio.session_token(id));
    assert_eq!(answer(&routes, with_token("i")).await.0, 500, "outside the extension's router");
    let router = extension.router(routes);
    assert_eq!(answer(&router, with_token("i")).await, (200, "i".into()));
    assert_eq!(answer(&router, with_token("disabled")).await.0, 403);
    let cookie = studio.session_cookie(extension.frontend(), "i").await.unwrap();
    let form = Request::post("/").header("cookie", cookie).header("sec-fetch-mode", "navigate");
    assert_eq!(answer(&router, form.header("sec-fetch-site", "same-origin")).await.0, 401);
}

#[test]
fn an_instance_has_exactly_its_scopes() {
    let instance = Instance::new("i", Context::new("project", "p")).with_scopes(["app:read", "mail:write"]);
    let asked = ["app:read", "mail:write", "mail:read", "app", "APP:READ", ""];
    assert_eq!(asked.map(|scope| instance.has_scope(scope)), [true, true, false, false, false, false]);
}
