//! Sends deliveries to the storage under test, and reads back what it made of them.

use std::sync::{Arc, Mutex};

use chrono::{TimeDelta, Utc};

use super::{Finding, expect};
use crate::{
    chain::{Chain, Next, Rejection},
    inbound::Request,
    mstudio::{
        Delivery, ExtensionStorage, Instance, InstanceReader,
        event::Context,
        steps::{VerifySignature, WriteToStorage},
    },
    support::{describe, lock},
    testing::{Draft, Signer, random},
};

#[derive(Clone)]
pub(super) struct Probe {
    pub(super) signer: Signer,
    chain: Chain<Request>,
    /// Fails after the write, as a suffix handler may.
    refusing: Chain<Request>,
    reader: Arc<dyn InstanceReader>,
    made: Arc<Mutex<Vec<String>>>,
}

impl Probe {
    pub(super) fn new(storage: impl ExtensionStorage + InstanceReader) -> Self {
        let (storage, signer) = (Arc::new(storage), Signer::new(random::id()));
        let write = Chain::new().with(WriteToStorage::new(storage.clone()));
        let refuse = async |_: Delivery, _: Next<Delivery>| Err(Rejection::new(500, "refused by the suite"));
        let verifying =
            |chain: Chain<Delivery>| Chain::new().with(VerifySignature::new(signer.keys(), chain));
        let (chain, refusing) = (verifying(write.clone()), verifying(write.with(refuse)));
        Self { signer, chain, refusing, reader: storage, made: Arc::default() }
    }

    /// Removes the instances that the checks have made.
    pub(super) async fn clean_up(&self) {
        let made = std::mem::take(&mut *lock(&self.made));
        for id in made {
            // A removal that fails has been reported by its own check.
            self.send(self.signer.removed(&id)).await.ok();
        }
    }

    pub(super) async fn send_and_refuse(&self, draft: Draft) {
        self.refusing.run(draft.sign()).await.ok();
    }

    /// The stored secret, then the fallbacks.
    pub(super) async fn secrets(&self, id: &str) -> Finding<Vec<String>> {
        let stored = self.read(id).await?.and_then(|instance| instance.secret().cloned());
        let fallbacks = self.reader.fallback_secrets(id).await;
        let fallbacks =
            fallbacks.map_err(|error| format!("`fallback_secrets` failed: {}", describe(&*error)))?;
        Ok(stored.iter().chain(&fallbacks).map(|secret| secret.expose().to_owned()).collect())
    }

    pub(super) async fn expect_kept(&self, id: &str, secret: &str, advice: &str) -> Finding {
        let kept = self.secrets(id).await?;
        if kept.iter().any(|kept| kept == secret) {
            return Ok(());
        }
        Err(format!("{advice} ({secret:?} may be the valid secret, and only {kept:?} are left)"))
    }

    /// Says that mStudio has issued a token for `secret`.
    pub(super) async fn accept(&self, id: &str, secret: &str) -> Finding {
        let accepted = self.reader.secret_accepted(id, &secret.into()).await;
        accepted.map_err(|error| format!("`secret_accepted` failed: {}", describe(&*error)))
    }

    pub(super) fn new_id(&self) -> String {
        let id = random::id();
        lock(&self.made).push(id.clone());
        id
    }

    pub(super) fn add(&self, id: &str) -> Draft {
        let added = in_customer(self.signer.added(id));
        added.scopes(["mail:write", "mail:read"]).variant_key("pro").secret("first")
    }

    pub(super) fn disable(&self, id: &str) -> Draft {
        in_customer(self.signer.updated(id)).enabled(false).scopes(["app:read"])
    }

    pub(super) fn rotate(&self, id: &str, secret: &str) -> Draft {
        in_customer(self.signer.rotated(id)).secret(secret)
    }

    pub(super) async fn send(&self, draft: Draft) -> Finding {
        match self.chain.run(draft.sign()).await {
            Ok(_) => Ok(()),
            Err(rejection) => Err(format!(
                "{draft:?} must succeed: {}",
                rejection.cause().map(describe).unwrap_or_default()
            )),
        }
    }

    pub(super) async fn read(&self, id: &str) -> Finding<Option<Instance>> {
        self.reader
            .read_instance(id)
            .await
            .map_err(|error| format!("`read_instance` failed: {}", describe(&*error)))
    }

    pub(super) async fn expect(&self, want: Instance, advice: &str) -> Finding {
        let got =
            self.read(want.id()).await?.ok_or_else(|| format!("{advice} (the instance is not there)"))?;
        let advice = |field: &str| format!("{advice}; wrong {field}");
        // Only the suite's own made-up secrets can show here.
        let secret = |instance: &Instance| instance.secret().map(|secret| secret.expose().to_owned());
        let scopes = |instance: &Instance| {
            instance.scopes().iter().cloned().collect::<std::collections::BTreeSet<_>>()
        };
        expect(secret(&got), secret(&want), &advice("secret"))?;
        expect(got.is_enabled(), want.is_enabled(), &advice("enabled state"))?;
        expect(scopes(&got), scopes(&want), &advice("scopes"))?;
        expect(got.variant_key(), want.variant_key(), &advice("variant key"))?;
        expect(got.context(), want.context(), &advice("context"))?;
        expect(got.id(), want.id(), &advice("ID"))
    }

    pub(super) async fn expect_gone(&self, id: &str, advice: &str) -> Finding {
        expect(self.read(id).await?, None, advice)
    }
}

const CUSTOMER: &str = "00000000-0000-4000-8000-00000000c057";

pub(super) fn in_customer(draft: Draft) -> Draft {
    draft.context("customer", CUSTOMER)
}

pub(super) fn blank(id: &str) -> Instance {
    Instance::new(id, Context::new("customer", CUSTOMER))
}

pub(super) fn added(id: &str) -> Instance {
    let instance = blank(id).with_enabled(true).with_scopes(["mail:write", "mail:read"]);
    instance.with_variant_key(Some("pro")).with_secret(Some("first".into()))
}

pub(super) fn disabled(id: &str, secret: &str) -> Instance {
    blank(id).with_scopes(["app:read"]).with_secret(Some(secret.into()))
}

pub(super) fn seconds_ago(draft: Draft, seconds: i64) -> Draft {
    draft.created_at(Utc::now() - TimeDelta::seconds(seconds))
}
