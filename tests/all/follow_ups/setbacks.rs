//! The rules for lost runs, waits, requests and the backlog's numbers. Each leaves nothing waiting.

use exthooks::{event::Context, follow_up::RetryAfter};
use tokio::sync::Semaphore;

use super::{rules::gated, *};

const NOTHING: [&str; 0] = [];

pub async fn all(follow_ups: FollowUps) {
    let scene = Scene::new(follow_ups);
    the_second_lost_run_in_a_row_backs_off(&scene).await;
    a_failure_ends_a_row_of_losses(&scene).await;
    an_error_that_reads_like_a_loss_is_none(&scene).await;
    a_stop_neither_counts_nor_clears(&scene).await;
    a_named_wait_is_kept_within_limits(&scene).await;
    a_new_secret_ends_the_wait(&scene).await;
    a_new_secret_during_a_run_spares_the_wait_after_it(&scene).await;
    a_request_gives_one_run(&scene).await;
    a_request_overwrites_nothing_and_revives_nobody(&scene).await;
    a_request_during_a_run_gives_another(&scene).await;
    the_backlog_is_counted_and_keeps_its_age(&scene).await;
    assert_eq!(scene.waiting().await, NOTHING);
}

/// Begins this many runs, ends them as the death of their process would, and lets the leases run out.
pub async fn crash(scene: &Scene, runs: usize) {
    let (worker, _gate) = gated(scene);
    let worker = worker.concurrency(100);
    tokio::select! {
        ended = worker.run_due() => panic!("no run began: {ended:?}"),
        () = eventually("the runs", async || scene.told.len() == runs) => {}
    }
    scene.told.take();
    scene.follow_ups.skip_time(Duration::from_secs(25));
}

async fn failing(scene: &Scene) -> u64 {
    scene.follow_ups.backlog().await.unwrap().failing()
}

async fn last_error(scene: &Scene) -> String {
    let waiting = scene.follow_ups.waiting(None, 1).await.unwrap();
    waiting[0].last_error().unwrap().to_owned()
}

/// Fails what is due, and names a wait.
pub async fn fail_for(scene: &Scene, wait: Duration) {
    let worker = scene.follow_ups.worker(wait, async |wait, _| Err(RetryAfter::new(wait, "busy")));
    assert!(worker.run_due().await.unwrap() > 0);
}

async fn the_second_lost_run_in_a_row_backs_off(scene: &Scene) {
    scene.set_variant("lost", "1").await;
    crash(scene, 1).await;
    crash(scene, 1).await;
    assert_eq!(failing(scene).await, 0);
    for _ in 0..9 {
        assert_eq!(scene.run().await, NOTHING);
        assert_eq!(failing(scene).await, 1);
        scene.follow_ups.skip_time(Duration::from_secs(900));
        crash(scene, 1).await;
    }
    assert_eq!(scene.run().await, NOTHING);
    assert!(last_error(scene).await.starts_with("runs keep ending with their process"));
    assert_eq!(scene.run_after(600).await, NOTHING, "the wait has grown");
    assert_eq!(scene.run_after(300).await, ["installed lost 1"]);

    scene.set_variant("lost", "2").await;
    crash(scene, 1).await;
    assert_eq!(scene.run().await, ["changed lost 1>2"], "the success has cleared it");
}

async fn a_failure_ends_a_row_of_losses(scene: &Scene) {
    scene.set_variant("mixed", "1").await;
    for _ in 0..3 {
        crash(scene, 1).await;
        fail_for(scene, Duration::ZERO).await;
        scene.follow_ups.skip_time(Duration::from_secs(900));
    }
    crash(scene, 1).await;
    crash(scene, 1).await;
    assert_eq!(failing(scene).await, 1, "a loss does not make it sound");
    scene.run().await;
    assert_eq!(scene.run_after(900).await, ["installed mixed 1"]);
}

async fn an_error_that_reads_like_a_loss_is_none(scene: &Scene) {
    let losses = [
        "the run ended with its process, or lost its claim",
        "runs keep ending with their process, or losing their claim",
    ];
    for text in losses {
        scene.set_variant(&unique(), "1").await;
        scene.fail_with(Some(text));
        assert_eq!(scene.run().await.len(), 1);
        scene.fail_with(None);
        assert!(last_error(scene).await.contains(text));
        scene.follow_ups.skip_time(Duration::from_secs(900));
        crash(scene, 1).await;
        assert_eq!(scene.run().await.len(), 1, "a first loss does not back off");
    }
}

async fn stop_during_a_run(scene: &Scene) {
    let (worker, _gate) = gated(scene);
    let running = worker.grace(Duration::ZERO).start().unwrap();
    eventually("a run", async || scene.told.take().len() == 1).await;
    running.stop().await;
}

async fn a_stop_neither_counts_nor_clears(scene: &Scene) {
    scene.set_variant("stopped", "1").await;
    for _ in 0..3 {
        stop_during_a_run(scene).await;
    }
    assert_eq!((failing(scene).await, &*last_error(scene).await), (0, "the worker was stopped"));
    crash(scene, 1).await;
    stop_during_a_run(scene).await;
    crash(scene, 1).await;
    assert_eq!(scene.run().await, NOTHING);
    assert_eq!(scene.run_after(900).await, ["installed stopped 1"]);
}

async fn a_named_wait_is_kept_within_limits(scene: &Scene) {
    scene.set_variant("named", "1").await;
    fail_for(scene, Duration::from_secs(600)).await;
    assert_eq!(last_error(scene).await, "retry after 600s: busy");
    assert_eq!(scene.run_after(500).await, NOTHING);
    scene.follow_ups.skip_time(Duration::from_secs(101));
    fail_for(scene, Duration::MAX).await;
    assert_eq!(scene.run_after(800).await, NOTHING);
    for _ in 0..9 {
        scene.follow_ups.skip_time(Duration::from_secs(901));
        fail_for(scene, Duration::from_secs(1)).await;
    }
    assert_eq!(scene.run_after(600).await, NOTHING, "it cannot shorten the usual wait");
    assert_eq!(scene.run_after(301).await, ["installed named 1"]);
}

async fn a_new_secret_ends_the_wait(scene: &Scene) {
    let signer = &scene.rig.signer;
    scene.set_variant("secret", "1").await;
    fail_for(scene, Duration::MAX).await;
    scene.send(signer.rotated("secret").dry_run()).await;
    scene.send(signer.rotated("another")).await;
    assert_eq!(scene.run().await, NOTHING);
    scene.send(signer.rotated("secret")).await;
    assert_eq!(scene.run().await, ["installed secret 1"]);
}

async fn a_new_secret_during_a_run_spares_the_wait_after_it(scene: &Scene) {
    for (fails, variant) in [(true, "2"), (false, "3")] {
        let gate = Arc::new(Semaphore::new(0));
        let state = (scene.told.clone(), gate.clone(), fails);
        let worker = scene.follow_ups.worker(state, async |(told, gate, fails), _| {
            told.push("began");
            drop(gate.acquire().await);
            let is_first = told.len() == 1;
            if fails && is_first { Err(RetryAfter::new(Duration::MAX, "refused")) } else { Ok(()) }
        });
        scene.set_variant("secret", variant).await;
        let meanwhile = async {
            eventually("a run", async || scene.told.len() == 1).await;
            scene.send(scene.rig.signer.rotated("secret")).await;
            assert_eq!(scene.worker().run_due().await.unwrap(), 0, "one run at a time");
            gate.add_permits(1);
        };
        let (ended, ()) = tokio::join!(worker.run_due(), meanwhile);
        ended.unwrap();
        worker.run_due().await.unwrap();
        assert_eq!(scene.told.take().len(), if fails { 2 } else { 1 });
        assert_eq!(scene.waiting().await, NOTHING);
    }
}

fn instance(id: &str, variant: &str) -> Instance {
    Instance::new(id, Context::new("project", "p")).with_variant_key(Some(variant))
}

async fn request(scene: &Scene, id: &str, variant: &str) {
    scene.follow_ups.request(&instance(id, variant)).await.unwrap();
}

async fn a_request_gives_one_run(scene: &Scene) {
    for told in ["installed asked 1", "changed asked 1>1"] {
        request(scene, "asked", "1").await;
        request(scene, "asked", "1").await;
        assert_eq!(scene.run().await, [told]);
    }
    request(scene, "asked", "1").await;
    fail_for(scene, Duration::MAX).await;
    request(scene, "asked", "1").await;
    assert_eq!(scene.run().await, ["changed asked 1>1"], "it ends a wait");
}

async fn a_request_overwrites_nothing_and_revives_nobody(scene: &Scene) {
    let signer = &scene.rig.signer;
    request(scene, "old", "stale").await;
    scene.send(signer.updated("old").variant_key("1").created_at(in_seconds(-999))).await;
    request(scene, "old", "stale").await;
    assert_eq!(scene.run().await, ["installed old 1"]);

    request(scene, "old", "stale").await;
    scene.set_variant("old", "1").await;
    assert_eq!(scene.run().await, ["changed old 1>1"], "an update that changes nothing does not undo it");

    scene.send(signer.removed("old")).await;
    request(scene, "old", "stale").await;
    assert_eq!(scene.run().await, ["removed old 1"]);
    request(scene, "old", "stale").await;
    assert_eq!(scene.run().await, NOTHING);
}

async fn a_request_during_a_run_gives_another(scene: &Scene) {
    let (worker, gate) = gated(scene);
    scene.set_variant("twice", "1").await;
    let meanwhile = async {
        eventually("a run", async || scene.told.len() == 1).await;
        request(scene, "twice", "stale").await;
        assert_eq!(scene.worker().run_due().await.unwrap(), 0, "one run at a time");
        gate.add_permits(2);
    };
    let (runs, ()) = tokio::join!(worker.run_due(), meanwhile);
    assert_eq!(runs.unwrap(), 2);
    assert_eq!(scene.told.take(), ["installed twice 1", "changed twice 1>1"]);
}

async fn the_backlog_is_counted_and_keeps_its_age(scene: &Scene) {
    let numbers = async || {
        let backlog = scene.follow_ups.backlog().await.unwrap();
        let hours = backlog.oldest().map(|age| age.as_secs() / 3600);
        (backlog.waiting(), backlog.failing(), hours)
    };
    let pass_an_hour = || scene.follow_ups.skip_time(Duration::from_secs(3600));
    assert_eq!(numbers().await, (0, 0, None));
    scene.set_variant("aged", "1").await;
    pass_an_hour();
    assert_eq!(numbers().await, (1, 0, Some(1)));
    crash(scene, 1).await;
    for hours in 2..5 {
        fail_for(scene, Duration::ZERO).await;
        pass_an_hour();
        scene.set_variant("aged", &hours.to_string()).await;
        assert_eq!(numbers().await, (1, 1, Some(hours)));
    }
    scene.set_variant("young", "1").await;
    assert_eq!(numbers().await, (2, 1, Some(4)));
    assert!(scene.follow_ups.discard("aged").await.unwrap());
    scene.run().await;
    assert_eq!(numbers().await, (0, 0, None));

    pass_an_hour();
    request(scene, "aged", "1").await;
    scene.send(scene.rig.signer.removed("young")).await;
    fail_for(scene, Duration::ZERO).await;
    assert_eq!(numbers().await, (2, 2, Some(0)), "a success or a discard starts the age anew");
    assert_eq!(scene.run_after(900).await.len(), 2);
}
