//! Checks with mStudio the instance that a visitor's link names.

use serde::Deserialize;

use crate::mstudio::frontend::{Session, SignInError};
use crate::mstudio::{
    Instance,
    event::{Context, Id},
};

impl Session {
    /// [Confirms](Self::confirm_instance) the request's instance, and that it is in the context named with it.
    /// For ten seconds, this session, its clones and its guards share mStudio's answer.
    ///
    /// # Errors
    /// If nothing names an instance, or any of that does not hold.
    pub async fn confirm(&self) -> Result<Instance, SignInError> {
        let id = self.claim.require_instance_id()?;
        let instance = self.confirmed.get(id, self.confirm_instance(id)).await?;
        if self
            .unverified_context_id()
            .is_some_and(|claimed| !claimed.eq_ignore_ascii_case(instance.context().id()))
        {
            return Err(SignInError::Forbidden("the instance is in another context"));
        }
        Ok(instance)
    }

    /// Asks mStudio, with the user's token, whether they can see this instance and it is an enabled
    /// one of this extension that is not being removed. The result has no secret. Each call asks anew.
    ///
    /// Your extension very likely needs the scope `extension:read` for this. Without it, every
    /// user is refused.
    ///
    /// # Errors
    /// If that does not hold, or mStudio is unavailable.
    pub async fn confirm_instance(&self, instance_id: &str) -> Result<Instance, SignInError> {
        let request = self.access_token().get("/v2/extension-instances").segment(instance_id);
        let found: Found =
            request.json().await.map_err(|error| SignInError::from_read(error, "extension:read"))?;
        if !found.extension_id.eq_ignore_ascii_case(&self.frontend.0.extension_id) {
            return Err(SignInError::Forbidden("the instance belongs to another extension"));
        }
        if found.disabled == Some(true) {
            return Err(SignInError::Forbidden("the instance is disabled"));
        }
        if found.pending_removal == Some(true) {
            return Err(SignInError::Forbidden("the instance is being removed"));
        }
        let context =
            Context::new(found.aggregate_reference.aggregate.as_str(), found.aggregate_reference.id);
        let instance = Instance::new(found.id, context).with_enabled(true);
        Ok(instance
            .with_scopes(found.consented_scopes.unwrap_or_default())
            .with_variant_key(found.variant_key.as_deref()))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Found {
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
