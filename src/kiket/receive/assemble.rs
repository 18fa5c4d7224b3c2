use std::{mem::take, sync::Arc, time::Duration};

use super::{
    ReceiverBuilder,
    address::is_for_receiver,
    authenticate::Authenticator,
    delivery::Extension,
    dispatch::{Admit, Deduplicate, RunHandler},
    routes::Routes,
    signature::Scheme,
    timeouts::Timeouts,
    token::TokenVerifier,
};
use crate::{
    chain::Chain,
    inbound::{Limits, LogDelivery, Receiver},
    kiket::{
        config::{FileError, Settings},
        telemetry::Telemetry,
    },
    replay::{Ledger, MemoryLedger},
    support::{ConfigError, Secret, blank::refuse_blank, required_id},
};

const DUPLICATE_WINDOW: Duration = Duration::from_secs(24 * 3600);

impl ReceiverBuilder {
    /// The receiver. It takes a POST to any path, and a GET to one that ends in `/health`.
    /// With the feature `axum`, `Server::from_env(receiver)?.serve().await` serves it.
    ///
    /// If that server has routes of your own, a POST with Kiket's signature still goes to the receiver.
    /// So does a POST to a path without a route.
    ///
    /// # Health
    /// The health route needs no signature. It asks the [ledger](Self::ledger). If that answers, the reply
    /// is a 200 with the extension's ID, its version and its events. If the ledger fails or is silent for
    /// 5 seconds, the reply is a 503 and the cause is in the log.
    ///
    /// # Statuses
    /// According to its documentation, Kiket repeats an invocation after a 500 or 503 if its hook is
    /// required. It does not repeat one after any other status in this table.
    ///
    /// | Status | Situation |
    /// |---|---|
    /// | 200 | The handler returned `Ok`, or a subscription's delivery was handled before. |
    /// | 200 | A subscription's event has no handler. |
    /// | 400 | An invocation has no version, or the path names another event. |
    /// | 400 | The body does not fit the payload's type. |
    /// | 401 | The signature or the token is wrong. |
    /// | 403 | A scope is missing. |
    /// | 404 | An invocation has no handler. A 200 would read as "allow". |
    /// | 413 | The body is over the [`body_limit`](Self::body_limit). |
    /// | 422 | `require_secret` found none. |
    /// | 500 | The handler gave an error from `?`, or panicked. |
    /// | 503 | The keys or the ledger are unavailable, or the same subscription delivery is being handled. |
    /// | 503 | The [time limit](Self::deadline) has passed, or the server is stopping. |
    ///
    /// A subscription's event without a handler is only logged, because ten failures in a row would disable
    /// the subscription.
    ///
    /// # Errors
    /// If no authentication is configured, a reference in the manifest is unresolved, or a setting is unusable.
    pub fn build(mut self) -> Result<Receiver, ConfigError> {
        let (extension, http) = self.extension()?;
        let authenticator = self.authenticator(&extension)?;
        let telemetry =
            Telemetry::new(self.telemetry_callback, self.telemetry_url, http, &extension.environment)?
                .map(Arc::new);
        let ledger: Arc<dyn Ledger> = self.ledger.unwrap_or_else(|| Arc::new(MemoryLedger::new()));
        let common = Chain::new()
            .with(Deduplicate {
                ledger: ledger.clone(),
                window: self.duplicate_window.unwrap_or(DUPLICATE_WINDOW),
                clock: self.clock,
            })
            .extended(&self.before_handler);
        let routes = Routes::new(self.routes, |callback| {
            common.clone().with(RunHandler { callback, telemetry: telemetry.clone() })
        })?;

        let timeouts = match self.deadline {
            Some(deadline) => Timeouts::fixed(deadline),
            None => Timeouts::declared_in(self.manifest.as_ref()),
        };
        let deadline = timeouts.deadline;
        let logging = self.limits.logging;
        let raw = if logging { self.prefix.checking(LogDelivery::new()) } else { self.prefix };
        let extension = Arc::new(extension);
        let admit = Admit { authenticator, extension, ledger: ledger.clone(), routes, timeouts, logging };
        let receiver = Receiver::with_limits(raw.with(admit), Limits { deadline, ..self.limits })?;
        Ok(receiver.reporting_to(self.observer).depending_on(ledger).taking(is_for_receiver))
    }

    /// Also gives the user's own HTTP client, if there is one.
    fn extension(&mut self) -> Result<(Extension, Option<reqwest::Client>), ConfigError> {
        let (mut client, manifest) = (take(&mut self.client), self.manifest.as_ref());
        client.extension_id = client.extension_id.or_else(|| Some(manifest?.id().to_owned()));
        let (id, environment) = (client.extension_id.clone(), client.environment.clone());
        let settings = Settings::resolve(manifest, &environment, take(&mut self.settings))?;
        let version = manifest.and_then(|manifest| manifest.version()).map(str::to_owned);
        let (client, http) = client.build_sharing_http()?;
        let scope_aliases = take(&mut self.scope_aliases);
        Ok((Extension { id, version, settings, environment, client, scope_aliases }, http))
    }

    fn authenticator(&mut self, extension: &Extension) -> Result<Authenticator, ConfigError> {
        let (mut delivery_secrets, subscription_secrets) =
            (take(&mut self.delivery_secrets), take(&mut self.subscription_secrets));
        let expects_signature = !delivery_secrets.is_empty()
            || (self.timestamp_tolerance.is_some() && subscription_secrets.is_empty());
        if self.tokens_alone && expects_signature {
            let problem = "checks no signature: remove it, or `delivery_secret` and `timestamped_signatures`";
            return Err(ConfigError::new("dangerously_trust_runtime_tokens_alone", problem));
        }
        if delivery_secrets.is_empty() && !self.tokens_alone {
            let declared =
                self.manifest.as_ref().map(|manifest| manifest.delivery_secret(&extension.environment));
            let declared = declared.transpose().map_err(FileError::in_manifest)?.flatten();
            let from_environment = extension.environment.get("KIKET_WEBHOOK_SECRET").map(Secret::new);
            delivery_secrets.extend(declared.or(from_environment));
        }
        refuse_blank("delivery_secret", &delivery_secrets)?;
        refuse_blank("subscription_secret", &subscription_secrets)?;
        let pinned =
            self.pinned_extension.as_deref().map(|id| required_id("pin_token_extension", id)).transpose()?;
        if delivery_secrets.is_empty() && self.verify_tokens {
            tracing::warn!(target: "exthooks", pinned = pinned.is_some(), "no delivery secret: a runtime token passes with any body");
            if expects_signature {
                tracing::warn!(target: "exthooks", "`timestamped_signatures` checks nothing without a delivery secret");
            }
        } else if delivery_secrets.is_empty() && subscription_secrets.is_empty() {
            let problem = "no authentication is configured: set KIKET_WEBHOOK_SECRET, pass a secret, or verify runtime tokens";
            return Err(ConfigError::new("delivery_secret", problem));
        }
        let scheme = Scheme { tolerance: self.timestamp_tolerance, clock: self.clock.clone() };
        let tokens =
            self.verify_tokens.then(|| TokenVerifier::new(extension.client.service().clone(), pinned));
        Ok(Authenticator { scheme, tokens, delivery_secrets, subscription_secrets })
    }
}
