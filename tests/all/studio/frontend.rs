#![allow(deprecated, reason = "released programs use these items")]

use std::time::Duration;

use axum::{Router, routing::get};
use exthooks::frontend::{Frontend, FrontendBuilder, OAuthClient, Session, SignInError};
use futures_util::future::join_all;
use reqwest::{Response, Url};
use serde_json::json;

use super::*;
use crate::common::mock::Mock;

const COOKIE_SECRET: &str = "0123456789abcdef0123456789abcdef";

fn builder(world: &World) -> FrontendBuilder {
    Frontend::builder(EXTENSION, COOKIE_SECRET)
        .api_url(world.studio.url())
        .oauth(OAuthClient::new("client", "http://localhost/callback"))
}

/// An app on a real socket, with a page that calls the API as the user.
struct App {
    world: World,
    frontend: Frontend,
    origin: String,
}

impl App {
    async fn new() -> Self {
        let world = World::new().await;
        let frontend = builder(&world).build().unwrap();
        let leaving = frontend.clone();
        let pages = Router::new()
            .route("/", get(async |session: Option<Session>| session.is_some().to_string()))
            .route(
                "/confirm",
                get(async |session: Session| {
                    session.confirm().await.map(|instance| instance.context().id().to_string())
                }),
            )
            .route("/leave", get(async move || leaving.sign_out("/")))
            .route("/callback", frontend.oauth_callback_axum());
        let origin = serve(frontend.wrap_axum(pages).route("/unwrapped", get(async |_: Session| ""))).await;
        Self { world, frontend, origin }
    }

    async fn get(&self, target: &str, cookie: &str) -> Response {
        client()
            .get(format!("{}{target}", self.origin))
            .header("cookie", format!("other=1; {cookie}"))
            .send()
            .await
            .unwrap()
    }

    async fn status(&self, target: &str, cookie: &str) -> u16 {
        self.get(target, cookie).await.status().as_u16()
    }

    fn link(&self) -> String {
        self.world.studio.landing_url("/", "i")
    }

    async fn sign_in(&self, link: &str) -> String {
        cookie_of(&self.get(link, "").await).unwrap()
    }

    /// Begins OAuth and lets the stand-in consent. Gives the callback's target and the flow's cookie.
    async fn authorize(&self, return_to: &str) -> (String, String) {
        let redirect = self.frontend.begin_oauth(return_to).unwrap();
        let answer = client().get(redirect.location()).send().await.unwrap();
        (
            answer.headers()["location"].to_str().unwrap().replace("http://localhost", ""),
            first_cookie(&redirect),
        )
    }
}

fn cookie_of(response: &Response) -> Option<String> {
    Some(response.headers().get("set-cookie")?.to_str().unwrap().split(';').next()?.to_owned())
}

#[tokio::test]
async fn landing_sets_a_safe_cookie_and_takes_the_key_out_of_the_address() {
    let app = App::new().await;
    let landed = app.get(&(app.link() + "&tab=a%26b"), "").await;
    let (user, headers) = (app.world.studio.user_id(), landed.headers());
    assert_eq!(
        (landed.status().as_u16(), &headers["referrer-policy"], &headers["cache-control"]),
        (303, &"no-referrer".parse().unwrap(), &"no-store".parse().unwrap())
    );
    assert_eq!(headers["location"], format!("?userId={user}&contextId=p&extensionInstanceId=i&tab=a%26b"));
    let set_cookie = headers["set-cookie"].to_str().unwrap();
    assert!(
        ["__Host-", "; HttpOnly", "; Secure", "; SameSite=Lax", "; Path=/", "; Max-Age=86"]
            .iter()
            .all(|part| set_cookie.contains(part)),
        "{set_cookie}"
    );

    let cookie = cookie_of(&landed).unwrap();
    let session = app.frontend.session(&cookie).await.unwrap();
    assert_eq!(
        (session.user_id().unwrap().as_str(), session.unverified_context_id(), session.set_cookie()),
        (user.as_str(), Some("p"), None)
    );
    assert!(!format!("{cookie} {session:?}").contains(session.access_token().secret().expose()));
    assert_eq!(app.get("/confirm", &cookie).await.text().await.unwrap(), "p");
    assert_eq!(app.get("/", "").await.text().await.unwrap(), "false");
    assert_eq!((app.status("/confirm", "").await, app.status("/unwrapped", &cookie).await), (401, 500));
}

#[tokio::test]
async fn a_used_or_wrong_key_is_refused_and_an_outage_is_not_a_refusal() {
    let app = App::new().await;
    let (used, user) = (app.link(), app.world.studio.user_id());
    app.sign_in(&used).await;
    for link in [
        used,
        app.link().replace(&user, "someone"),
        app.link().replace("userId", "x"),
        format!("/?atrek=made-up&userId={user}"),
    ] {
        let response = app.get(&link, "").await;
        assert_eq!((response.status().as_u16(), cookie_of(&response)), (401, None));
    }
    app.world.studio.set_outage(true);
    assert_eq!(app.status(&app.link(), "").await, 503);
}

#[tokio::test]
async fn a_changed_or_foreign_cookie_is_no_session() {
    let app = App::new().await;
    let cookie = app.sign_in(&app.link()).await;
    let (name, value) = cookie.split_once('=').unwrap();
    let flipped =
        format!("{}{}{}", &value[..30], if &value[30..31] == "A" { "B" } else { "A" }, &value[31..]);
    let flow = first_cookie(&app.frontend.begin_oauth("/").unwrap());
    for value in [&flipped, &value[..value.len() - 8], "", "AAAA", "%%%", flow.split_once('=').unwrap().1] {
        assert_eq!(app.status("/confirm", &format!("{name}={value}")).await, 401);
    }
    for other in [
        Frontend::builder("other-extension", COOKIE_SECRET),
        Frontend::builder(EXTENSION, COOKIE_SECRET.repeat(2)),
    ] {
        assert!(matches!(
            other.api_url(app.world.studio.url()).build().unwrap().session(&cookie).await,
            Err(SignInError::NotSignedIn)
        ));
    }
    assert_eq!(
        Frontend::builder(EXTENSION, &COOKIE_SECRET[1..]).build().unwrap_err().setting(),
        "cookie_secret"
    );
}

#[tokio::test]
async fn the_ids_in_the_link_count_only_once_confirmed() {
    let app = App::new().await;
    app.world.deliver(|signer| signer.added("someone-elses")).await;
    for (from, to) in [
        ("Id=i", "Id=someone-elses"),
        ("Id=i", "Id=unknown"),
        ("Id=i", "Id=.."),
        ("Id=i", "Id="),
        ("Id=p", "Id=other"),
    ] {
        assert_eq!(
            app.status("/confirm", &app.sign_in(&app.link().replace(from, to)).await).await,
            403,
            "{to}"
        );
    }
    let cookie = app.sign_in(&app.link()).await;
    app.world.deliver(|signer| signer.updated("i").enabled(false)).await;
    assert_eq!(app.status("/confirm", &cookie).await, 403);

    let elsewhere = Mock::answering(200, json!({})).await;
    assert!(
        app.world
            .studio
            .deliver(
                &elsewhere.url,
                app.world.studio.signer().added("i").context("project", "p").extension_id("other")
            )
            .await
            .is_acknowledged()
    );
    assert!(app.get("/confirm", &cookie).await.text().await.unwrap().contains("another extension"));
    assert_eq!(
        app.status(&(app.link().replace("Id=p", &format!("Id={}", "p".repeat(4000)))), "").await,
        401,
        "too large for a cookie"
    );
}

#[tokio::test]
async fn a_session_is_refreshed_five_minutes_early_and_once_under_parallel_requests() {
    let app = App::new().await;
    let studio = &app.world.studio;
    studio.set_token_lifetime(Duration::from_secs(360));
    assert_eq!(cookie_of(&app.get("/confirm", &app.sign_in(&app.link()).await).await), None);

    studio.set_token_lifetime(Duration::from_secs(299));
    let old = app.sign_in(&app.link()).await;
    studio.set_token_lifetime(Duration::from_secs(3600));
    let mut responses = join_all((0..10).map(|_| app.get("/confirm", &old))).await;
    responses.push(app.get("/confirm", &old).await);
    for response in responses {
        assert_eq!(
            (response.status().as_u16(), app.status("/confirm", &cookie_of(&response).unwrap()).await),
            (200, 200)
        );
    }
    assert_eq!(studio.calls("/sessions"), 1);
    let leaving = app.get("/leave", &old).await;
    assert_eq!(
        (leaving.headers().get_all("set-cookie").iter().count(), cookie_of(&leaving).unwrap().ends_with('=')),
        (1, true)
    );
}

#[tokio::test]
async fn a_failed_refresh_matters_only_once_the_token_has_expired() {
    let app = App::new().await;
    let studio = &app.world.studio;
    studio.set_token_lifetime(Duration::from_secs(200));
    let ageing = app.sign_in(&app.link()).await;
    studio.set_token_lifetime(Duration::ZERO);
    let expired = app.sign_in(&app.link()).await;
    studio.set_outage(true);
    assert_eq!((app.status("/", &ageing).await, app.status("/", &expired).await), (200, 503));
    studio.set_outage(false);
    studio.set_token_lifetime(Duration::from_secs(3600));
    assert_eq!(app.status("/confirm", &expired).await, 200);
    let other_replica = builder(&app.world).build().unwrap();
    assert!(
        matches!(other_replica.session(&expired).await, Err(SignInError::NotSignedIn)),
        "the refresh token is spent"
    );
}

#[tokio::test]
async fn oauth_signs_in_with_pkce_and_returns_to_this_site_only() {
    let app = App::new().await;
    for (return_to, location) in [
        ("/a?b=c", "/a?b=c"),
        ("//evil.example", "/"),
        ("https://evil.example", "/"),
        ("/\\evil.example", "/%5Cevil.example"),
        ("/\t/evil\r\n", "/%09/evil%0D%0A"),
    ] {
        let (callback, flow) = app.authorize(return_to).await;
        let done = app.get(&callback, &flow).await;
        assert_eq!(
            (
                done.headers()["location"].to_str().unwrap(),
                done.headers().get_all("set-cookie").iter().count()
            ),
            (location, 2)
        );
        let session = app.frontend.session(&cookie_of(&done).unwrap()).await.unwrap();
        assert_eq!(
            (session.user_id(), session.confirm_instance("i").await.unwrap().is_enabled()),
            (None, true)
        );
        assert_eq!(app.status(&callback, &flow).await, 401, "a code works once");
    }
}

#[tokio::test]
async fn oauth_refuses_a_wrong_state_a_stolen_code_and_a_no() {
    let app = App::new().await;
    let ((callback, flow), (other_callback, other_flow)) =
        (app.authorize("/").await, app.authorize("/").await);
    let ((code, state), (_, other_state)) =
        (callback.split_once('&').unwrap(), other_callback.split_once('&').unwrap());
    let declined = format!("/callback?error=access_denied&error_description=<script>&{state}");
    for (target, cookie) in [
        (callback.as_str(), ""),
        (&callback, &other_flow),
        (code, &flow),
        (&format!("{code}&state="), &flow),
        (&declined, &flow),
    ] {
        let response = app.get(target, cookie).await;
        assert_eq!(response.status(), 401);
        assert!(!response.text().await.unwrap().contains("script"));
    }
    assert_eq!(app.world.studio.calls("oauth2/token"), 0);
    assert_eq!(
        app.status(&format!("{code}&{other_state}"), &other_flow).await,
        401,
        "the verifier is another flow's"
    );
    app.world.studio.set_outage(true);
    assert_eq!(app.status(&callback, &flow).await, 503);
}

#[tokio::test]
async fn the_client_secret_goes_in_basic_auth_only() {
    let api =
        Mock::answering(200, json!({ "access_token": "a", "refresh_token": "r", "expires_in": 3600 })).await;
    let client =
        OAuthClient::new("id", "https://x.example/back").with_scopes(["a:read", "b:read"]).with_secret("s:t");
    let frontend =
        Frontend::builder(EXTENSION, COOKIE_SECRET).api_url(&api.url).oauth(client).build().unwrap();
    let redirect = frontend.begin_oauth("/").unwrap();
    let asked: std::collections::HashMap<_, _> =
        Url::parse(redirect.location()).unwrap().query_pairs().into_owned().collect();
    assert_eq!(
        [&asked["scope"], &asked["client_id"], &asked["code_challenge_method"]],
        ["a:read b:read", "id", "S256"]
    );
    assert_eq!(
        frontend
            .finish_oauth(&format!("/back?code=c&state={}", asked["state"]), &first_cookie(&redirect))
            .await
            .unwrap()
            .status(),
        303
    );
    let seen = &api.seen()[0];
    assert_eq!(seen.headers["authorization"], "Basic aWQ6cyUzQXQ=");
    let form = seen.text.split_once("&code_verifier=").unwrap();
    assert_eq!(
        (form.0, form.1.len()),
        ("grant_type=authorization_code&code=c&redirect_uri=https%3A%2F%2Fx.example%2Fback", 43)
    );
}

#[tokio::test]
async fn a_hanging_refresh_does_not_hold_up_a_token_that_still_works() {
    let app = App::new().await;
    app.world.studio.set_token_lifetime(Duration::from_secs(200));
    let cookie = app.sign_in(&app.link()).await;
    let hanging = mock::raw("HTTP/1.1 200 OK\r\n\r\n", b" ", Duration::from_secs(600)).await;
    let frontend = builder(&app.world).api_url(hanging).build().unwrap();
    tokio::time::pause();
    let began = tokio::time::Instant::now();
    assert_eq!((frontend.session(&cookie).await.unwrap().set_cookie(), began.elapsed().as_secs()), (None, 3));
}
