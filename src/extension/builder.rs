use std::{fmt, sync::Arc, time::Duration};

use super::Extension;
use crate::{
    chain::{Observation, Observer},
    mstudio::{
        ExtensionStorage, InstanceReader, ReadableStorage, ReceiverBuilder,
        api::{ApiClient, ApiClientBuilder, InstanceClient},
        follow_up::{Change, FollowUps, Worker},
        frontend::FrontendBuilder,
    },
    support::{BoxError, ListenAddress, Secret},
};

/// The user's changes to one part, which come after the extension's own settings.
pub(super) type Adjustments<B> = Vec<Box<dyn FnOnce(B) -> B + Send>>;
pub(super) type MakeWorker = Box<dyn FnOnce(&FollowUps, ApiClient) -> Worker + Send>;

impl Extension {
    /// Starts an extension on a built-in store, or on your own storage in a `ProtectedStorage`.
    pub fn builder(
        storage: impl ExtensionStorage + InstanceReader,
        extension_id: impl Into<String>,
    ) -> ExtensionBuilder {
        ExtensionBuilder {
            storage: Arc::new(storage),
            extension_id: extension_id.into(),
            api_url: None,
            public_url: None,
            cookie_secret: None,
            extension_secret: None,
            address: ListenAddress::default(),
            follow_up: Vec::new(),
            observers: Vec::new(),
            receiver: Vec::new(),
            api: Vec::new(),
            worker: Vec::new(),
            frontend: Vec::new(),
            is_from_env: false,
        }
    }
}

/// Sets up an [`Extension`]. Every setting is optional, and is given once for all the parts that need it.
#[must_use = "call `build` to get the extension"]
pub struct ExtensionBuilder {
    pub(super) storage: Arc<dyn ReadableStorage>,
    pub(super) extension_id: String,
    pub(super) api_url: Option<String>,
    pub(super) public_url: Option<String>,
    pub(super) cookie_secret: Option<Secret>,
    pub(super) extension_secret: Option<Secret>,
    pub(super) address: ListenAddress,
    /// More than one is an error at `build`.
    pub(super) follow_up: Vec<MakeWorker>,
    pub(super) observers: Vec<Observer>,
    pub(super) receiver: Adjustments<ReceiverBuilder>,
    pub(super) api: Adjustments<ApiClientBuilder>,
    pub(super) worker: Adjustments<Worker>,
    pub(super) frontend: Adjustments<FrontendBuilder>,
    pub(super) is_from_env: bool,
}

impl ExtensionBuilder {
    /// The API's address, with or without `/v2`. Default: `https://api.mittwald.de`.
    pub fn api_url(self, url: impl Into<String>) -> Self {
        Self { api_url: Some(url.into()), ..self }
    }

    /// Where mStudio and browsers reach the extension, such as `https://extension.example`.
    ///
    /// Deliveries must then have been sent to its `/webhooks`, and forms must come from its origin.
    pub fn public_url(self, url: impl Into<String>) -> Self {
        Self { public_url: Some(url.into()), ..self }
    }

    /// Turns sign-in for pages on: at least 32 random characters, the same on all replicas.
    /// Changing it signs everyone out.
    pub fn cookie_secret(self, secret: impl Into<Secret>) -> Self {
        Self { cookie_secret: Some(secret.into()), ..self }
    }

    /// The extension's own secret (not an instance's), which a fragment needs to call the API or check a role.
    pub fn extension_secret(self, secret: impl Into<Secret>) -> Self {
        Self { extension_secret: Some(secret.into()), ..self }
    }

    /// Where `serve` listens. Default: `127.0.0.1`, port 3000.
    pub fn listen_on(self, host: impl Into<String>, port: u16) -> Self {
        Self { address: ListenAddress { host: host.into(), port }, ..self }
    }

    /// Runs `function` after each change, [until it succeeds](crate::follow_up). It gets a clone of
    /// `state`, and a client that calls the API as the changed instance.
    pub fn follow_up<S, F, Fut, E>(mut self, state: S, function: F) -> Self
    where
        S: Clone + Send + Sync + 'static,
        F: FollowUpFn<S, Fut> + Send + Sync + 'static,
        Fut: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        let with_client = move |(state, api): (S, ApiClient), change: Change| {
            let client = api.instance(change.instance().id());
            function(state, client, change)
        };
        self.follow_up.push(Box::new(|follow_ups, api| follow_ups.worker((state, api), with_client)));
        self
    }

    /// Also runs the [`follow_up`](Self::follow_up) function for each enabled instance whenever `period`
    /// has passed since its last success. [`Worker::repeat_every`] has the rules.
    pub fn repeat_every(self, period: Duration) -> Self {
        self.worker(move |worker| worker.repeat_every(period))
    }

    /// Calls `observer` once for each webhook and each run of the follow-up: for metrics, say.
    /// [`Observation::kind`] tells them apart. You can add several, and one that you give to a
    /// part is called as well.
    pub fn observer(mut self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        self.observers.push(Observer::new(observer));
        self
    }
}

/// All other settings. Each function gets a part's own builder, with the settings above applied.
impl ExtensionBuilder {
    /// Adds handlers to the receiver, or changes its limits: `.receiver(|receiver| receiver.max_age(age))`.
    pub fn receiver(
        mut self,
        adjust: impl FnOnce(ReceiverBuilder) -> ReceiverBuilder + Send + 'static,
    ) -> Self {
        self.receiver.push(Box::new(adjust));
        self
    }

    /// Changes the API client's caches or HTTP settings.
    pub fn api(mut self, adjust: impl FnOnce(ApiClientBuilder) -> ApiClientBuilder + Send + 'static) -> Self {
        self.api.push(Box::new(adjust));
        self
    }

    /// Changes how the [`follow_up`](Self::follow_up) function is run.
    pub fn worker(mut self, adjust: impl FnOnce(Worker) -> Worker + Send + 'static) -> Self {
        self.worker.push(Box::new(adjust));
        self
    }

    /// Changes the sign-in for pages and fragments: an error page, trusted origins, OAuth.
    pub fn frontend(
        mut self,
        adjust: impl FnOnce(FrontendBuilder) -> FrontendBuilder + Send + 'static,
    ) -> Self {
        self.frontend.push(Box::new(adjust));
        self
    }
}

/// `Fn(S, InstanceClient, Change) -> Fut`, with a message for the compiler as in `chain::hints`.
#[diagnostic::on_unimplemented(
    message = "this is not a follow-up function that can be called many times",
    label = "expected `async fn(state: {S}, api: InstanceClient, change: Change)`, or an `async` closure that captures nothing",
    note = "an `async` closure cannot capture state: put all that it needs into the state that you \
            pass with it, as a tuple or a struct that is `Clone`"
)]
pub trait FollowUpFn<S, Fut>: Fn(S, InstanceClient, Change) -> Fut {}

#[diagnostic::do_not_recommend]
impl<F: Fn(S, InstanceClient, Change) -> Fut, S, Fut> FollowUpFn<S, Fut> for F {}

impl fmt::Debug for ExtensionBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExtensionBuilder").field("extension_id", &self.extension_id).finish_non_exhaustive()
    }
}
