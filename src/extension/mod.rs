//! All parts of an extension as one object.
//!
//! `builder` collects the settings, which `env` can read from the environment, and `assemble` joins the
//! parts. `read_back` checks that the storage can be read, and `axum` mounts and serves the parts.

mod assemble;
#[cfg(feature = "axum")]
mod axum;
mod builder;
mod env;
mod read_back;

use std::{fmt, sync::Arc};

pub use builder::ExtensionBuilder;

use crate::{
    inbound::Receiver,
    mstudio::{
        Instance,
        api::ApiClient,
        follow_up::{FollowUps, Worker},
        frontend::{Frontend, SignInError},
    },
    support::{BoxError, ConfigError, ListenAddress},
};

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
/// # Without axum
///
/// In another framework, call what `serve` calls:
///
/// | For | Call |
/// |---|---|
/// | Deliveries | Mount the [`receiver`](Self::receiver) at `/webhooks`. |
/// | Follow-ups | Start the [`worker`](Self::worker), and stop it at the end. |
/// | Sign-in | Give each request to the [`frontend`](Self::frontend)'s `visit`. |
/// | Health | Answer your route with [`health`](Self::health). |
/// | The stop | [`flush`](Receiver::flush) the receiver, after the last request and the worker's stop. |
///
/// # The parts alone
///
/// Each part has a builder and a feature of its own, and works without the others. If you join several
/// yourself, give each the same ID and API address, and leave out none of these steps. For sign-in, also
/// build a [`Frontend`].
///
/// ```no_run
/// # #[cfg(all(feature = "axum", feature = "sqlite"))]
/// # async fn example(store: exthooks::store::SqlStore) -> Result<(), exthooks::BoxError> {
/// use exthooks::{BoxError, ExtensionStorage, Receiver, Server, api::ApiClient, follow_up::Change};
///
/// async fn follow_up(api: ApiClient, change: Change) -> Result<(), BoxError> {
///     Ok(())
/// }
///
/// let api = ApiClient::builder(store.clone()).build()?;
/// let follow_ups = store.open_follow_ups().await?.for_extension("my-extension").await?;
/// let receiver = Receiver::builder(store, "my-extension")
///     .follow_ups(&follow_ups) // records each change
///     .suffix(api.invalidator()) // forgets a changed instance's token
///     .build()?;
/// Server::from_env(receiver)?.worker(follow_ups.worker(api, follow_up)).serve().await
/// # }
/// ```
#[derive(Clone)]
pub struct Extension(Arc<Parts>);

struct Parts {
    receiver: Receiver,
    api: ApiClient,
    frontend: Frontend,
    follow_ups: Option<(FollowUps, Worker)>,
    #[cfg_attr(not(feature = "axum"), allow(dead_code))]
    address: ListenAddress,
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

    /// The instance with this ID, if it is stored and enabled. This is for a route without a user, such as
    /// one that another service calls back. It makes no call to mStudio.
    ///
    /// **An ID proves nothing about the caller.** Check a [token](crate::manual::values#a-callback-with-a-token) too.
    ///
    /// # Errors
    /// One to end the route with: a 404 if the instance is unknown, a 403 if it is disabled, and a 503 if
    /// storage fails or takes over 10 seconds.
    pub async fn enabled_instance(&self, instance_id: &str) -> Result<Instance, SignInError> {
        let found = self.api().enabled_instance(instance_id).await;
        found.map_err(|error| SignInError::of_instance(&error).unwrap_or_else(|| error.into()))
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

    /// The receiver's [health](Receiver::health), which here includes that the storage answers a read.
    ///
    /// # Errors
    /// The cause, within 5 seconds. It is for your log, not for the reply.
    pub async fn health(&self) -> Result<(), BoxError> {
        self.receiver().health().await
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
