//! The builder: its settings here, the user's own code in `handlers`, and in `assemble` the chain they make.

mod assemble;
mod handlers;

use std::{fmt, sync::Arc, time::Duration};

pub use assemble::SeparateReceivers;
use chrono::{DateTime, Utc};

use super::{
    Delivery, ExtensionStorage,
    keys::KeyProvider,
    steps::{AnswerDryRun, CheckAge, WriteToStorage},
};
use crate::{
    chain::{Chain, Observer},
    inbound::{Limits, Receiver, Request},
    replay::{Ledger, MemoryLedger},
};

impl Receiver {
    /// Starts an mStudio receiver that writes to `storage` and accepts deliveries for this
    /// extension only. The ID is trimmed and compared without letter case.
    pub fn builder(storage: impl ExtensionStorage, extension_id: impl Into<String>) -> ReceiverBuilder {
        let ledger = storage.ledger().unwrap_or_else(|| Arc::new(MemoryLedger::new()));
        let write = WriteToStorage::new(storage);
        ReceiverBuilder {
            extension_id: extension_id.into(),
            contributor_id: None,
            target_urls: Vec::new(),
            window: CheckAge::new(),
            limits: Limits::default(),
            ledger,
            storage: write.storage(),
            key_provider: None,
            #[cfg(feature = "https")]
            api_url: None,
            #[cfg(feature = "https")]
            http_client: None,
            prefix: Chain::new(),
            dry_run: AnswerDryRun::new(),
            before_storage: Chain::new(),
            unknown: None,
            storing: Chain::new().with(write),
            #[cfg(feature = "follow-ups")]
            follow_ups: Vec::new(),
            suffix: Chain::new(),
            observer: None,
            skip_signature: false,
            skip_replay: false,
            apply_dry_runs: false,
        }
    }
}

/// Sets up an mStudio [`Receiver`]. Every setting is optional.
///
/// A delivery passes through, in this order:
///
/// 1. [`prefix`](Self::prefix) handlers, which see the raw request;
/// 2. the default [`steps`](crate::steps): log, signature, kind, extension, contributor, target,
///    dry run, age, replay and order;
/// 3. [`before_storage`](Self::before_storage) handlers;
/// 4. the [`ExtensionStorage`], and the recording of follow-ups;
/// 5. [`suffix`](Self::suffix) handlers and the `on_…` callbacks, in the order added.
///
/// If any of them fails, mStudio tries again and all of them run again: handlers run at least
/// once, not exactly once. To give them state, or your own error type, see
/// [`handler_with`](crate::handler_with) and [`callback_with`](crate::callback_with).
#[must_use = "call `build` to get the receiver"]
pub struct ReceiverBuilder {
    extension_id: String,
    contributor_id: Option<String>,
    target_urls: Vec<String>,
    window: CheckAge,
    limits: Limits,
    ledger: Arc<dyn Ledger>,
    storage: Arc<dyn ExtensionStorage>,
    key_provider: Option<Arc<dyn KeyProvider>>,
    #[cfg(feature = "https")]
    api_url: Option<String>,
    #[cfg(feature = "https")]
    http_client: Option<reqwest::Client>,
    prefix: Chain<Request>,
    dry_run: AnswerDryRun,
    before_storage: Chain<Delivery>,
    unknown: Option<Chain<Delivery>>,
    /// The write to `storage`, and the recording of follow-ups.
    storing: Chain<Delivery>,
    #[cfg(feature = "follow-ups")]
    follow_ups: Vec<super::follow_up::FollowUps>,
    suffix: Chain<Delivery>,
    observer: Option<Observer>,
    skip_signature: bool,
    skip_replay: bool,
    apply_dry_runs: bool,
}

impl ReceiverBuilder {
    /// Also requires this contributor ID.
    pub fn contributor_id(mut self, contributor_id: impl Into<String>) -> Self {
        self.contributor_id = Some(contributor_id.into());
        self
    }

    /// Also requires that mStudio sent the delivery to this public URL, written as you entered
    /// it there, placeholders included. Call it once for each URL.
    /// See [`CheckTarget`](crate::steps::CheckTarget). A `Server` also takes deliveries at its path.
    pub fn target_url(mut self, template: impl Into<String>) -> Self {
        self.target_urls.push(template.into());
        self
    }

    /// How old a delivery may be. Default: 1 hour. The ledger remembers for as long.
    pub fn max_age(mut self, max_age: Duration) -> Self {
        self.window = self.window.with_max_age(max_age);
        self
    }

    /// How far the sender's clock may run ahead. Default: 5 minutes.
    pub fn max_ahead(mut self, max_ahead: Duration) -> Self {
        self.window = self.window.with_max_ahead(max_ahead);
        self
    }

    /// Replaces the system clock for the age window and the ledger.
    pub fn clock(mut self, now: impl Fn() -> DateTime<Utc> + Send + Sync + 'static) -> Self {
        self.window = self.window.with_clock(now);
        self
    }

    /// The largest body, in bytes. Default: 1 MiB. The receiver reads the body itself, so your
    /// framework's limit for extractors, such as axum's `DefaultBodyLimit`, does not apply.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.limits.body = bytes;
        self
    }

    /// How long reading and handling may take before they are cancelled with a 503. Default:
    /// 5 seconds; mStudio gives up after 6.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.limits.deadline = deadline;
        self
    }

    /// Where completed deliveries are remembered. Default: the storage's own ledger if it has
    /// one, or else memory.
    pub fn ledger(mut self, ledger: impl Ledger) -> Self {
        self.ledger = Arc::new(ledger);
        self
    }

    /// Takes public keys from `provider` and not from the API.
    pub fn key_provider(mut self, provider: impl KeyProvider) -> Self {
        self.key_provider = Some(Arc::new(provider));
        self
    }

    /// Where public keys are fetched, with or without `/v2`. Default: `https://api.mittwald.de`.
    #[cfg(feature = "https")]
    pub fn api_url(mut self, url: impl Into<String>) -> Self {
        self.api_url = Some(url.into());
        self
    }

    /// Fetches public keys with your client, for a proxy or your own certificates. Turn its
    /// redirects off: a key that was found by following one is refused.
    #[cfg(feature = "https")]
    pub fn http_client(mut self, client: reqwest::Client) -> Self {
        self.http_client = Some(client);
        self
    }

    /// Opens no span and logs nothing about deliveries, not even why one failed.
    pub fn without_logging(mut self) -> Self {
        self.limits.logging = false;
        self
    }

    /// Lets **anyone** add, change and remove instances. For local development only; logs a warning.
    pub fn dangerously_skip_signature_verification(mut self) -> Self {
        self.skip_signature = true;
        self
    }

    /// Drops the age check and the ledger, so that a captured delivery works for ever. Logs a warning.
    pub fn dangerously_skip_replay_protection(mut self) -> Self {
        self.skip_replay = true;
        self
    }

    /// Passes dry runs, with their made-up values, to your handlers and storage. They bypass the
    /// age check and the ledger, and anyone can mark a captured delivery as a dry run. For test
    /// systems only; logs a warning.
    pub fn dangerously_apply_dry_runs(mut self) -> Self {
        self.apply_dry_runs = true;
        self
    }
}

impl fmt::Debug for ReceiverBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReceiverBuilder").field("extension_id", &self.extension_id).finish_non_exhaustive()
    }
}
