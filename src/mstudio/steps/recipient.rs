use async_trait::async_trait;

use crate::{
    chain::{Handler, Next, Outcome, Rejection},
    mstudio::Delivery,
    support::{ConfigError, required_id},
};

/// Refuses deliveries for other extensions with 403.
///
/// mittwald signs for all extensions with one key, so without this step any contributor could
/// forward their own deliveries to you.
#[derive(Clone, Debug)]
pub struct CheckExtension(String);

impl CheckExtension {
    /// The ID is trimmed and compared without letter case.
    ///
    /// # Errors
    /// If it is empty.
    pub fn new(extension_id: &str) -> Result<Self, ConfigError> {
        required_id("extension_id", extension_id).map(Self)
    }
}

#[async_trait]
impl Handler<Delivery> for CheckExtension {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        if !delivery.extension_id().eq_ignore_ascii_case(&self.0) {
            let cause = format!("expected {:?}, got {:?}", self.0, delivery.extension_id());
            return Err(Rejection::new(403, "the delivery is for another extension").with_cause(cause));
        }
        next.run(delivery).await
    }
}

/// Refuses deliveries for other contributors with 403.
#[derive(Clone, Debug)]
pub struct CheckContributor(String);

impl CheckContributor {
    /// The ID is trimmed and compared without letter case.
    ///
    /// # Errors
    /// If it is empty.
    pub fn new(contributor_id: &str) -> Result<Self, ConfigError> {
        required_id("contributor_id", contributor_id).map(Self)
    }
}

#[async_trait]
impl Handler<Delivery> for CheckContributor {
    async fn handle(&self, delivery: Delivery, next: Next<Delivery>) -> Outcome {
        if !delivery.contributor_id().is_some_and(|id| id.eq_ignore_ascii_case(&self.0)) {
            return Err(Rejection::new(403, "the delivery is for another contributor"));
        }
        next.run(delivery).await
    }
}
