//! A Kiket extension that logs new issues and guards two moves in their workflow.
//!
//! Set `KIKET_WEBHOOK_SECRET`, and optionally `HOST`, `PORT` and `KIKET_BASE_URL`.

use std::process::ExitCode;

use exthooks::{
    BoxError, Rejection, Server,
    kiket::{
        self, Decision, Delivery,
        api::IssueFilter,
        payload::{Issue, IssueChanged, IssueTransitioned},
    },
};

#[tokio::main]
async fn main() -> ExitCode {
    tracing_subscriber::fmt().init();
    match serve().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn serve() -> Result<(), BoxError> {
    let receiver = kiket::builder()
        .on("issue.created", "v1", issue_created)
        .on("workflow.before_transition", "v1", before_transition)
        .build()?;
    Server::from_env(receiver)?.serve().await
}

async fn issue_created(delivery: Delivery) -> Result<(), Rejection> {
    let event: IssueChanged = delivery.payload()?;
    let organization = delivery.organization_id();
    tracing::info!(organization, title = event.issue().title(), "an issue was created");
    Ok(())
}

async fn before_transition(delivery: Delivery) -> Result<Decision, Rejection> {
    let event: IssueTransitioned = delivery.payload()?;
    // Kiket may leave the title out of an event, which says nothing about the issue.
    let untitled = event.issue().title().is_some_and(|title| title.trim().is_empty());
    Ok(match event.transition().to() {
        "done" if untitled => Decision::deny("Give the issue a title before you close it."),
        "archived" if has_blocked_child(&delivery, event.issue()).await? => {
            Decision::deny("An issue below this one is still blocked.")
        }
        _ => Decision::allow(),
    })
}

/// Asks Kiket's API, which needs the scope `issues:read`.
async fn has_blocked_child(delivery: &Delivery, issue: &Issue) -> Result<bool, Rejection> {
    let id = issue.id().ok_or_else(|| Rejection::new(400, "the event has no `issue.id`"))?;
    let mut blocked = delivery.api().issues(IssueFilter::new().parent_id(id).state("blocked"));
    Ok(blocked.next_item().await?.is_some())
}
