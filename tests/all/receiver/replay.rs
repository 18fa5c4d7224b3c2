use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use chrono::TimeDelta;
use exthooks::{
    BoxError, Delivery, Handler, Next, Reply, async_trait,
    replay::{Claim, Ledger, MemoryLedger, Verdict},
};
use futures_util::FutureExt;
use serde_json::json;

use crate::common::*;

/// A rig that counts the deliveries that get past the ledger, on a clock that the test moves.
fn counting(ledger: impl Ledger) -> (Rig, Trail, TestClock) {
    let (trail, clock) = (Trail::default(), TestClock::new());
    (
        Rig::with(|builder| {
            builder.clock(clock.reader()).ledger(ledger).before_storage(trail.handler("ran"))
        }),
        trail,
        clock,
    )
}

/// Misbehaves at the first delivery only.
fn once(how: &'static str) -> impl Handler<Delivery> {
    let first = Arc::new(AtomicBool::new(true));
    move |delivery: Delivery, next: Next<Delivery>| {
        let how = first.swap(false, Ordering::SeqCst).then_some(how);
        async move {
            match how {
                Some("fail") => Err("failed".into()),
                Some("refuse") => Ok(Reply::json(429, &json!({}))),
                Some("panic") => panic!("on purpose"),
                Some(_) => std::future::pending().await,
                None => next.run(delivery).await,
            }
        }
    }
}

#[tokio::test]
async fn a_replay_is_acknowledged_and_does_nothing() {
    let (rig, runs, _) = counting(MemoryLedger::new());
    let added = rig.signer.added("i").secret("first").sign();
    assert_eq!(rig.receive(added.clone()).await, 200);
    assert_eq!(rig.status(rig.signer.rotated("i").secret("second")).await, 200);
    assert_eq!((rig.receive(added).await, runs.len()), (200, 2));
    assert_eq!(rig.secret("i").unwrap(), "second");
}

#[tokio::test]
async fn an_older_delivery_is_refused_and_an_equal_one_applied() {
    let (rig, runs, clock) = counting(MemoryLedger::new());
    let rotate = |secret: &str, micros: i64| {
        rig.signer.rotated("i").secret(secret).created_at(clock.now() + TimeDelta::microseconds(micros))
    };
    assert_eq!(rig.status(rotate("a", 0)).await, 200);
    assert_eq!(rig.status(rotate("b", -1)).await, 409);
    assert_eq!((rig.status(rotate("c", 0)).await, runs.len()), (200, 2));
    assert_eq!(rig.secret("i").unwrap(), "c");
    assert_eq!(rig.status(rig.signer.added("other").created_at(in_seconds(-60))).await, 200);
}

#[tokio::test]
async fn a_removal_is_applied_at_any_age_and_is_final() {
    for seconds in [-10_000_000, -10, 10_000_000] {
        let (rig, runs, _) = counting(MemoryLedger::new());
        assert_eq!(rig.status(rig.signer.added("i")).await, 200);
        assert_eq!(rig.status(rig.signer.removed("i").created_at(in_seconds(seconds))).await, 200);
        for late in [
            rig.signer.added("i"),
            rig.signer.updated("i"),
            rig.signer.rotated("i").created_at(in_seconds(-99)),
        ] {
            assert_eq!(rig.status(late).await, 200);
        }
        assert_eq!((rig.is_empty(), runs.len()), (true, 2));
        assert_eq!(
            (rig.status(rig.signer.removed("i")).await, runs.len()),
            (200, 3),
            "a retry runs the handlers again"
        );
    }
}

#[tokio::test]
async fn a_late_uninstall_spares_the_reinstall() {
    let rig = Rig::new();
    for draft in [rig.signer.added("old"), rig.signer.added("new"), rig.signer.removed("old")] {
        assert_eq!(rig.status(draft.context("project", "same")).await, 200);
    }
    assert_eq!(rig.store.instances_in_context("same"), [rig.store.instance("new").unwrap()]);
}

#[tokio::test(start_paused = true)]
async fn failed_work_leaves_the_same_request_retryable() {
    for (how, status) in [("fail", 500), ("refuse", 429), ("panic", 500), ("hang", 503)] {
        let trail = Trail::default();
        let rig = Rig::with(|builder| builder.suffix(once(how)).suffix(trail.handler("done")));
        let request = rig.signer.added("i").sign();
        assert_eq!(rig.receive(request.clone()).await, status);
        assert_eq!((rig.receive(request).await, trail.len()), (200, 1), "{how}");
    }
}

#[tokio::test]
async fn a_busy_instance_is_refused_until_the_other_future_is_dropped() {
    let rig = Rig::with(|builder| builder.before_storage(once("hang")));
    let request = rig.signer.added("i").sign();
    let mut stuck = Box::pin(rig.receive(request.clone()));
    assert_eq!((&mut stuck).now_or_never(), None);
    for other in [request.clone(), rig.signer.rotated("i").sign(), rig.signer.removed("i").sign()] {
        assert_eq!(rig.receive(other).await, 409);
    }
    assert_eq!(rig.status(rig.signer.added("j")).await, 200);
    drop(stuck);
    assert_eq!((rig.receive(request).await, rig.store.instance("i").is_some()), (200, true));
}

#[tokio::test]
async fn after_a_crash_the_lease_outlasts_the_deadline_by_a_second() {
    let clock = TestClock::new();
    let rig = Rig::with(|builder| {
        builder.clock(clock.reader()).deadline(Duration::from_secs(20)).before_storage(once("hang"))
    });
    let request = rig.signer.added("i").sign();
    let mut crashed = Box::pin(rig.receive(request.clone()));
    assert_eq!((&mut crashed).now_or_never(), None);
    clock.advance(20);
    assert_eq!(rig.receive(request.clone()).await, 409);
    clock.advance(1);
    assert_eq!(rig.receive(request).await, 200);
}

#[tokio::test]
async fn refused_deliveries_leave_no_trace() {
    let (rig, runs, _) = counting(MemoryLedger::new());
    let twin = || rig.signer.added("i").set("request.id", "r");
    assert_eq!(rig.status(twin().extension_id("other").created_at(in_seconds(200))).await, 403);
    assert_eq!(rig.status(twin().created_at(in_seconds(9000))).await, 403);
    assert_eq!((rig.status(twin()).await, runs.len()), (200, 1));
}

#[tokio::test]
async fn the_ledger_remembers_for_as_long_as_a_delivery_is_young_enough() {
    let (rig, runs, clock) = counting(MemoryLedger::new());
    let newest = clock.now() + TimeDelta::seconds(300);
    let (added, undelivered) =
        (rig.signer.added("i").created_at(newest).sign(), rig.signer.added("gone").created_at(newest).sign());
    let older = rig.signer.rotated("i").created_at(newest - TimeDelta::microseconds(1)).sign();
    assert_eq!(rig.receive(added.clone()).await, 200);
    assert_eq!(rig.status(rig.signer.removed("gone").created_at(in_seconds(-99_999))).await, 200);
    clock.advance(3899);
    assert_eq!(
        [rig.receive(added.clone()).await, rig.receive(undelivered).await, rig.receive(older).await],
        [200, 200, 409]
    );
    clock.advance(2);
    assert_eq!((rig.receive(added).await, runs.len()), (403, 2));
}

#[tokio::test]
async fn a_full_ledger_refuses_rather_than_forgets_and_frees_up_in_time() {
    let (rig, runs, clock) = counting(MemoryLedger::with_capacity(2));
    let add = |id: &str| rig.signer.added(id).created_at(clock.now()).sign();
    let first = add("a");
    assert_eq!(
        [rig.receive(first.clone()).await, rig.receive(add("a")).await, rig.receive(add("c")).await],
        [200, 200, 503]
    );
    assert_eq!((rig.receive(first).await, runs.len()), (200, 2));
    clock.advance(3660);
    assert_eq!(rig.receive(add("c")).await, 503);
    clock.advance(1);
    assert_eq!(
        [rig.receive(add("c")).await, rig.receive(add("d")).await, rig.receive(add("e")).await],
        [200, 200, 503]
    );
}

#[tokio::test]
async fn the_memory_ledger_sweeps_once_a_minute_and_drops_what_it_never_recorded() {
    let (ledger, start) = (MemoryLedger::with_capacity(3), in_seconds(0));
    let at = |id: &str, seconds: i64| Claim::new(id, id, start + TimeDelta::seconds(seconds));
    for id in ["x", "y", "z", "released leases take no room"] {
        let claim = at(id, 0);
        assert_eq!(ledger.claim(&claim).await.unwrap(), Verdict::Granted);
        ledger.release(&claim).await.unwrap();
    }
    ledger.complete(&at("a", 0)).await.unwrap();
    for (seconds, verdict) in
        [(3600, Verdict::Duplicate), (3659, Verdict::Duplicate), (3660, Verdict::Granted)]
    {
        assert_eq!(ledger.claim(&at("a", seconds)).await.unwrap(), verdict, "{seconds}");
    }
}

/// A ledger across a network: it is never ready at once, and one of its methods may be down.
struct Remote(MemoryLedger, &'static str, Trail);

impl Remote {
    async fn reach(&self, method: &str) -> Result<(), BoxError> {
        tokio::task::yield_now().await;
        self.2.push(method);
        if self.1 == method { Err("connection refused".into()) } else { Ok(()) }
    }
}

#[async_trait]
impl Ledger for Remote {
    async fn claim(&self, claim: &Claim) -> Result<Verdict, BoxError> {
        self.reach("claim").await?;
        self.0.claim(claim).await
    }

    async fn complete(&self, claim: &Claim) -> Result<(), BoxError> {
        self.reach("complete").await?;
        self.0.complete(claim).await
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        self.reach("release").await?;
        self.0.release(claim).await
    }
}

#[tokio::test(start_paused = true)]
async fn the_ledger_is_called_no_more_than_needed_and_its_outage_gives_503() {
    for (down, handler, status, calls) in [
        ("", None, 200, "claim complete"),
        ("", Some("fail"), 500, "claim release"),
        ("", Some("hang"), 503, "claim release"),
        ("claim", None, 503, "claim release"),
        ("complete", None, 503, "claim complete release"),
        ("release", Some("fail"), 500, "claim release release"),
    ] {
        let trail = Trail::default();
        let rig = Rig::with(|builder| {
            handler.into_iter().fold(builder, |b, how| b.suffix(once(how))).ledger(Remote(
                MemoryLedger::new(),
                down,
                trail.clone(),
            ))
        });
        let request = rig.signer.added("i").sign();
        assert_eq!(rig.receive(request.clone()).await, status);
        tokio::time::sleep(Duration::from_millis(1)).await;
        assert_eq!((trail.take().join(" ").as_str(), rig.is_empty()), (calls, down == "claim"));
        if status == 200 {
            assert_eq!(rig.receive(request).await, 200);
            tokio::time::sleep(Duration::from_millis(1)).await;
            assert_eq!(trail.take(), ["claim"]);
        }
    }
}
