use std::{fmt, sync::Arc, time::Duration};

use chrono::{DateTime, Utc};
use serde_json::Value;

use super::{Delivery, Route, routes::Callback};
use crate::{
    chain::{Chain, Observation, Observer},
    inbound::{Limits, Request},
    kiket::{Manifest, TelemetryRecord, api::ApiClientBuilder, environment::Environment, telemetry},
    replay::Ledger,
    support::{Clock, Secret},
};

/// Sets up a Kiket extension. Start with [`kiket::builder`](crate::kiket::builder).
#[derive(Default)]
#[must_use = "call `build` to get the receiver"]
pub struct ReceiverBuilder {
    pub(super) manifest: Option<Manifest>,
    pub(super) client: ApiClientBuilder,
    pub(super) delivery_secrets: Vec<Secret>,
    pub(super) subscription_secrets: Vec<Secret>,
    pub(super) timestamp_tolerance: Option<Duration>,
    pub(super) verify_tokens: bool,
    pub(super) tokens_alone: bool,
    pub(super) pinned_extension: Option<String>,
    pub(super) scope_aliases: Vec<(String, String)>,
    pub(super) settings: Vec<(String, Value)>,
    pub(super) routes: Vec<(Route, Callback)>,
    pub(super) prefix: Chain<Request>,
    pub(super) before_handler: Chain<Delivery>,
    pub(super) ledger: Option<Arc<dyn Ledger>>,
    pub(super) duplicate_window: Option<Duration>,
    pub(super) telemetry_url: Option<String>,
    pub(super) telemetry_callback: Option<telemetry::Callback>,
    pub(super) observer: Option<Observer>,
    pub(super) limits: Limits,
    pub(super) deadline: Option<Duration>,
    pub(super) clock: Clock,
}

/// Authentication. Every check that you configure must pass, and one at least is required.
impl ReceiverBuilder {
    /// Requires an HMAC under this secret. During a rotation, call it once for each.
    /// Default: the manifest's secret, or else `KIKET_WEBHOOK_SECRET`.
    ///
    /// The signature is an HMAC-SHA256 of the body, with or without `sha256=` in front.
    pub fn delivery_secret(mut self, secret: impl Into<Secret>) -> Self {
        self.delivery_secrets.push(secret.into());
        self
    }

    /// Accepts a webhook subscription's deliveries under its own secret, without a runtime token.
    /// During a rotation, call it once for each.
    ///
    /// The signature has the same form as for a [`delivery_secret`](Self::delivery_secret). This secret
    /// cannot sign an invocation.
    pub fn subscription_secret(mut self, secret: impl Into<Secret>) -> Self {
        self.subscription_secrets.push(secret.into());
        self
    }

    /// Requires every HMAC to cover `X-Kiket-Timestamp`, no further than `tolerance` from now.
    /// Kiket's documentation does not have this form; older SDKs use it with 5 minutes.
    pub fn timestamped_signatures(self, tolerance: Duration) -> Self {
        Self { timestamp_tolerance: Some(tolerance), ..self }
    }

    /// Requires a runtime token signed with a key of the [base URL](Self::api_url).
    ///
    /// A token does not bind the body, so use a [`delivery_secret`](Self::delivery_secret) too.
    /// Without any delivery secret, this has the effect of
    /// [trusting tokens alone](Self::dangerously_trust_runtime_tokens_alone). A token that has expired is
    /// refused.
    ///
    /// The keys are kept for an hour, and for a day if they cannot be fetched again. They are fetched at
    /// most three times in quick succession, and then once in 10 seconds.
    pub fn verify_runtime_tokens(self) -> Self {
        Self { verify_tokens: true, ..self }
    }

    /// [Verifies runtime tokens](Self::verify_runtime_tokens), and requires this `ext_id` in them.
    /// Without it, a token for any extension passes.
    ///
    /// Your `ext_id` may be a number that Kiket assigned, and not the manifest's `id`.
    pub fn pin_token_extension(self, ext_id: impl ToString) -> Self {
        Self { pinned_extension: Some(ext_id.to_string()), ..self.verify_runtime_tokens() }
    }

    /// [Verifies runtime tokens](Self::verify_runtime_tokens) and asks no signature of an invocation,
    /// as Kiket's current SDKs do. The manifest's secret and `KIKET_WEBHOOK_SECRET` go unused.
    ///
    /// Whoever holds a live token can then send any body. Without
    /// [`pin_token_extension`](Self::pin_token_extension), every other extension holds one.
    ///
    /// Organisation and project then come from the token alone, and `build` logs a warning.
    pub fn dangerously_trust_runtime_tokens_alone(self) -> Self {
        Self { tokens_alone: true, ..self.verify_runtime_tokens() }
    }

    /// Lets two spellings of a scope, such as `read:issues` and `issues:read`, stand for each other.
    pub fn scope_alias(mut self, one: impl Into<String>, other: impl Into<String>) -> Self {
        self.scope_aliases.push((one.into(), other.into()));
        self
    }
}

/// Settings.
impl ReceiverBuilder {
    /// Takes ID, version, delivery secret, settings and time-outs from a manifest.
    pub fn manifest(self, manifest: Manifest) -> Self {
        Self { manifest: Some(manifest), ..self }
    }

    /// Sets a setting, over the manifest's default and the environment.
    pub fn setting(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.settings.push((key.into(), value.into()));
        self
    }

    /// The extension's ID, over the manifest's.
    pub fn extension_id(self, extension_id: impl Into<String>) -> Self {
        Self { client: self.client.extension_id(extension_id), ..self }
    }

    /// Where keys are fetched and the client calls. Default: `KIKET_BASE_URL`, or else `https://kiket.dev`.
    pub fn api_url(self, url: impl Into<String>) -> Self {
        Self { client: self.client.api_url(url), ..self }
    }

    /// The client's workspace token. Default: `KIKET_WORKSPACE_TOKEN`.
    pub fn workspace_token(self, token: impl Into<Secret>) -> Self {
        Self { client: self.client.workspace_token(token), ..self }
    }

    /// Your own HTTP settings. Its redirect policy is replaced, so that tokens stay on one origin.
    pub fn http_client_builder(self, client: reqwest::ClientBuilder) -> Self {
        Self { client: self.client.http_client_builder(client), ..self }
    }

    /// Looks environment variables up with `lookup` and not in the process, as tests want.
    pub fn environment(mut self, lookup: impl Fn(&str) -> Option<String> + Send + Sync + 'static) -> Self {
        self.client.environment = Environment::new(lookup);
        self
    }

    /// Where handled subscription deliveries are remembered. The health route asks it too. Default: memory.
    ///
    /// A ledger in memory is lost at a restart, and each replica has its own. These from
    /// [`store`](crate::store) last, and can be shared:
    ///
    /// | Ledger | Feature | Who can share it |
    /// |---|---|---|
    /// | `SqlLedger::connect("postgres://…")` | `postgres` | any replicas |
    /// | `SqlLedger::connect("mysql://…")` | `mysql` | any replicas |
    /// | `RedisLedger::connect("redis://…")` | `redis` | any replicas |
    /// | `SqlLedger::connect("sqlite://ledger.db")` | `sqlite` | processes on one machine |
    ///
    /// If different extensions share a ledger, give each its [`manifest`](Self::manifest) or its
    /// [`extension_id`](Self::extension_id). Otherwise one takes the other's delivery for a duplicate.
    pub fn ledger(self, ledger: impl Ledger) -> Self {
        Self { ledger: Some(Arc::new(ledger)), ..self }
    }

    /// How long they are remembered. Default: 24 hours.
    pub fn duplicate_window(self, window: Duration) -> Self {
        Self { duplicate_window: Some(window), ..self }
    }

    /// Posts a record of each handler run here, with `/telemetry` appended if it is missing.
    /// Default: `KIKET_SDK_TELEMETRY_URL`, or else nowhere.
    ///
    /// Kiket's SDKs report each run, but this crate does so only if you ask. `KIKET_SDK_TELEMETRY_OPTOUT=1`
    /// stops both this and [`on_telemetry`](Self::on_telemetry).
    ///
    /// A record is posted in the background, and has 3 seconds to arrive. While 64 records are under way,
    /// further ones are dropped. Each lost record is logged.
    pub fn telemetry_url(self, url: impl Into<String>) -> Self {
        Self { telemetry_url: Some(url.into()), ..self }
    }

    /// Passes those records to `callback`, on a thread where it may block.
    pub fn on_telemetry(self, callback: impl Fn(TelemetryRecord) + Send + Sync + 'static) -> Self {
        Self { telemetry_callback: Some(Arc::new(callback)), ..self }
    }

    /// The largest body, in bytes. Default: 1 MiB.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.limits.body = bytes;
        self
    }

    /// How long reading and handling may take before they are cancelled with a 503.
    ///
    /// This replaces all of the default limits below. Where it is known how long Kiket waits, the default is
    /// nine tenths of that, so that Kiket still hears the reply.
    ///
    /// - An invocation gets nine tenths of the `timeout` in the manifest. That of the event's hook counts,
    ///   or else that of the `callback`.
    /// - An invocation without such a `timeout` gets 5 seconds, or the longest limit of another hook if
    ///   that is more.
    /// - Kiket waits 10 seconds for a subscription's delivery. So that gets 9 seconds, or the longest limit
    ///   of an invocation if that is more.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Replaces the system clock for timestamps and the ledger. Tokens go by the system's.
    pub fn clock(self, now: impl Fn() -> DateTime<Utc> + Send + Sync + 'static) -> Self {
        Self { clock: Clock::new(now), ..self }
    }

    /// Calls `observer` exactly once for each request, [as for mStudio](crate::ReceiverBuilder::observer).
    pub fn observer(self, observer: impl Fn(&Observation) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Observer::new(observer)), ..self }
    }

    /// Opens no span and logs nothing about deliveries, not even why one failed.
    pub fn without_logging(mut self) -> Self {
        self.limits.logging = false;
        self
    }
}

impl fmt::Debug for ReceiverBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReceiverBuilder").field("routes", &self.routes.len()).finish_non_exhaustive()
    }
}
