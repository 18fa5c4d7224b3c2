//! A Kiket extension in HMAC mode. Set `KIKET_WEBHOOK_SECRET`, and optionally `HOST` and `PORT`.

use std::{env, process::ExitCode};

use axum::Router;
use exthooks::{
    BoxError, Rejection,
    kiket::{
        self, Decision, Delivery,
        payload::{IssueChanged, IssueTransitioned},
    },
};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().init();
    serve().await.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

async fn serve() -> Result<(), BoxError> {
    let receiver = kiket::builder()
        .on("issue.created", "v1", issue_created)
        .on("workflow.before_transition", "v1", before_transition)
        .build()?;

    let host = env::var("HOST").unwrap_or("127.0.0.1".into());
    let port: u16 =
        env::var("PORT").map_or(Ok(3000), |port| port.parse()).map_err(|error| format!("PORT: {error}"))?;
    Ok(axum::serve(TcpListener::bind((host, port)).await?, Router::new().fallback_service(receiver)).await?)
}

async fn issue_created(delivery: Delivery) -> Result<(), Rejection> {
    let event: IssueChanged = delivery.payload()?;
    tracing::info!(title = event.issue().title(), "an issue was created");
    Ok(())
}

async fn before_transition(delivery: Delivery) -> Result<Decision, Rejection> {
    let event: IssueTransitioned = delivery.payload()?;
    // Kiket may leave the title out of an event, which says nothing about the issue.
    let untitled = event.issue().title().is_some_and(|title| title.trim().is_empty());
    Ok(match event.transition().to() {
        "done" if untitled => Decision::deny("Give the issue a title before you close it."),
        _ => Decision::allow(),
    })
}
