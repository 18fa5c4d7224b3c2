use std::time::Duration;

use async_trait::async_trait;
use tokio::time::timeout;

use super::BoxError;

const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

/// Something that every delivery needs: the storage, the ledger or the follow-ups' table.
#[async_trait]
pub(crate) trait Dependency: Send + Sync + 'static {
    /// What messages call it, such as "the ledger".
    fn name(&self) -> &'static str;

    /// Fails if deliveries would, for a lasting reason.
    async fn health(&self) -> Result<(), BoxError>;

    /// Leaves what was written in its final place, before the program ends.
    async fn flush(&self) -> Result<(), BoxError>;

    /// What an operator should hear of at start.
    #[cfg(any(feature = "axum", feature = "extension"))]
    fn risk(&self) -> Option<&'static str> {
        None
    }
}

/// The dependency's health, within a time limit.
pub(crate) async fn check_health(dependency: &(impl Dependency + ?Sized)) -> Result<(), BoxError> {
    let seconds = HEALTH_TIMEOUT.as_secs();
    let timed_out = |_| format!("{} gave no answer within {seconds} seconds", dependency.name());
    timeout(HEALTH_TIMEOUT, dependency.health()).await.map_err(timed_out)?
}
