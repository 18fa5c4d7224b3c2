//! Lost runs, waits, and the backlog's numbers.

use super::{requests::request, rules::gated, *};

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
    assert!(scene.with_period(worker).run_due().await.unwrap() > 0);
}

pub async fn the_second_lost_run_in_a_row_backs_off(scene: &Scene) {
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

pub async fn a_failure_ends_a_row_of_losses(scene: &Scene) {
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

pub async fn an_error_that_reads_like_a_loss_is_none(scene: &Scene) {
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

pub async fn a_stop_neither_counts_nor_clears(scene: &Scene) {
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

pub async fn a_named_wait_is_kept_within_limits(scene: &Scene) {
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

pub async fn a_new_secret_ends_the_wait(scene: &Scene) {
    let signer = &scene.rig.signer;
    scene.set_variant("secret", "1").await;
    fail_for(scene, Duration::MAX).await;
    scene.send(signer.rotated("secret").dry_run()).await;
    scene.send(signer.rotated("another")).await;
    assert_eq!(scene.run().await, NOTHING);
    scene.send(signer.rotated("secret")).await;
    assert_eq!(scene.run().await, ["installed secret 1"]);
}

async fn rotate(scene: &Scene) {
    scene.send(scene.rig.signer.rotated("i")).await;
}

pub async fn a_new_secret_during_a_failing_run_spares_the_wait(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let meanwhile = async {
        rotate(scene).await;
        assert_eq!(scene.worker().run_due().await.unwrap(), 0, "one run at a time");
    };
    assert_eq!(scene.during_a_failing_run(meanwhile).await, ["installed i 1", "installed i 1"]);
}

pub async fn a_new_secret_during_a_successful_run_causes_no_other(scene: &Scene) {
    scene.set_variant("i", "1").await;
    assert_eq!(scene.during_a_run(rotate(scene)).await, ["installed i 1"]);
    assert_eq!(scene.waiting().await, NOTHING);
}

pub async fn an_update_that_changes_nothing_keeps_the_new_secret_in_mind(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let meanwhile = async {
        rotate(scene).await;
        scene.set_variant("i", "1").await;
    };
    assert_eq!(scene.during_a_failing_run(meanwhile).await.len(), 2);
}

pub async fn a_change_that_is_undone_keeps_the_new_secret_in_mind(scene: &Scene) {
    scene.set_variant("i", "1").await;
    let meanwhile = async {
        rotate(scene).await;
        scene.set_variant("i", "2").await;
        scene.set_variant("i", "1").await;
    };
    assert_eq!(scene.during_a_failing_run(meanwhile).await.len(), 2);
}

pub async fn a_new_secret_spares_only_one_wait(scene: &Scene) {
    scene.set_variant("i", "1").await;
    crash(scene, 1).await;
    rotate(scene).await;
    fail_for(scene, Duration::MAX).await;
    scene.set_variant("i", "1").await;
    assert_eq!(scene.run().await, NOTHING);
}

pub async fn a_change_during_a_failing_run_spares_the_wait(scene: &Scene) {
    let signer = &scene.rig.signer;
    for (id, change, then) in [
        ("changed", signer.updated("changed").variant_key("2"), "installed changed 2"),
        ("removed", signer.removed("removed"), "removed removed 1"),
    ] {
        scene.set_variant(id, "1").await;
        assert_eq!(scene.during_a_failing_run(scene.send(change)).await[1..], [then]);
    }
}

pub async fn the_backlog_is_counted_and_keeps_its_age(scene: &Scene) {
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

const LONGEST_WAIT: Duration = Duration::from_secs(900);

/// Starts a worker with two places, one of which a retry takes and keeps. Then `act`s, adds the instance
/// `last`, and returns what has run before that one. Every run fails; that of `slow` once the gate is closed.
async fn beside_a_hanging_retry(scene: &Scene, act: impl AsyncFnOnce(&Semaphore)) -> Vec<String> {
    let gate = Arc::new(Semaphore::new(0));
    let worker = scene.follow_ups.worker((scene.told.clone(), gate.clone()), async |(told, gate), change| {
        told.push(describe(&change));
        match describe(&change).as_str() {
            "installed hangs 1" => std::future::pending().await,
            "installed slow 1" => drop(gate.acquire().await),
            _ => {}
        }
        Err("it still fails")
    });
    scene.set_variant("hangs", "1").await;
    fail_for(scene, LONGEST_WAIT).await;
    scene.follow_ups.retry("hangs").await.unwrap();
    let worker = worker.concurrency(2).grace(Duration::ZERO).start().unwrap();
    eventually("the retry", async || scene.told.take() == ["installed hangs 1"]).await;
    act(&gate).await;
    scene.set_variant("last", "1").await;
    let mut told = Vec::new();
    eventually("the last install", async || {
        told.extend(scene.told.take());
        told.pop_if(|run| run == "installed last 1").is_some()
    })
    .await;
    worker.stop().await;
    told
}

pub async fn a_real_change_goes_first_though_its_instance_was_failing(scene: &Scene) {
    let signer = &scene.rig.signer;
    for id in ["updated", "removed", "hurried", "rotated", "unchanged"] {
        scene.set_variant(id, "1").await;
    }
    let told = beside_a_hanging_retry(scene, async |_| {
        scene.send(signer.rotated("rotated")).await;
        scene.set_variant("unchanged", "1").await;
        scene.set_variant("updated", "2").await;
        scene.send(signer.removed("removed")).await;
        scene.follow_ups.run_now(&scene.rig.store.instance("hurried").unwrap()).await.unwrap();
    });
    assert_eq!(sorted(told.await), ["installed hurried 1", "installed updated 2", "removed removed 1"]);
}

pub async fn a_change_during_a_failing_run_goes_first(scene: &Scene) {
    let told = beside_a_hanging_retry(scene, async |gate| {
        scene.set_variant("slow", "1").await;
        eventually("its run", async || scene.told.take().len() == 1).await;
        scene.set_variant("slow", "2").await;
        gate.close();
        eventually("the run for the change", async || scene.told.len() == 1).await;
    });
    assert_eq!(told.await, ["installed slow 2"]);
}

pub async fn a_change_goes_first_only_for_one_run(scene: &Scene) {
    scene.send(scene.rig.signer.removed("gone")).await;
    let told = beside_a_hanging_retry(scene, async |_| {
        scene.send(scene.rig.signer.removed("gone")).await;
        scene.follow_ups.retry("gone").await.unwrap();
    });
    assert_eq!(told.await, NOTHING);
}

pub async fn a_change_does_not_hurry_a_suspect(scene: &Scene) {
    scene.set_variant("lost", "1").await;
    crash(scene, 1).await;
    // Often enough for its wait to outlast the test.
    for _ in 0..9 {
        scene.skip(900);
        crash(scene, 1).await;
        assert_eq!(scene.run().await, NOTHING);
    }
    let told = beside_a_hanging_retry(scene, async |_| scene.set_variant("lost", "2").await);
    assert_eq!(told.await, NOTHING);
}

pub async fn a_change_does_not_hide_a_failure(scene: &Scene) {
    scene.set_variant("i", "1").await;
    fail_for(scene, LONGEST_WAIT).await;
    scene.set_variant("i", "2").await;
    assert_eq!((failing(scene).await, scene.attempts().await), (1, 1));
    assert!(last_error(scene).await.ends_with("busy"));
    assert_eq!(scene.run().await, ["installed i 2"]);
    assert_eq!(failing(scene).await, 0);
}
