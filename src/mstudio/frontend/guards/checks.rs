//! Checks an instance's scopes, and that it is stored and enabled.

use crate::mstudio::{Instance, InstanceReader, frontend::SignInError, instance::in_time};

pub(crate) fn check_scopes(consented: &[String], required: &[&str]) -> Result<(), SignInError> {
    let required = required.iter().map(|scope| scope.to_string());
    let missing: Vec<String> = required.filter(|scope| !consented.contains(scope)).collect();
    if missing.is_empty() { Ok(()) } else { Err(SignInError::MissingScopes { scopes: missing }) }
}

pub(crate) async fn enabled_in(
    storage: &(impl InstanceReader + ?Sized),
    id: &str,
) -> Result<Instance, SignInError> {
    match in_time(storage.read_instance(id)).await {
        Ok(Some(instance)) if instance.is_enabled() => Ok(instance),
        Ok(Some(_)) => Err(SignInError::Forbidden("the instance is disabled")),
        Ok(None) => Err(SignInError::NotStoredYet),
        Err(error) => Err(SignInError::Storage(error.into())),
    }
}
