use std::time::Duration;

use super::ReceiverBuilder;
use crate::{
    chain::{Chain, Disposition, Handler, Next},
    inbound::Receiver,
    mstudio::{
        Delivery,
        event::EventKind,
        steps::{
            CheckContributor, CheckExtension, CheckKind, CheckReplay, CheckTarget, LogDelivery,
            VerifySignature,
        },
        webhook_paths::WebhookPaths,
    },
    support::ConfigError,
};

/// One receiver for each kind of event, sharing key cache and ledger. Each answers other kinds with 400.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SeparateReceivers {
    /// For `ExtensionAddedToContext`.
    pub added: Receiver,
    /// For `InstanceUpdated`.
    pub updated: Receiver,
    /// For `SecretRotated`.
    pub rotated: Receiver,
    /// For `InstanceRemovedFromContext`.
    pub removed: Receiver,
}

/// Finishing.
impl ReceiverBuilder {
    /// One receiver for all kinds of event.
    ///
    /// # Errors
    /// If a setting is unusable, such as an empty ID or a malformed URL.
    pub fn build(self) -> Result<Receiver, ConfigError> {
        self.receiver(CheckKind::known(), &self.signature_step()?, &self.after_kind_check()?)
    }

    /// Four receivers, for a separate URL per kind.
    ///
    /// # Errors
    /// As for [`build`](Self::build).
    pub fn build_separate(self) -> Result<SeparateReceivers, ConfigError> {
        let (signature, rest) = (self.signature_step()?, self.after_kind_check()?);
        let only = |kind: EventKind| self.receiver(CheckKind::only(kind), &signature, &rest);
        Ok(SeparateReceivers {
            added: only(EventKind::Added)?,
            updated: only(EventKind::Updated)?,
            rotated: only(EventKind::Rotated)?,
            removed: only(EventKind::Removed)?,
        })
    }

    fn receiver(
        &self,
        kinds: CheckKind,
        signature: &VerifySignature,
        rest: &Chain<Delivery>,
    ) -> Result<Receiver, ConfigError> {
        let kinds = if self.unknown.is_some() { kinds.or_unknown() } else { kinds };
        let mut raw = self.prefix.clone();
        if self.limits.logging {
            raw = raw.checking(LogDelivery::new());
        }
        let chain = raw.with(signature.in_front_of(Chain::new().checking(kinds).extended(rest)));
        let paths = WebhookPaths::of(&self.target_urls);
        let receiver = Receiver::with_limits(chain, self.limits)?
            .reporting_to(self.observer.clone())
            .taking(move |candidate| paths.take(candidate));
        Ok(self.with_dependencies(receiver))
    }

    fn with_dependencies(&self, mut receiver: Receiver) -> Receiver {
        receiver = receiver.depending_on(self.storage.clone());
        if !self.skip_replay {
            receiver = receiver.depending_on(self.ledger.clone());
        }
        #[cfg(feature = "follow-ups")]
        for follow_ups in &self.follow_ups {
            receiver = receiver.depending_on(follow_ups.clone());
        }
        receiver
    }

    fn signature_step(&self) -> Result<VerifySignature, ConfigError> {
        match &self.key_provider {
            _ if self.skip_signature => Ok(VerifySignature::dangerously_skip(Chain::new())),
            Some(provider) => Ok(VerifySignature::new(provider.clone(), Chain::new())),
            #[cfg(feature = "https")]
            None => {
                let keys =
                    crate::mstudio::keys::ApiKeys::new(self.api_url.as_deref(), self.http_client.clone())?;
                Ok(VerifySignature::new(keys, Chain::new()))
            }
            #[cfg(not(feature = "https"))]
            None => Err(ConfigError::new("key_provider", "is required when the `https` feature is off")),
        }
    }

    fn after_kind_check(&self) -> Result<Chain<Delivery>, ConfigError> {
        let work = self.work();
        let mut chain = Chain::new().checking(CheckExtension::new(&self.extension_id)?);
        if let Some(contributor_id) = &self.contributor_id {
            chain = chain.checking(CheckContributor::new(contributor_id)?);
        }
        if !self.target_urls.is_empty() {
            chain = chain.checking(CheckTarget::new(&self.target_urls)?);
        }
        let mut dry_run = self.dry_run.clone();
        if self.apply_dry_runs {
            tracing::warn!(target: "exthooks", "dry runs are applied: storage will get made-up and replayed values");
            dry_run = dry_run.with(work.clone());
        }
        Ok(chain.with(dry_run).extended(&self.replay_protection()?).extended(&work))
    }

    fn replay_protection(&self) -> Result<Chain<Delivery>, ConfigError> {
        if self.skip_replay {
            tracing::warn!(target: "exthooks", "replay protection is off: a captured delivery works for ever");
            return Ok(Chain::new());
        }
        if self.window.max_age == Duration::ZERO {
            return Err(ConfigError::new("max_age", "must be more than zero"));
        }
        let replay = CheckReplay::in_front_of(self.storage.clone(), self.ledger.clone(), self.window.clone());
        Ok(Chain::new().checking(self.window.clone()).with(replay))
    }

    /// What a delivery that has passed every check goes through.
    fn work(&self) -> Chain<Delivery> {
        let Some(unknown) = self.unknown.clone() else {
            return self.before_storage.clone().extended(&self.storing).extended(&self.suffix);
        };
        let unknown = unknown.with(|delivery: Delivery, next: Next<Delivery>| {
            delivery.request().note(Disposition::Applied);
            next.run(delivery)
        });
        let storage = self.storing.clone();
        let storage_or_callback = move |delivery: Delivery, next: Next<Delivery>| {
            let step = if delivery.kind() == EventKind::Unknown { unknown.clone() } else { storage.clone() };
            async move { step.handle(delivery, next).await }
        };
        self.before_storage.clone().with(storage_or_callback).extended(&self.suffix)
    }
}
