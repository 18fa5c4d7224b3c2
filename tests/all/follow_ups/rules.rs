//! What the function is told, and the operator's view.

use exthooks::event::Context;
use tokio::sync::mpsc;

use super::*;

/// A life that takes nearly every kind of statement, for set-ups that are too dear for a test per promise.
pub async fn all(follow_ups: FollowUps) {
    let scene = Scene::new(follow_ups).of_extension(EXTENSION).await;
    each_change_is_told_once(&scene).await;
    what_happens_during_a_run_is_told_after_it(&scene).await;
    a_discarded_change_is_told_with_the_next(&scene).await;
    requests::a_request_gives_one_run(&scene).await;
    assert_eq!(scene.repeating(3600).run_after(3601).await.len(), 2);
}

pub async fn each_change_is_told_once(scene: &Scene) {
    let signer = &scene.rig.signer;
    let add = signer.added("a").scopes(["x", "y"]).variant_key("free");
    scene.send(add.clone()).await;
    assert_eq!(scene.run().await, ["installed a free"]);
    let dry_runs = [signer.added("b"), signer.updated("a"), signer.removed("a")].map(Draft::dry_run);
    for silent in dry_runs.into_iter().chain([add.clone(), signer.rotated("a"), signer.rotated("unknown")]) {
        scene.send(silent).await;
        assert_eq!(scene.waiting().await, NOTHING);
    }
    scene.send(add.scopes(["y", "x"])).await;
    assert_eq!(scene.run().await, NOTHING);
    scene.set_variant("a", "pro").await;
    assert_eq!(scene.run().await, ["changed a free>pro"]);
    scene.send(signer.removed("a")).await;
    assert_eq!(scene.run().await, ["removed a pro"]);
    for silent in [signer.removed("a"), signer.added("a")] {
        scene.send(silent).await;
        assert_eq!(scene.run().await, NOTHING);
    }
}

pub async fn every_part_of_the_state_counts(scene: &Scene) {
    let (sender, mut told) = mpsc::unbounded_channel();
    let worker = scene.follow_ups.worker(sender, async |sender, change| sender.send(change));
    let (id, odd) = ("'; --\\ ü?:", "\"'\\ 🦀");
    let mut draft = scene.rig.signer.added(id).context("project", "p").scopes([""; 0]);
    let mut now = Instance::new(id, Context::new("project", "p")).with_enabled(true);
    let mut expected = Change::Installed(now.clone());
    for step in 0..5 {
        scene.send(draft.clone()).await;
        worker.run_due().await.unwrap();
        assert_eq!(told.try_recv().unwrap(), expected);
        let before = now.clone();
        (draft, now) = match step {
            0 => (draft.enabled(false), now.with_enabled(false)),
            1 => (draft.scopes(["z", odd]), now.with_scopes(["z", odd])),
            2 => (draft.variant_key(odd), now.with_variant_key(Some(odd))),
            _ => (
                draft.context("team", "t"),
                Instance::new(id, Context::new("team", "t"))
                    .with_scopes(now.scopes())
                    .with_variant_key(now.variant_key()),
            ),
        };
        expected = Change::Changed { before, now: now.clone() };
    }
}

pub async fn changes_are_merged_and_late_ones_ignored(scene: &Scene) {
    for (variants, told) in
        [(["1", "2"], &["installed m 2"][..]), (["3", "4"], &["changed m 2>4"]), (["5", "4"], &[])]
    {
        let late = scene.rig.signer.updated("m").variant_key("late").created_at(in_seconds(0));
        for variant in variants {
            scene.set_variant("m", variant).await;
        }
        scene.send(late).await;
        assert_eq!(scene.run().await, told);
    }
    // An update that changes nothing still makes earlier ones late.
    let late = scene.rig.signer.updated("m").variant_key("late").created_at(in_seconds(0));
    scene.set_variant("m", "4").await;
    scene.send(late).await;
    assert_eq!(scene.waiting().await, NOTHING);
}

pub async fn a_failed_run_is_always_followed_by_another(scene: &Scene) {
    scene.set_variant("f", "1").await;
    scene.run().await;
    scene.fail_with(Some("down"));
    scene.set_variant("f", "2").await;
    for _ in 0..12 {
        assert_eq!(scene.run_after(900).await, ["changed f 1>2"]);
    }
    scene.set_variant("f", "2").await;
    assert_eq!(scene.run_after(600).await, NOTHING, "only a change ends the wait");
    scene.fail_with(None);
    scene.set_variant("f", "1").await;
    assert_eq!(scene.run().await, ["changed f 1>1"]);
    for variant in ["2", "1"] {
        scene.set_variant("f", variant).await;
    }
    assert_eq!(scene.run().await, NOTHING, "nothing is half done any more");
}

pub async fn a_removal_runs_though_the_install_failed(scene: &Scene) {
    let signer = &scene.rig.signer;
    scene.fail_with(Some("down"));
    scene.set_variant("failed", "1").await;
    for _ in 0..8 {
        scene.run_after(900).await;
    }
    scene.send(signer.removed("failed").created_at(in_seconds(-999))).await;
    assert_eq!(scene.run().await, ["removed failed 1"]);
    scene.send(signer.removed("failed")).await;
    assert_eq!(scene.run().await, NOTHING, "a retry does not end the wait");
    scene.fail_with(None);
    assert_eq!(scene.run_after(900).await, ["removed failed 1"]);
}

pub async fn a_removal_runs_for_an_unknown_instance(scene: &Scene) {
    let signer = &scene.rig.signer;
    scene.send(signer.removed("unknown").variant_key("last").context("customer", "c").scopes(["s"])).await;
    let known = Instance::new("unknown", Context::new("customer", "c")).with_enabled(true).with_scopes(["s"]);
    let (sender, mut told) = mpsc::unbounded_channel();
    scene.follow_ups.worker(sender, async |sender, change| sender.send(change)).run_due().await.unwrap();
    assert_eq!(told.try_recv().unwrap(), Change::Removed(known.with_variant_key(Some("last"))));
}

/// A worker whose runs each wait for a permit.
pub fn gated(scene: &Scene) -> (Worker, Arc<Semaphore>) {
    let gate = Arc::new(Semaphore::new(0));
    let worker = scene.follow_ups.worker((scene.told.clone(), gate.clone()), async |(told, gate), change| {
        told.push(describe(&change));
        gate.acquire().await.map(|permit| permit.forget())
    });
    (scene.with_period(worker), gate)
}

pub async fn what_happens_during_a_run_is_told_after_it(scene: &Scene) {
    let (worker, gate) = gated(scene);
    scene.set_variant("d", "1").await;
    let meanwhile = async {
        for (runs, draft) in
            [(1, scene.rig.signer.updated("d").variant_key("2")), (2, scene.rig.signer.removed("d"))]
        {
            eventually("a run", async || scene.told.len() == runs).await;
            scene.send(draft).await;
            assert_eq!(scene.worker().run_due().await.unwrap(), 0, "one run at a time");
            assert_eq!(scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at(), None);
            gate.add_permits(1);
        }
        gate.add_permits(1);
    };
    assert_eq!(tokio::join!(worker.run_due(), meanwhile).0.unwrap(), 3);
    assert_eq!(scene.told.take(), ["installed d 1", "changed d 1>2", "removed d 2"]);
}

pub async fn a_dead_workers_entry_is_taken_over(scene: &Scene) {
    scene.set_variant("t", "1").await;
    scene.run().await;
    scene.set_variant("t", "2").await;
    let (worker, _gate) = gated(scene);
    tokio::select! {
        _ = worker.run_due() => unreachable!(),
        () = eventually("a run", async || scene.told.take() == ["changed t 1>2"]) => {}
    }
    scene.set_variant("t", "1").await;
    assert_eq!(scene.run().await, NOTHING);
    scene.follow_ups.skip_time(Duration::from_secs(25));
    assert!(scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at().is_some());
    assert_eq!(scene.run().await, ["changed t 1>1"]);
}

pub async fn entries_are_listed_with_attempts_and_error(scene: &Scene) {
    scene.fail_with(Some(&"\0é".repeat(600)));
    for id in ["x", "y", "z"] {
        scene.set_variant(id, "1").await;
    }
    for _ in 0..3 {
        assert_eq!(scene.run_after(900).await.len(), 3);
    }
    let page = scene.follow_ups.waiting(Some("x"), 1).await.unwrap();
    let error = " é".repeat(500);
    assert_eq!(
        (page.len(), &**page[0].instance_id(), page[0].attempts(), page[0].last_error()),
        (1, "y", 3, Some(&*error))
    );
    assert!(page[0].due_at().is_some());
}

pub async fn a_retry_by_hand_ends_the_wait(scene: &Scene) {
    scene.set_variant("y", "1").await;
    setbacks::fail_for(scene, Duration::MAX).await;
    assert!(scene.follow_ups.retry("y").await.unwrap());
    assert_eq!(scene.run().await, ["installed y 1"]);
    for idle in ["y", "absent"] {
        assert!(!scene.follow_ups.retry(idle).await.unwrap());
    }
}

pub async fn a_discarded_change_is_told_with_the_next(scene: &Scene) {
    scene.install(["x"]).await;
    scene.set_variant("x", "2").await;
    setbacks::fail_for(scene, Duration::MAX).await;
    assert!(scene.follow_ups.discard("x").await.unwrap());
    for idle in ["x", "absent"] {
        assert!(!scene.follow_ups.discard(idle).await.unwrap());
    }
    assert_eq!(scene.waiting().await, NOTHING);
    scene.set_variant("x", "3").await;
    assert_eq!(scene.run().await, ["changed x 1>3"]);
}

pub async fn a_discarded_removal_stays_discarded(scene: &Scene) {
    scene.send(scene.rig.signer.removed("z")).await;
    assert!(scene.follow_ups.discard("z").await.unwrap());
    scene.send(scene.rig.signer.removed("z")).await;
    assert_eq!(scene.waiting().await, NOTHING);
}
