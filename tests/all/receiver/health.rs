//! What the health check and the flush ask.

use exthooks::{
    BoxError, Receiver, Rejection, async_trait,
    replay::{Claim, Ledger, MemoryLedger, Verdict},
};

use crate::common::*;

/// A ledger whose health check hangs and whose flush fails.
struct Away;

#[async_trait]
impl Ledger for Away {
    async fn claim(&self, _: &Claim) -> Result<Verdict, BoxError> {
        Err("away".into())
    }

    async fn complete(&self, _: &Claim) -> Result<(), BoxError> {
        Err("away".into())
    }

    async fn release(&self, _: &Claim) -> Result<(), BoxError> {
        Err("away".into())
    }

    async fn ledger_health(&self) -> Result<(), BoxError> {
        std::future::pending().await
    }

    async fn flush_ledger(&self) -> Result<(), BoxError> {
        Err("not flushed".into())
    }
}

async fn ailment(receiver: &Receiver) -> String {
    receiver.health().await.unwrap_err().to_string()
}

#[tokio::test(start_paused = true)]
async fn a_ledger_that_does_not_answer_is_named() {
    let rig = Rig::with(|builder| builder.ledger(Away));
    assert_eq!(ailment(&rig.receiver).await, "the ledger gave no answer within 5 seconds");
}

#[tokio::test(start_paused = true)]
async fn a_ledger_that_is_not_in_use_is_not_asked() {
    let rig = Rig::with(|builder| builder.ledger(Away).dangerously_skip_replay_protection());
    rig.receiver.health().await.unwrap();
}

#[tokio::test]
async fn the_ledger_is_flushed() {
    let rig = Rig::with(|builder| builder.ledger(Away));
    assert_eq!(rig.receiver.flush().await.unwrap_err().to_string(), "not flushed");
}

#[tokio::test]
async fn failed_deliveries_leave_it_healthy() {
    let rig = Rig::with(|builder| builder.on_added(async |_| Err(Rejection::new(500, "a bad instance"))));
    assert_eq!(rig.status(rig.signer.added("i")).await, 500);
    rig.receiver.health().await.unwrap();
}

#[tokio::test]
async fn a_full_memory_ledger_fails_it() {
    let rig = Rig::with(|builder| builder.ledger(MemoryLedger::with_capacity(1)));
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    assert!(ailment(&rig.receiver).await.contains("is full"));
}

#[tokio::test]
async fn one_whose_entries_have_expired_does_not() {
    let ledger = MemoryLedger::with_capacity(1);
    ledger.complete(&Claim::new("request", "i", in_seconds(-2 * 3600))).await.unwrap();
    ledger.ledger_health().await.unwrap();
}

#[cfg(feature = "sqlite")]
#[tokio::test]
async fn follow_ups_in_a_database_of_their_own_are_asked() {
    let pool = exthooks::store::SqlPool::connect("sqlite::memory:").await.unwrap();
    let follow_ups = exthooks::follow_up::FollowUps::open(&pool).await.unwrap();
    let rig = Rig::with(|builder| builder.follow_ups(&follow_ups));
    rig.receiver.health().await.unwrap();
    pool.close().await;
    assert!(rig.receiver.health().await.is_err());
}
