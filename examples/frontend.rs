//! An external frontend: mStudio's link lands on `/`, and `/project` shows the project's name.
//!
//! Set `EXTENSION_ID` and `COOKIE_SECRET`, and optionally `MITTWALD_API_URL` and `PORT`.
//! The extension needs the scopes `extension:read` and `project:read`. `exthooks serve` prints a link to it.

use std::env;

use axum::{Router, response::Html, routing::get};
use exthooks::{
    BoxError, Receiver,
    frontend::{Frontend, Session, SignInError},
    store::MemoryStore,
};
use serde::Deserialize;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let extension_id = env::var("EXTENSION_ID").map_err(|_| "EXTENSION_ID is required")?;
    let cookie_secret = env::var("COOKIE_SECRET").map_err(|_| "COOKIE_SECRET is required")?;
    let api_url = env::var("MITTWALD_API_URL").unwrap_or("https://api.mittwald.de".into());

    let frontend = Frontend::builder(&extension_id, cookie_secret).api_url(&api_url).build()?;
    let receiver = Receiver::builder(MemoryStore::new(), &extension_id).api_url(&api_url).build()?;
    let pages = Router::new().route("/", get(landing)).route("/project", get(project));
    let app = frontend.wrap_axum(pages).route("/webhooks", receiver.into_axum());

    let port: u16 = env::var("PORT").map_or(Ok(3000), |port| port.parse())?;
    Ok(axum::serve(TcpListener::bind(("127.0.0.1", port)).await?, app).await?)
}

async fn landing(session: Option<Session>) -> Html<String> {
    page(match session {
        Some(_) => r#"<h1>You are signed in</h1><a href="/project">Show the project</a>"#,
        None => "<h1>Open this extension from mStudio</h1>",
    })
}

#[derive(Deserialize)]
struct Project {
    description: String,
}

async fn project(session: Session) -> Result<Html<String>, SignInError> {
    // The IDs in the link are the visitor's word until mStudio confirms them.
    let instance = session.confirm().await?;
    let project: Project =
        session.access_token().get("/v2/projects").segment(instance.context().id()).json().await?;
    Ok(page(&format!("<h1>{}</h1>", project.description.replace('&', "&amp;").replace('<', "&lt;"))))
}

fn page(content: &str) -> Html<String> {
    Html(format!("<!doctype html><title>Example extension</title>{content}"))
}
