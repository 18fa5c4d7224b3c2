//! The work after the reply. A run can be cut off and repeated, so every step is safe to do twice.

use std::io::ErrorKind;

use exthooks::{BoxError, Instance, api::InstanceClient, event::ContextKind, follow_up::Change};
use serde::Deserialize;
use tokio::fs;

use crate::accounts::Accounts;

#[derive(Deserialize)]
struct Project {
    /// mStudio's word for the project's name.
    description: String,
}

pub async fn follow_up(accounts: Accounts, api: InstanceClient, change: Change) -> Result<(), BoxError> {
    match change {
        Change::Installed(now) | Change::Changed { now, .. } => bring_up_to_date(&accounts, &api, &now).await,
        Change::Removed(instance) => clean_up(&accounts, &instance).await,
        _ => Ok(()),
    }
}

async fn bring_up_to_date(
    accounts: &Accounts,
    api: &InstanceClient,
    instance: &Instance,
) -> Result<(), BoxError> {
    // The row comes before the folder, so that a clean-up finds whatever a failed run has left.
    let account = accounts.set_seats(instance.id(), seats(instance)).await?;
    fs::create_dir_all(accounts.folder(&account)).await?;

    if account.project_name.is_none() && can_read_project(instance) {
        // The client waits for the new secret, which becomes valid a few seconds after the reply.
        let project: Project = api.get("/v2/projects").segment(instance.context().id()).json().await?;
        accounts.set_project_name(&account, &project.description).await?;
    }
    Ok(())
}

/// The instance's secret is dead by now, so this cannot call mStudio.
async fn clean_up(accounts: &Accounts, instance: &Instance) -> Result<(), BoxError> {
    let Some(account) = accounts.find(instance.id()).await? else { return Ok(()) };
    match fs::remove_dir_all(accounts.folder(&account)).await {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
        _ => Ok(accounts.delete(&account).await?),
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
        && instance.has_scope("project:read")
}
