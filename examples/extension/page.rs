//! The page that owners see when they open the extension from mStudio.

use std::sync::Arc;

use axum::{
    extract::State,
    http::header::CACHE_CONTROL,
    response::{Html, IntoResponse},
};
use exthooks::{
    event::ContextKind,
    frontend::{Session, SignInError},
};
use serde::de::IgnoredAny;

use crate::app::App;

pub async fn show_seats(State(app): State<App>, session: Session) -> Result<impl IntoResponse, SignInError> {
    // The IDs in the link are the visitor's own claims. Each guard has mStudio confirm them.
    let instance = session.require_stored(&app.store).await?;
    let (path, scope, plain_title) = match instance.context().kind() {
        ContextKind::Project => ("/v2/projects", "project:read", "Your project"),
        ContextKind::Customer => ("/v2/customers", "customer:read", "Your organisation"),
        _ => return Err(SignInError::Forbidden("this extension is for projects and organisations")),
    };
    session.require_scopes(&[scope]).await?;
    session.require_role(&["owner"]).await?;

    let found = app.accounts.find(instance.id()).await;
    let account =
        found.map_err(|error| SignInError::Storage(Arc::new(error)))?.ok_or(SignInError::NotStoredYet)?;
    let memberships =
        session.access_token().get(path).segment(instance.context().id()).segment("memberships");
    let members = memberships.items::<IgnoredAny>().into_vec().await?.len();

    let html = format!(
        r#"<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<title>Seats</title>
<style>body {{ font: 1.1rem system-ui; max-width: 36rem; margin: 3rem auto; padding: 0 1rem }}</style>
<h1>{title}</h1>
<p>Variant: {variant}</p>
<p>Seats taken: {members} of {seats}</p>"#,
        title = escape(account.project_name.as_deref().unwrap_or(plain_title)),
        variant = escape(instance.variant_key().unwrap_or("none")),
        seats = account.seats,
    );
    Ok(([(CACHE_CONTROL, "no-store")], Html(html)))
}

/// Keeps text from being read as HTML, in an element or a quoted attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
