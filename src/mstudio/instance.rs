use std::sync::Arc;

use async_trait::async_trait;

use super::event::{Context, Envelope, ExtensionAdded, Id, InstanceUpdated, SecretRotated};
use crate::support::{BoxError, Secret};

/// An extension instance as storage holds it.
///
/// `Instance::from(event)` gives what an event creates when its instance is unknown.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    pub(crate) id: Id,
    pub(crate) context: Context,
    pub(crate) enabled: bool,
    pub(crate) scopes: Vec<String>,
    pub(crate) variant_key: Option<String>,
    pub(crate) secret: Option<Secret>,
}

impl Instance {
    /// A disabled instance without scopes, variant or secret.
    pub fn new(id: impl Into<Id>, context: Context) -> Self {
        Self { id: id.into(), context, enabled: false, scopes: Vec::new(), variant_key: None, secret: None }
    }

    /// Sets whether it may act.
    #[must_use]
    pub fn with_enabled(self, enabled: bool) -> Self {
        Self { enabled, ..self }
    }

    /// Sets the consented scopes.
    #[must_use]
    pub fn with_scopes(self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { scopes: scopes.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the price variant.
    #[must_use]
    pub fn with_variant_key(self, variant_key: Option<&str>) -> Self {
        Self { variant_key: variant_key.map(str::to_owned), ..self }
    }

    /// Sets the secret.
    #[must_use]
    pub fn with_secret(self, secret: Option<Secret>) -> Self {
        Self { secret, ..self }
    }

    /// The instance ID.
    pub fn id(&self) -> &Id {
        &self.id
    }

    /// The project or customer that it belongs to.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// Whether it may act.
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// The scopes that the user consented to.
    pub fn scopes(&self) -> &[String] {
        &self.scopes
    }

    /// Whether the user consented to exactly this scope, such as `project:read`.
    pub fn has_scope(&self, scope: &str) -> bool {
        self.scopes.iter().any(|consented| consented == scope)
    }

    /// The booked price variant.
    pub fn variant_key(&self) -> Option<&str> {
        self.variant_key.as_deref()
    }

    /// The current secret. `None` if only an update has been seen so far.
    pub fn secret(&self) -> Option<&Secret> {
        self.secret.as_ref()
    }

    pub(super) fn named_by(event: &Envelope) -> Self {
        Self::new(event.instance_id(), event.context().clone()).with_variant_key(event.variant_key())
    }
}

impl From<&ExtensionAdded> for Instance {
    fn from(event: &ExtensionAdded) -> Self {
        Self::named_by(event)
            .with_enabled(event.is_enabled())
            .with_scopes(event.scopes())
            .with_secret(Some(event.secret().clone()))
    }
}

impl From<&InstanceUpdated> for Instance {
    fn from(event: &InstanceUpdated) -> Self {
        Self::named_by(event).with_enabled(event.is_enabled()).with_scopes(event.scopes())
    }
}

impl From<&SecretRotated> for Instance {
    fn from(event: &SecretRotated) -> Self {
        Self::named_by(event).with_secret(Some(event.secret().clone()))
    }
}

/// Reads an instance back. The API client and the storage test suite need it; receiving does not.
#[async_trait]
pub trait InstanceReader: Send + Sync + 'static {
    /// The instance as stored now, or `None` if it is unknown or removed.
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError>;

    /// Earlier secrets, newest first, of which one is still the valid one if mStudio never heard a
    /// 2xx for the stored secret. The API client tries them when that is refused. Default: none.
    ///
    /// [`acknowledge_rotation`](crate::ExtensionStorage::acknowledge_rotation) says which to keep.
    async fn fallback_secrets(&self, _id: &str) -> Result<Vec<Secret>, BoxError> {
        Ok(Vec::new())
    }

    /// Called when mStudio has issued a token for `secret`, which proves all older secrets dead.
    /// If it is still the stored secret, the fallbacks can go. Default: does nothing.
    async fn secret_accepted(&self, _id: &str, _secret: &Secret) -> Result<(), BoxError> {
        Ok(())
    }
}

#[deny(clippy::missing_trait_methods)]
#[async_trait]
impl<R: InstanceReader + ?Sized> InstanceReader for Arc<R> {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        (**self).read_instance(id).await
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        (**self).fallback_secrets(id).await
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        (**self).secret_accepted(id, secret).await
    }
}

/// Gives an [`InstanceReader`] ten seconds to answer.
#[cfg(any(feature = "api", feature = "frontend"))]
pub(super) async fn in_time<T>(read: impl Future<Output = Result<T, BoxError>>) -> Result<T, BoxError> {
    tokio::time::timeout(std::time::Duration::from_secs(10), read).await?
}
