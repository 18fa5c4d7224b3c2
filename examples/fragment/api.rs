//! The data that the page asks for. Each request brings a session token, which names user and instance.

use axum::{
    Json, Router,
    extract::{State, rejection::JsonRejection},
    http::StatusCode,
    routing::get,
};
use exthooks::{
    event::ContextKind,
    frontend::{PageError, Visit},
};
use serde::{Deserialize, Serialize};

use crate::notes::Notes;

const MAX_NOTE_CHARS: usize = 1000;

#[derive(Deserialize, Serialize)]
struct Project {
    #[serde(rename(deserialize = "description"))]
    name: String,
}

#[derive(Deserialize, Serialize)]
struct Note {
    text: String,
}

pub fn routes(notes: Notes) -> Router {
    Router::new()
        .route("/api/project", get(read_project))
        .route("/api/note", get(read_note).put(save_note))
        .with_state(notes)
}

/// Two calls to mStudio: the guard trades the session token for an access token, and that reads the project.
async fn read_project(visit: Visit) -> Result<Json<Project>, PageError> {
    let user = visit.require_user().await?;
    let context = user.instance().context();
    if *context.kind() != ContextKind::Project {
        return Err(PageError::new(404, "This extension was not added to a project."));
    }
    Ok(Json(user.access_token().get("/v2/projects").segment(context.id()).json().await?))
}

/// No call to mStudio: the token's signature proves who asks.
async fn read_note(State(notes): State<Notes>, visit: Visit) -> Result<Json<Note>, PageError> {
    let user = visit.require_fragment_user().await?;
    Ok(Json(Note { text: notes.read(user.instance()).await? }))
}

/// Whoever sees the fragment may save. `require_role` would narrow that, for two calls to mStudio.
async fn save_note(
    State(notes): State<Notes>,
    visit: Visit,
    body: Result<Json<Note>, JsonRejection>,
) -> Result<StatusCode, PageError> {
    let user = visit.require_fragment_user().await?;
    // Judged after the guard, so that a request without a token always gets the 401.
    let Json(note) =
        body.map_err(|refusal| PageError::new(refusal.status().as_u16(), refusal.body_text()))?;
    if note.text.chars().count() > MAX_NOTE_CHARS {
        return Err(PageError::new(400, format!("A note may have {MAX_NOTE_CHARS} characters.")));
    }
    notes.save(user.instance(), &note.text).await?;
    Ok(StatusCode::NO_CONTENT)
}
