//! Checks with mStudio the instance that a visitor's link names.

use serde::Deserialize;

use crate::{
    mstudio::{
        Instance,
        event::{Context, Id},
        frontend::{AccessToken, SignInError},
    },
    outbound::client::ApiError,
};

/// The instance as mStudio shows it to the user behind `token`.
pub(crate) async fn read(token: &AccessToken, instance_id: &str) -> Result<Found, ApiError> {
    token.get("/v2/extension-instances").segment(instance_id).json().await
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Found {
    id: Id,
    extension_id: String,
    disabled: Option<bool>,
    pending_removal: Option<bool>,
    consented_scopes: Option<Vec<String>>,
    variant_key: Option<String>,
    aggregate_reference: Reference,
}

#[derive(Deserialize)]
struct Reference {
    id: Id,
    aggregate: String,
}

impl Found {
    /// The instance, if it is an enabled one of this extension.
    pub(crate) fn usable_by(self, extension_id: &str) -> Result<Instance, SignInError> {
        if !self.extension_id.eq_ignore_ascii_case(extension_id) {
            return Err(SignInError::Forbidden("the instance belongs to another extension"));
        }
        if self.disabled == Some(true) {
            return Err(SignInError::Forbidden("the instance is disabled"));
        }
        if self.pending_removal == Some(true) {
            return Err(SignInError::Forbidden("the instance is being removed"));
        }
        let context = Context::new(self.aggregate_reference.aggregate.as_str(), self.aggregate_reference.id);
        let instance = Instance::new(self.id, context).with_enabled(true);
        Ok(instance
            .with_scopes(self.consented_scopes.unwrap_or_default())
            .with_variant_key(self.variant_key.as_deref()))
    }
}
