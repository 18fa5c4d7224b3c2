//! The work after the reply. A run can be cut off and repeated, so every step is safe to do twice.

use std::{io::ErrorKind, path::PathBuf};

use exthooks::{BoxError, Instance, event::ContextKind, follow_up::Change};
use serde::Deserialize;
use tokio::fs;

use crate::{accounts::Account, app::App};

#[derive(Deserialize)]
struct Project {
    /// mStudio's word for the project's name.
    description: String,
}

pub async fn follow_up(app: App, change: Change) -> Result<(), BoxError> {
    match change {
        Change::Installed(now) | Change::Changed { now, .. } => bring_up_to_date(&app, &now).await,
        Change::Removed(instance) => clean_up(&app, &instance).await,
        _ => Ok(()),
    }
}

async fn bring_up_to_date(app: &App, instance: &Instance) -> Result<(), BoxError> {
    // The row comes before the folder, so that a clean-up finds whatever a failed run has left.
    let account = app.accounts.set_seats(instance.id(), seats(instance)).await?;
    fs::create_dir_all(folder(app, &account)).await?;

    if account.project_name.is_none() && can_read_project(instance) {
        // The client waits for the new secret, which becomes valid a few seconds after the reply.
        let request = app.api.instance(instance.id()).get("/v2/projects").segment(instance.context().id());
        let project: Project = request.json().await?;
        app.accounts.set_project_name(instance.id(), &project.description).await?;
    }
    Ok(())
}

/// The instance's secret is dead by now, so this cannot call mStudio.
async fn clean_up(app: &App, instance: &Instance) -> Result<(), BoxError> {
    let Some(account) = app.accounts.find(instance.id()).await? else { return Ok(()) };
    match fs::remove_dir_all(folder(app, &account)).await {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
        _ => Ok(app.accounts.delete(instance.id()).await?),
    }
}

fn seats(instance: &Instance) -> u32 {
    match instance.variant_key() {
        _ if !instance.is_enabled() => 0,
        Some("pro") => 50,
        _ => 3,
    }
}

/// If not, trying again would never help. Being enabled or getting the scope brings another run.
fn can_read_project(instance: &Instance) -> bool {
    instance.is_enabled()
        && *instance.context().kind() == ContextKind::Project
        && instance.scopes().iter().any(|scope| scope == "project:read")
}

/// Stands for whatever you set up outside the database. An instance ID can be any text, so it is
/// kept out of the path.
fn folder(app: &App, account: &Account) -> PathBuf {
    app.folders.join(account.number.to_string())
}
