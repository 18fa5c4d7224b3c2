use exthooks::{replay::MemoryLedger, store::MemoryStore, testing::*};

use super::{fallback, simulation};
use crate::common::*;

#[tokio::test(flavor = "multi_thread")]
async fn passes_both_suites() {
    check_storage(MemoryStore::new()).await.unwrap();
    check_ledger(MemoryLedger::new()).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn random_lifecycles_end_in_the_senders_state() {
    simulation::run(MemoryStore::new(), MemoryLedger::new(), 40).await;
}

#[tokio::test]
async fn a_stalled_write_changes_nothing() {
    simulation::stalled_writes(MemoryStore::new()).await;
}

#[tokio::test]
async fn lists_by_context_and_in_pages() {
    let rig = Rig::new();
    for (id, context) in [("c", "x"), ("a", "x"), ("b", "y")] {
        assert_eq!(rig.status(rig.signer.added(id).context("project", context)).await, 200);
    }
    let ids = |instances: Vec<exthooks::Instance>| {
        instances.iter().map(|instance| instance.id().as_str()).collect::<String>()
    };
    assert_eq!(
        [rig.store.instances_in_context("x"), rig.store.list(None, 2), rig.store.list(Some("b"), 2)].map(ids),
        ["ac", "ab", "c"]
    );
}

#[tokio::test]
async fn a_removal_is_remembered_for_a_day() {
    let rig = Rig::with(|builder| builder.dangerously_skip_replay_protection());
    assert_eq!(rig.status(rig.signer.removed("i").created_at(in_seconds(-999_999))).await, 200);
    for (hours, stored) in [(23, false), (26, true)] {
        assert_eq!(rig.status(rig.signer.added("i").created_at(in_seconds(hours * 3600))).await, 200);
        assert_eq!(rig.store.instance("i").is_some(), stored);
    }
}

#[tokio::test]
async fn a_refused_rotation_costs_no_secret() {
    fallback::proofs(MemoryStore::new()).await;
}

#[tokio::test]
async fn a_fallback_goes_thirty_days_after_the_acknowledgement() {
    let rig = Rig::with(|builder| builder.dangerously_skip_replay_protection());
    for draft in [rig.signer.added("i").secret("old"), rig.signer.rotated("i").secret("new")] {
        assert_eq!(rig.status(draft).await, 200);
    }
    for (days, kept) in [(29, &["new", "old"][..]), (31, &["new"])] {
        assert_eq!(rig.status(rig.signer.updated("other").created_at(in_seconds(days * 86_400))).await, 200);
        assert_eq!(fallback::secrets(&rig.store, "i").await, kept);
    }
}
