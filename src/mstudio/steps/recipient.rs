use crate::{
    chain::{Check, Rejection, check_is_handler},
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

impl Check<Delivery> for CheckExtension {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        if !delivery.extension_id().eq_ignore_ascii_case(&self.0) {
            let cause = format!("expected {:?}, got {:?}", self.0, delivery.extension_id());
            return Err(Rejection::new(403, "the delivery is for another extension").with_cause(cause));
        }
        Ok(())
    }
}

check_is_handler!(CheckExtension, Delivery);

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

impl Check<Delivery> for CheckContributor {
    fn check(&self, delivery: &Delivery) -> Result<(), Rejection> {
        if !delivery.contributor_id().is_some_and(|id| id.eq_ignore_ascii_case(&self.0)) {
            return Err(Rejection::new(403, "the delivery is for another contributor"));
        }
        Ok(())
    }
}

check_is_handler!(CheckContributor, Delivery);
