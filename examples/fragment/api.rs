//! The data that the page asks for. Each request brings a session token, which names user and instance.

use axum::{Json, Router, extract::State, http::StatusCode, routing::get};
use exthooks::{
    event::ContextKind,
    frontend::{FragmentUser, PageError, Visit},
    store::InstanceValues,
};
use serde::{Deserialize, Serialize};

/// The name of the instance's value. The store deletes that when the instance is removed.
const NOTE: &str = "note";
const MAX_NOTE_CHARS: usize = 1000;

#[derive(Deserialize, Serialize)]
struct Project {
    #[serde(rename(deserialize = "description"))]
    name: String,
}

#[derive(Default, Deserialize, Serialize)]
struct Note {
    text: String,
}

pub fn routes(values: InstanceValues) -> Router {
    Router::new()
        .route("/api/project", get(read_project))
        .route("/api/note", get(read_note).put(save_note))
        .with_state(values)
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
async fn read_note(
    State(values): State<InstanceValues>,
    user: FragmentUser,
) -> Result<Json<Note>, PageError> {
    Ok(Json(values.get(user.instance().id(), NOTE).await?.unwrap_or_default()))
}

/// Whoever sees the fragment may save. Anyone else gets a 401 before the body is read.
async fn save_note(
    State(values): State<InstanceValues>,
    user: FragmentUser,
    Json(note): Json<Note>,
) -> Result<StatusCode, PageError> {
    if note.text.chars().count() > MAX_NOTE_CHARS {
        return Err(PageError::new(400, format!("A note may have {MAX_NOTE_CHARS} characters.")));
    }
    values.set(user.instance().id(), NOTE, &note).await?;
    Ok(StatusCode::NO_CONTENT)
}
