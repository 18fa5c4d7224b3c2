//! Follow-ups. The `promises` and the `simulation` run here in memory, and in `stores::databases` on
//! every database.

pub mod absence;
pub mod owners;
mod pace;
pub mod promises;
pub mod repeats;
pub mod requests;
pub mod rules;
pub mod run_now;
pub mod setbacks;
#[cfg(all(feature = "axum", feature = "sqlite"))]
mod sidecar;
pub mod simulation;
mod worker;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use exthooks::{
    BoxError, Instance, Receiver,
    follow_up::{Change, FollowUps, RetryAfter, Worker},
    store::MemoryStore,
    testing::{Draft, Signer},
};
use tokio::sync::Semaphore;

use crate::common::*;

pub const NOTHING: [&str; 0] = [];

/// A receiver with follow-ups, and a function that notes what it is told.
pub struct Scene {
    pub rig: Rig,
    pub follow_ups: FollowUps,
    pub told: Trail,
    failure: Arc<Mutex<Option<String>>>,
    period: Option<Duration>,
}

impl Scene {
    pub fn new(follow_ups: FollowUps) -> Self {
        Self::receiving_as(EXTENSION, follow_ups)
    }

    fn receiving_as(extension_id: &str, follow_ups: FollowUps) -> Self {
        let (signer, store) = (Signer::new(extension_id), MemoryStore::new());
        let builder = Receiver::builder(store.clone(), extension_id).key_provider(signer.keys());
        // Without the ledger, late and repeated deliveries reach the follow-ups, as stalled writes do.
        let builder = builder.dangerously_skip_replay_protection().dangerously_apply_dry_runs();
        let rig = Rig { signer, store, receiver: builder.follow_ups(&follow_ups).build().unwrap() };
        Self { rig, follow_ups, told: Trail::default(), failure: Arc::default(), period: None }
    }

    /// A scene on the same list, with this extension's deliveries and its part of the list.
    pub async fn of_extension(&self, extension_id: &str) -> Self {
        Self::receiving_as(extension_id, self.follow_ups.for_extension(extension_id).await.unwrap())
    }

    /// A scene on the same list, whose workers have a period.
    pub fn repeating(&self, seconds: u64) -> Self {
        let same = Self::receiving_as(self.rig.signer.extension_id(), self.follow_ups.clone());
        Self { period: Some(Duration::from_secs(seconds)), ..same }
    }

    pub fn with_period(&self, worker: Worker) -> Worker {
        match self.period {
            Some(period) => worker.repeat_every(period),
            None => worker,
        }
    }

    pub fn worker(&self) -> Worker {
        let state = (self.told.clone(), self.failure.clone());
        self.with_period(self.follow_ups.worker(state, async |(told, failure), change| {
            told.push(describe(&change));
            failure.lock().unwrap().clone().map_or(Ok(()), |failure| Err(BoxError::from(failure)))
        }))
    }

    pub fn fail_with(&self, failure: Option<&str>) {
        *self.failure.lock().unwrap() = failure.map(str::to_owned);
    }

    pub async fn send(&self, draft: Draft) {
        assert_eq!(self.rig.status(draft).await, 200);
    }

    pub async fn set_variant(&self, id: &str, variant: &str) {
        self.send(self.rig.signer.updated(id).variant_key(variant)).await;
    }

    /// Adds instances of the variant `1`, and tells the function.
    pub async fn install<const N: usize>(&self, ids: [&str; N]) {
        for id in ids {
            self.set_variant(id, "1").await;
        }
        assert_eq!(self.run().await.len(), N);
    }

    pub fn skip(&self, seconds: u64) {
        self.follow_ups.skip_time(Duration::from_secs(seconds));
    }

    /// What all due work tells the function.
    pub async fn run(&self) -> Vec<String> {
        let (count, told) = (self.worker().run_due().await.unwrap(), self.told.take());
        assert_eq!(count, told.len());
        told
    }

    pub async fn run_after(&self, seconds: u64) -> Vec<String> {
        self.skip(seconds);
        self.run().await
    }

    /// The same in the worker's order.
    pub async fn run_one_by_one(&self) -> Vec<String> {
        self.worker().concurrency(1).run_due().await.unwrap();
        self.told.take()
    }

    /// The same, with something that happens while the first run is under way.
    pub async fn during_a_run(&self, meanwhile: impl Future<Output = ()>) -> Vec<String> {
        self.around(meanwhile, false).await
    }

    /// The same, but the first run then fails and names the longest wait.
    pub async fn during_a_failing_run(&self, meanwhile: impl Future<Output = ()>) -> Vec<String> {
        self.around(meanwhile, true).await
    }

    async fn around(&self, meanwhile: impl Future<Output = ()>, first_fails: bool) -> Vec<String> {
        let gate = Arc::new(Semaphore::new(0));
        let state = (self.told.clone(), gate.clone(), first_fails);
        let worker = self.follow_ups.worker(state, async |(told, gate, first_fails), change| {
            told.push(describe(&change));
            drop(gate.acquire().await);
            if first_fails && told.len() == 1 {
                Err(RetryAfter::new(Duration::MAX, "refused"))
            } else {
                Ok(())
            }
        });
        let worker = self.with_period(worker).concurrency(1);
        let (ended, ()) = tokio::join!(worker.run_due(), async {
            eventually("a run", async || self.told.len() == 1).await;
            meanwhile.await;
            gate.add_permits(1);
        });
        ended.unwrap();
        // A retry that fell due during the first call was left for this one.
        worker.run_due().await.unwrap();
        self.told.take()
    }

    pub async fn waiting(&self) -> Vec<String> {
        let waiting = self.follow_ups.waiting(None, usize::MAX).await.unwrap();
        waiting.iter().map(|entry| entry.instance_id().to_string()).collect()
    }

    /// Those of the first entry that waits.
    pub async fn attempts(&self) -> u64 {
        self.follow_ups.waiting(None, 1).await.unwrap()[0].attempts()
    }
}

pub fn sorted(mut told: Vec<String>) -> Vec<String> {
    told.sort();
    told
}

/// The kind of change, the ID and the variants.
pub fn describe(change: &Change) -> String {
    let variant = |instance: &Instance| instance.variant_key().unwrap_or("-").to_owned();
    let before =
        if let Change::Changed { before, .. } = change { variant(before) + ">" } else { String::new() };
    format!("{} {} {before}{}", change.name(), change.instance().id(), variant(change.instance()))
}

#[tokio::test(flavor = "multi_thread")]
async fn random_lives_are_told_whole() {
    for seed in 0..4 {
        simulation::run(FollowUps::in_memory(), seed).await;
    }
}
