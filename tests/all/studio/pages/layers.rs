//! The program's own layer runs for a request and again after its detour, which matters if it spends a token.

use std::sync::{Arc, Mutex};

use axum::{
    extract::{Request, State},
    http::StatusCode,
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
};

use super::*;

const REFUSED: (u16, &str) = (403, "the token is spent");
const SAVED: (u16, &str) = (200, "a");

/// A single-use token, as against cross-site requests.
type Token = Arc<Mutex<Option<&'static str>>>;

async fn spend(State(token): State<Token>, request: Request, next: Next) -> Response {
    let query = request.uri().query().unwrap_or_default();
    let spent = token.lock().unwrap().take_if(|token| query.contains(*token));
    match spent {
        Some(_) => next.run(request).await,
        None => (StatusCode::FORBIDDEN, REFUSED.1).into_response(),
    }
}

async fn spend_with_visit(_: Visit, token: State<Token>, request: Request, next: Next) -> Response {
    spend(token, request, next).await
}

async fn spend_after_guard(
    visit: Visit,
    token: State<Token>,
    request: Request,
    next: Next,
) -> Result<Response, SignInError> {
    visit.require_user().await?;
    Ok(spend(token, request, next).await)
}

/// The same handler behind each of the layers, and a page that gives a link to the first.
fn pages(token: &Token) -> Router {
    let save =
        any(async |visit: Visit| visit.require_user().await.map(|user| user.instance().id().to_string()));
    Router::new()
        .route("/", any(async |visit: Visit| visit.link("/unaware?token=t1")))
        .route("/unaware", save.clone().layer(from_fn_with_state(token.clone(), spend)))
        .route("/with-visit", save.clone().layer(from_fn_with_state(token.clone(), spend_with_visit)))
        .route("/after-guard", save.layer(from_fn_with_state(token.clone(), spend_after_guard)))
}

async fn only_the_remedies_save_the_token(mut browser: Browser, token: Token) {
    let a = browser.open("a").await;
    browser.open("b").await;
    let from_link = a.text.as_str();
    for (method, target, expected) in [
        ("POST", "/unaware?token=t1", REFUSED),
        ("GET", "/unaware?token=t1", REFUSED),
        ("POST", from_link, SAVED),
        ("GET", from_link, SAVED),
        ("POST", "/with-visit?token=t1", SAVED),
        ("GET", "/with-visit?token=t1", REFUSED),
        ("POST", "/after-guard?token=t1", SAVED),
        ("GET", "/after-guard?token=t1", SAVED),
    ] {
        *token.lock().unwrap() = Some("token=t1");
        let page = browser.leave(&a, method, target).await;
        assert_eq!(page.shows(), expected, "{method} {target}");
        assert_eq!(page.url.query(), Some("token=t1&extensionInstanceId=a"), "{method} {target}");
        assert_eq!(*token.lock().unwrap(), None, "{method} {target}");
    }
}

#[tokio::test]
async fn a_layer_inside_wrap_axum_spends_its_token_twice_unless_the_detour_comes_first() {
    let (mut browser, token) = (Browser::with_storage().await, Token::default());
    browser.router = browser.frontend.wrap_axum(pages(&token));
    only_the_remedies_save_the_token(browser, token).await;
}

#[cfg(feature = "extension")]
#[tokio::test]
async fn so_does_a_layer_on_the_routes_that_an_extension_serves() {
    let (mut browser, token) = (Browser::with_storage().await, Token::default());
    let extension = browser.world.studio.extension(browser.world.store.clone()).build().await.unwrap();
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, pages) = (listener.local_addr().unwrap(), pages(&token));
    tokio::spawn(async move { extension.serve_until(pages, listener, std::future::pending()).await });

    let relay = async move |head: http::request::Parts, body: String| {
        let request = client().request(head.method, format!("http://{address}{}", head.uri));
        let response = request.headers(head.headers).body(body).send().await.unwrap();
        (response.status(), response.headers().clone(), response.text().await.unwrap())
    };
    browser.router = Router::new().fallback(relay);
    only_the_remedies_save_the_token(browser, token).await;
}
