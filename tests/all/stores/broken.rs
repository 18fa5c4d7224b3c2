//! The suites must fail implementations with one flaw each, and say which.

use std::{
    collections::{HashMap, HashSet},
    sync::Mutex,
};

use chrono::{DateTime, SubsecRound, Utc};
use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    Secret, SecretRotated, async_trait,
    replay::{Claim, Ledger, Verdict},
    testing::{check_ledger, check_storage, check_storage_without_late_writes},
};

#[derive(Default)]
struct Storage {
    flaw: &'static str,
    rows: Mutex<HashMap<String, (Instance, DateTime<Utc>)>>,
    removed: Mutex<HashSet<String>>,
    /// Per instance: whether its secret is unacknowledged, and its fallbacks.
    histories: Mutex<HashMap<String, (bool, Vec<Secret>)>>,
}

impl Storage {
    fn with(flaw: &'static str) -> Self {
        Self { flaw, ..Self::default() }
    }

    /// Follows the recipe in the trait's documentation, but for the flaw.
    fn keep_fallback(&self, id: &str, replaced: Option<Secret>) {
        let mut histories = self.histories.lock().unwrap();
        let (is_unacknowledged, fallbacks) = histories.entry(id.to_owned()).or_default();
        if !*is_unacknowledged || self.flaw == "fallbacks: refused ones too" {
            fallbacks.splice(..0, replaced);
        }
        fallbacks.truncate(if self.flaw == "fallbacks: one" { 1 } else { 8 });
        *is_unacknowledged = true;
    }

    async fn write(
        &self,
        new: Instance,
        at: DateTime<Utc>,
        merge: impl Fn(Instance, Instance) -> Instance,
    ) -> Result<(), BoxError> {
        let id = new.id().to_string();
        let stored = self.rows.lock().unwrap().get(&id).cloned();
        if self.flaw == "check then write" {
            tokio::task::yield_now().await;
        }
        let is_late = stored.as_ref().is_some_and(|(_, written)| *written > at) && self.flaw != "no order";
        let is_dropped = stored.is_none() && new.scopes().is_empty() && self.flaw == "drops unknown";
        if !(is_late || is_dropped || self.removed.lock().unwrap().contains(&id)) {
            let next = stored.map_or(new.clone(), |(stored, _)| merge(stored, new));
            self.rows.lock().unwrap().insert(id, (next, at));
        }
        Ok(())
    }
}

#[async_trait]
impl ExtensionStorage for Storage {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        assert!(self.flaw != "panics");
        let new = Instance::from(event).with_enabled(event.is_enabled() || self.flaw == "always enabled");
        self.write(
            new,
            event.created_at(),
            |stored, new| if self.flaw == "insert only" { stored } else { new },
        )
        .await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        let keep = |stored: Instance| stored.secret().filter(|_| self.flaw != "loses secret").cloned();
        self.write(event.into(), event.created_at(), |stored, new| new.with_secret(keep(stored))).await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        if self.flaw.starts_with("fallbacks") {
            let stored = self.read_instance(event.instance_id()).await?;
            self.keep_fallback(event.instance_id(), stored.and_then(|stored| stored.secret().cloned()));
        }
        self.write(event.into(), event.created_at(), |stored, new| stored.with_secret(new.secret().cloned()))
            .await
    }

    async fn acknowledge_rotation(&self, event: &SecretRotated) -> Result<(), BoxError> {
        if let Some((is_unacknowledged, _)) =
            self.histories.lock().unwrap().get_mut(event.instance_id().as_str())
        {
            *is_unacknowledged = false;
        }
        Ok(())
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        self.histories.lock().unwrap().remove(event.instance_id().as_str());
        let mut rows = self.rows.lock().unwrap();
        if rows.remove(event.instance_id().as_str()).is_none() && self.flaw == "strict removal" {
            return Err("no such row".into());
        }
        rows.retain(|_, (row, _)| self.flaw != "removes by context" || row.context() != event.context());
        self.removed
            .lock()
            .unwrap()
            .extend((self.flaw != "no tombstone").then(|| event.instance_id().to_string()));
        Ok(())
    }
}

#[async_trait]
impl InstanceReader for Storage {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        Ok(self.rows.lock().unwrap().get(id).map(|(row, _)| row.clone()))
    }

    async fn fallback_secrets(&self, id: &str) -> Result<Vec<Secret>, BoxError> {
        let (is_unacknowledged, fallbacks) =
            self.histories.lock().unwrap().get(id).cloned().unwrap_or_default();
        let is_hidden = is_unacknowledged && self.flaw == "fallbacks: only after a 2xx";
        Ok(if is_hidden { Vec::new() } else { fallbacks })
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        if let Some((_, fallbacks)) = self.histories.lock().unwrap().get_mut(id) {
            let position = fallbacks.iter().position(|fallback| fallback == secret);
            let position = position.filter(|_| self.flaw != "fallbacks: dropped by any token");
            fallbacks.truncate(position.map_or(0, |position| position + 1));
        }
        Ok(())
    }
}

#[tokio::test]
async fn flawed_storage_is_told_what_to_fix() {
    let sound = std::sync::Arc::new(Storage::with(""));
    check_storage(sound.clone()).await.unwrap();
    assert_eq!(sound.rows.lock().unwrap().len(), 0, "the suite cleans up");
    check_storage_without_late_writes(Storage::with("no order")).await.unwrap();
    check_storage(Storage::with("fallbacks: by the recipe")).await.unwrap();
    for (flaw, advice) in [
        ("fallbacks: one", "one fallback is not enough"),
        ("fallbacks: refused ones too", "must not displace the fallback"),
        ("fallbacks: only after a 2xx", "can yet be refused"),
        ("fallbacks: dropped by any token", "must keep the fallback that it is told of"),
        ("always enabled", "can be added disabled"),
        ("insert only", "must overwrite"),
        ("loses secret", "keep the secret"),
        ("drops unknown", "must create an unknown instance"),
        ("strict removal", "no such row"),
        ("removes by context", "key records by instance ID"),
        ("no order", "compare `created_at`"),
        ("no tombstone", "remember removed IDs"),
        ("check then write", "one atomic step"),
        ("panics", "panicked"),
    ] {
        let failure = check_storage(Storage::with(flaw)).await.expect_err(flaw).to_string();
        assert!(failure.contains(advice), "{flaw}: {failure}");
    }
}

#[derive(Default)]
struct Book {
    flaw: &'static str,
    completed: Mutex<Vec<Claim>>,
    leases: Mutex<HashMap<String, Claim>>,
}

#[async_trait]
impl Ledger for Book {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        let completed = self.completed.lock().unwrap().clone();
        let same = |a: &str, b: &str| a == b || (self.flaw == "ignores case" && a.eq_ignore_ascii_case(b));
        let earlier =
            || completed.iter().filter(|done| same(done.subject(), claim.subject()) && !claim.is_removal());
        let time =
            |claim: &Claim| claim.created_at().trunc_subsecs(if self.flaw == "milliseconds" { 3 } else { 9 });
        let lease = self.leases.lock().unwrap().get(claim.subject()).map(Claim::lease_until);
        if completed.iter().any(|done| same(done.id(), claim.id())) {
            return Ok(Verdict::Duplicate);
        } else if earlier().any(Claim::is_removal) && self.flaw != "forgets removals" {
            return Ok(Verdict::Removed);
        } else if earlier().any(|done| time(done) > time(claim)) {
            return Ok(Verdict::Outdated);
        } else if lease.is_some_and(|until| until > claim.now() || self.flaw == "endless lease") {
            return Ok(Verdict::Busy);
        }
        match self.flaw {
            "check then lease" => tokio::task::yield_now().await,
            "marks at claim" => self.completed.lock().unwrap().push(claim.clone()),
            _ => {}
        }
        self.leases.lock().unwrap().insert(claim.subject().to_owned(), claim.clone());
        Ok(Verdict::Granted)
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        self.completed.lock().unwrap().push(claim.clone());
        self.release(claim).await
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        let is_own = |held: &Claim| {
            held.holder() == claim.holder()
                || (self.flaw == "any holder" && held.subject() == claim.subject())
        };
        self.leases.lock().unwrap().retain(|_, held| !is_own(held));
        Ok(())
    }
}

#[tokio::test]
async fn flawed_ledgers_are_told_what_to_fix() {
    check_ledger(Book::default()).await.unwrap();
    for (flaw, advice) in [
        ("ignores case", "byte for byte"),
        ("milliseconds", "comparing microseconds"),
        ("forgets removals", "must record a removal"),
        ("endless lease", "end a lease once"),
        ("check then lease", "one atomic step"),
        ("marks at claim", "only `complete` may record"),
        ("any holder", "must compare `holder`"),
    ] {
        let failure = check_ledger(Book { flaw, ..Book::default() }).await.expect_err(flaw).to_string();
        assert!(failure.contains(advice), "{flaw}: {failure}");
    }
}
