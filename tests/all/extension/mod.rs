//! The one object, and the example that is built on it.

mod callbacks;
mod connections;
mod example;
mod joints;
mod own;
mod routes;
mod serving;
mod settings;
mod warnings;
mod wrapper;

use axum::{Router, body::to_bytes, http::Request};
use exthooks::{
    BoxError, Extension,
    api::InstanceClient,
    follow_up::Change,
    store::{EncryptionKey, MemoryStore},
    testing::LocalStudio,
};
use own::Own;
use tower::ServiceExt;

use crate::common::*;

fn key() -> EncryptionKey {
    EncryptionKey::from_bytes(&[1; 32])
}

async fn local_studio() -> LocalStudio {
    LocalStudio::start(EXTENSION).await.unwrap()
}

async fn add(studio: &LocalStudio, extension: &Extension) {
    let added = studio.signer().added("i").context("project", "p");
    assert!(studio.deliver(extension.receiver(), added).await.is_acknowledged());
}

async fn note_the_name(trail: Trail, api: InstanceClient, change: Change) -> Result<(), BoxError> {
    let project = api.get("/v2/projects").segment(change.instance().context().id());
    trail.push(project.json::<serde_json::Value>().await?["description"].as_str().unwrap());
    Ok(())
}

async fn answer(router: &Router, request: axum::http::request::Builder) -> (u16, String) {
    let response = router.clone().oneshot(request.body(String::new()).unwrap()).await.unwrap();
    let status = response.status().as_u16();
    let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
    (status, String::from_utf8_lossy(&body).into())
}
