//! All parts of an extension as one object.
//!
//! `builder` collects the settings, which `env` can read from the environment, and `assemble` joins the
//! parts. `axum` mounts and serves them.

mod assemble;
#[cfg(feature = "axum")]
mod axum;
mod builder;
mod env;

use std::{fmt, sync::Arc, time::Duration};

pub use builder::ExtensionBuilder;

use crate::{
    inbound::Receiver,
    mstudio::{
        ReadableStorage,
        api::ApiClient,
        follow_up::{FollowUps, Worker},
        frontend::Frontend,
    },
    support::{BoxError, ConfigError},
};

const WEBHOOK_PATH: &str = "/webhooks";
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);
/// Storage may keep its IDs as UUIDs, so the health check asks for one.
const NO_INSTANCE: &str = "00000000-0000-0000-0000-000000000000";

/// A whole extension: receiver, follow-ups, API client, sign-in and health check, already joined.
/// Clones are cheap and share everything.
///
/// ```no_run
/// # #[cfg(all(feature = "axum", feature = "sqlite"))]
/// # async fn example() -> Result<(), exthooks::BoxError> {
/// use exthooks::{BoxError, Extension, api::InstanceClient, follow_up::Change};
/// use exthooks::store::{EncryptionKey, SqlStore};
///
/// async fn follow_up(_state: (), api: InstanceClient, change: Change) -> Result<(), BoxError> {
///     println!("{} has changed", change.instance().id());
///     Ok(())
/// }
///
/// let store = SqlStore::connect("sqlite://instances.db", EncryptionKey::from_env()?).await?;
/// let extension = Extension::from_env(store)?.follow_up((), follow_up).build().await?;
/// extension.serve(axum::Router::new()).await
/// # }
/// ```
///
/// Without axum, mount the [`receiver`](Self::receiver), start the [`worker`](Self::worker), and
/// answer your health route with [`health`](Self::health).
#[derive(Clone)]
pub struct Extension(Arc<Parts>);

struct Parts {
    storage: Arc<dyn ReadableStorage>,
    receiver: Receiver,
    api: ApiClient,
    frontend: Frontend,
    follow_ups: Option<(FollowUps, Worker)>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code))]
    address: (String, u16),
}

impl Extension {
    /// Takes the lifecycle webhooks.
    pub fn receiver(&self) -> &Receiver {
        &self.0.receiver
    }

    /// Calls mStudio as any instance.
    pub fn api(&self) -> &ApiClient {
        &self.0.api
    }

    /// Recognises the users of pages and fragments. Without axum, give each request to its
    /// [`visit`](Frontend::visit).
    pub fn frontend(&self) -> &Frontend {
        &self.0.frontend
    }

    /// What the follow-up function has yet to do.
    ///
    /// # Errors
    /// If the extension has no [follow-up function](ExtensionBuilder::follow_up).
    pub fn follow_ups(&self) -> Result<&FollowUps, ConfigError> {
        let (follow_ups, _) = self.0.follow_ups.as_ref().ok_or_else(no_follow_up)?;
        Ok(follow_ups)
    }

    /// Runs the follow-up function. `serve` starts it; a test calls [`Worker::run_due`].
    ///
    /// # Errors
    /// If the extension has no [follow-up function](ExtensionBuilder::follow_up).
    pub fn worker(&self) -> Result<Worker, ConfigError> {
        let (_, worker) = self.0.follow_ups.as_ref().ok_or_else(no_follow_up)?;
        Ok(worker.clone())
    }

    /// Whether deliveries can be stored: the storage is [healthy](crate::ExtensionStorage::storage_health),
    /// and answers a read. It does not ask mStudio.
    ///
    /// # Errors
    /// The cause, within 5 seconds. It is for your log, not for the reply.
    pub async fn health(&self) -> Result<(), BoxError> {
        let check = async {
            self.0.storage.storage_health().await?;
            self.0.storage.read_instance(NO_INSTANCE).await?;
            Ok(())
        };
        let timed_out = |_| "the storage gave no answer within 5 seconds";
        tokio::time::timeout(HEALTH_TIMEOUT, check).await.map_err(timed_out)?
    }
}

fn no_follow_up() -> ConfigError {
    ConfigError::new("follow_up", "is not set: give the builder a follow-up function")
}

impl fmt::Debug for Extension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Extension").finish_non_exhaustive()
    }
}
