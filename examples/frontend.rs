//! An external frontend on its own: mStudio's link lands on `/`, which shows the project and a form.
//!
//! Set `EXTENSION_ID` and `COOKIE_SECRET`, and optionally `MITTWALD_API_URL` and `PORT`.
//! The extension needs the scopes `extension:read` and `project:read`. `exthooks serve` prints a link to it.

use std::{collections::HashSet, env, sync::Arc};

use axum::{
    Router,
    extract::State,
    response::{Html, Redirect},
    routing::{get, post},
};
use exthooks::{
    BoxError, Receiver,
    event::Id,
    frontend::{Frontend, PageError, Visit},
    store::MemoryStore,
};
use serde::Deserialize;
use tokio::{net::TcpListener, sync::Mutex};

/// The instances whose owners have turned the weekly report on.
type Reports = Arc<Mutex<HashSet<Id>>>;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let extension_id = env::var("EXTENSION_ID").map_err(|_| "EXTENSION_ID is required")?;
    let cookie_secret = env::var("COOKIE_SECRET").map_err(|_| "COOKIE_SECRET is required")?;
    let api_url = env::var("MITTWALD_API_URL").unwrap_or("https://api.mittwald.de".into());
    let port: u16 = env::var("PORT").map_or(Ok(3000), |port| port.parse())?;

    let store = MemoryStore::new();
    let receiver = Receiver::builder(store.clone(), &extension_id).api_url(&api_url).build()?;
    let frontend = Frontend::with_storage(store, &extension_id)
        .cookie_secret(cookie_secret)
        .api_url(&api_url)
        .error_page(|error| page("That did not work", &escape(&error.to_string())))
        .build()?;
    let pages = Router::new()
        .route("/", get(show))
        .route("/switch", post(switch))
        .route("/sign-out", post(async |visit: Visit| visit.sign_out("/signed-out").await))
        .route("/signed-out", get(Html(page("You are signed out", ""))))
        .with_state(Reports::default());
    let app = frontend.wrap_axum(pages).route("/webhooks", receiver.into_axum());

    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    Ok(axum::serve(listener, app).await?)
}

#[derive(Deserialize)]
struct Project {
    description: String,
}

async fn show(State(reports): State<Reports>, visit: Visit) -> Result<Html<String>, PageError> {
    let user = visit.require_user().await?;
    let instance = user.instance();
    let request = user.access_token().get("/v2/projects").segment(instance.context().id());
    let project: Project = request.json().await?;

    let report = if reports.lock().await.contains(instance.id()) { "on" } else { "off" };
    let [switch_url, sign_out_url] = ["/switch", "/sign-out"].map(|path| escape(&visit.link(path)));
    let content = format!(
        r#"<p>The weekly report is {report}.</p>
        <form method="post" action="{switch_url}"><button id="switch">Switch</button></form>
        <form method="post" action="{sign_out_url}"><button id="sign-out">Sign out</button></form>
        <a href="/">Refresh</a>"#
    );
    Ok(Html(page(&escape(&project.description), &content)))
}

async fn switch(State(reports): State<Reports>, visit: Visit) -> Result<Redirect, PageError> {
    let user = visit.require_role(&["owner"]).await?;
    let instance_id = user.instance().id();
    let mut reports = reports.lock().await;
    let was_on = reports.remove(instance_id);
    if !was_on {
        reports.insert(instance_id.clone());
    }
    Ok(Redirect::to("/"))
}

fn page(title: &str, content: &str) -> String {
    format!("<!doctype html><title>{title}</title><h1>{title}</h1>{content}")
}

/// Keeps text from being read as HTML. A template crate does this by itself.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
