//! Pages as a browser meets them, in process.

mod calls;
mod detours;
mod errors;
mod layers;
mod links;
mod named;
mod oauth;
mod once;
mod origins;
mod overtaking;
mod plain_routes;
mod public_path;
mod scripts;
mod sign_out;
mod tabs;
mod users;

use std::collections::BTreeMap;

use axum::{
    Router,
    extract::{Path, RawQuery},
    response::Redirect,
    routing::{any, post},
};
use exthooks::{
    Request,
    frontend::{Frontend, FrontendBuilder, Session, SignInError, Visit},
};
use http::HeaderMap;
use http_body_util::BodyExt;
use reqwest::Url;
use tower::ServiceExt;

use super::*;

const ORIGIN: &str = "https://app.example";
const COOKIE_SECRET: &str = "0123456789abcdef0123456789abcdef";
const NAVIGATION: (&str, &str) = ("sec-fetch-mode", "navigate");
const SCRIPT: (&str, &str) = ("sec-fetch-mode", "cors");

type Headers<'a> = &'a [(&'a str, &'a str)];

/// A frontend that is not strict, as the first releases made it.
#[allow(deprecated)]
fn builder(api_url: &str) -> FrontendBuilder {
    Frontend::builder(EXTENSION, COOKIE_SECRET).api_url(api_url)
}

/// A browser in front of an app, which has the instances `a` and `b` in the projects `pa` and `pb`.
struct Browser {
    world: World,
    frontend: Frontend,
    router: Router,
    cookies: BTreeMap<String, String>,
}

#[derive(Debug)]
struct Page {
    url: Url,
    status: u16,
    headers: HeaderMap,
    text: String,
}

impl Page {
    fn shows(&self) -> (u16, &str) {
        (self.status, &self.text)
    }

    fn location(&self) -> &str {
        self.headers["location"].to_str().unwrap()
    }
}

async fn instance_of(session: Session) -> Result<String, SignInError> {
    Ok(session.confirm().await?.id().to_string())
}

/// To the query's first parameter, as it is written.
fn redirect_to(query: Option<String>) -> Redirect {
    Redirect::to(query.unwrap().split('&').next().unwrap())
}

#[allow(deprecated)]
fn routes(frontend: &Frontend) -> Router {
    let leaving = frontend.clone();
    let picked =
        async |Path(id): Path<String>, session: Session| instance_of(session.for_instance(&id)).await;
    Router::new()
        .route("/", any(instance_of))
        .route(
            "/echo",
            post(async |session: Session, body: String| instance_of(session).await.unwrap() + &body),
        )
        .route("/pick/{id}", any(picked))
        .route("/home", any(async || Redirect::to("/#top")))
        .route("/to", any(async |_: Session, RawQuery(query): RawQuery| redirect_to(query)))
        .route("/optional", any(async |session: Option<Session>| session.is_some().to_string()))
        .route("/public", any("public"))
        .route("/leave", post(async move || leaving.sign_out("/public")))
        .route("/sign-out", post(async |visit: Visit| visit.sign_out("/public").await))
}

impl Browser {
    async fn new() -> Self {
        Self::with(|builder, _| builder).await
    }

    async fn with_storage() -> Self {
        Self::strict(|builder| builder).await
    }

    /// With the frontend that a new program has.
    async fn strict(configure: impl FnOnce(FrontendBuilder) -> FrontendBuilder) -> Self {
        Self::with(|_, world| {
            let builder = Frontend::with_storage(world.store.clone(), EXTENSION);
            configure(builder.cookie_secret(COOKIE_SECRET).api_url(world.studio.url()))
        })
        .await
    }

    async fn with(configure: impl FnOnce(FrontendBuilder, &World) -> FrontendBuilder) -> Self {
        let world = World::new().await;
        let frontend = configure(builder(world.studio.url()), &world).build().unwrap();
        let router = frontend.wrap_axum(routes(&frontend));
        let browser = Self { world, frontend, router, cookies: BTreeMap::new() };
        browser.install("a").await;
        browser.install("b").await;
        browser
    }

    /// A strict frontend with these routes too. It gives the tab of `a`, and that of `b`, which was opened last.
    async fn with_two_tabs(more: Router) -> (Self, Page, Page) {
        let mut browser = Self::with_storage().await;
        browser.add(more);
        let (a, b) = (browser.open("a").await, browser.open("b").await);
        (browser, a, b)
    }

    fn add(&mut self, more: Router) {
        self.router = self.frontend.wrap_axum(routes(&self.frontend).merge(more));
    }

    async fn install(&self, instance: &str) {
        let studio = &self.world.studio;
        let added = studio.signer().added(instance).context("project", &format!("p{instance}"));
        assert!(studio.deliver(&self.world.receiver, added).await.is_acknowledged());
    }

    /// Moves to another replica, which remembers nothing.
    fn switch_to(&mut self, builder: FrontendBuilder) {
        self.frontend = builder.build().unwrap();
        self.router = self.frontend.wrap_axum(routes(&self.frontend));
    }

    fn link(&self, instance: &str) -> String {
        self.world.studio.landing_url("/", instance)
    }

    fn cookie_header(&self) -> String {
        let pairs: Vec<String> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        pairs.join("; ")
    }

    fn keep(&mut self, set_cookie: &str) {
        match set_cookie.split(';').next().unwrap().split_once('=').unwrap() {
            (name, "") => self.cookies.remove(name),
            (name, value) => self.cookies.insert(name.to_owned(), value.to_owned()),
        };
    }

    /// As another framework would get it.
    async fn visit(&self, target: &str) -> Visit {
        let request = Request::new("GET", target, [("cookie", self.cookie_header())], "");
        self.frontend.visit(&request).await.unwrap()
    }

    async fn fragment_visit(&self, instance: &str) -> Visit {
        let token = self.world.studio.session_token(instance);
        self.frontend.visit(&Request::new("GET", "/", [("x-session-token", token)], "")).await.unwrap()
    }

    /// One request, whose redirect is not followed. A POST has the body `+body`.
    async fn send(&mut self, method: &str, target: &str, headers: Headers<'_>) -> Page {
        let url = Url::parse(ORIGIN).unwrap().join(target).unwrap();
        let path = url.as_str().trim_start_matches(ORIGIN).split('#').next().unwrap();
        let mut request = http::Request::builder().method(method).uri(path);
        let cookies = self.cookie_header();
        let all = [("host", "app.example"), ("cookie", &cookies)].into_iter().chain(headers.iter().copied());
        for (name, value) in all.collect::<BTreeMap<_, _>>() {
            request = request.header(name, value);
        }
        let request = request.body(if method == "POST" { "+body" } else { "" }.to_owned()).unwrap();
        let (head, body) = self.router.clone().oneshot(request).await.unwrap().into_parts();
        head.headers.get_all("set-cookie").iter().for_each(|cookie| self.keep(cookie.to_str().unwrap()));
        let text = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
        Page { url, status: head.status.as_u16(), headers: head.headers, text }
    }

    async fn navigate(&mut self, mut method: &str, target: &str, headers: Headers<'_>) -> Page {
        let headers = [&[NAVIGATION], headers].concat();
        let mut target = target.to_owned();
        for _ in 0..5 {
            let page = self.send(method, &target, &headers).await;
            let Some(location) = page.headers.get("location") else { return page };
            target = page.url.join(location.to_str().unwrap()).unwrap().into();
            method = if page.status == 307 { method } else { "GET" };
        }
        panic!("too many redirects");
    }

    /// As from the address bar.
    async fn get(&mut self, target: &str) -> Page {
        self.navigate("GET", target, &[("sec-fetch-site", "none")]).await
    }

    /// As from mStudio.
    async fn open(&mut self, instance: &str) -> Page {
        self.navigate("GET", &self.link(instance), &[("sec-fetch-site", "cross-site")]).await
    }

    /// A link or form on `page`.
    async fn leave(&mut self, page: &Page, method: &str, target: &str) -> Page {
        self.navigate(method, target, &[("sec-fetch-site", "same-origin"), ("referer", page.url.as_str())])
            .await
    }

    /// The same, but its redirect is not followed.
    async fn step(&mut self, page: &Page, method: &str, target: &str) -> Page {
        self.send(method, target, &[NAVIGATION, ("referer", page.url.as_str())]).await
    }
}
