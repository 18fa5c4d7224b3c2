//! Follow-ups. `rules`, `setbacks` and `simulation` run here in memory, and in `stores::databases` on
//! every database.

mod pace;
pub mod rules;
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
    BoxError, Instance,
    follow_up::{Change, FollowUps, Worker},
    testing::Draft,
};

use crate::common::*;

/// A receiver with follow-ups, and a function that notes what it is told.
pub struct Scene {
    pub rig: Rig,
    pub follow_ups: FollowUps,
    pub told: Trail,
    failure: Arc<Mutex<Option<String>>>,
}

impl Scene {
    pub fn new(follow_ups: FollowUps) -> Self {
        // Without the ledger, late and repeated deliveries reach the follow-ups, as stalled writes do.
        let rig = Rig::with(|builder| {
            builder.follow_ups(&follow_ups).dangerously_skip_replay_protection().dangerously_apply_dry_runs()
        });
        Self { rig, follow_ups, told: Trail::default(), failure: Arc::default() }
    }

    pub fn worker(&self) -> Worker {
        self.follow_ups.worker((self.told.clone(), self.failure.clone()), async |(told, failure), change| {
            told.push(describe(&change));
            failure.lock().unwrap().clone().map_or(Ok(()), |failure| Err(BoxError::from(failure)))
        })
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

    /// What all due work tells the function.
    pub async fn run(&self) -> Vec<String> {
        let (count, told) = (self.worker().run_due().await.unwrap(), self.told.take());
        assert_eq!(count, told.len());
        told
    }

    pub async fn run_after(&self, seconds: u64) -> Vec<String> {
        self.follow_ups.skip_time(Duration::from_secs(seconds));
        self.run().await
    }

    pub async fn waiting(&self) -> Vec<String> {
        let waiting = self.follow_ups.waiting(None, usize::MAX).await.unwrap();
        waiting.iter().map(|entry| entry.instance_id().to_string()).collect()
    }
}

/// The kind of change, the ID and the variants.
pub fn describe(change: &Change) -> String {
    let variant = |instance: &Instance| instance.variant_key().unwrap_or("-").to_owned();
    let before =
        if let Change::Changed { before, .. } = change { variant(before) + ">" } else { String::new() };
    format!("{} {} {before}{}", change.name(), change.instance().id(), variant(change.instance()))
}

#[tokio::test]
async fn the_rules_hold_in_memory() {
    rules::all(FollowUps::in_memory()).await;
}

#[tokio::test]
async fn setbacks_are_borne_in_memory() {
    setbacks::all(FollowUps::in_memory()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn random_lives_are_told_whole() {
    for seed in 0..4 {
        simulation::run(FollowUps::in_memory(), seed).await;
    }
}
