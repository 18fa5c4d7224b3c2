//! The worker's timing, on Tokio's paused clock.

use exthooks::Observation;
use tokio::time::{Instant, sleep};

use super::{rules::gated, *};

/// Lets seconds pass on both clocks.
async fn pass(scene: &Scene, seconds: u64) {
    for _ in 0..seconds {
        scene.follow_ups.skip_time(Duration::from_secs(1));
        sleep(Duration::from_secs(1)).await;
    }
}

pub async fn settle() {
    sleep(Duration::from_millis(1)).await;
}

fn observed(worker: Worker) -> (Worker, Trail) {
    let trail = Trail::default();
    let seen = trail.clone();
    let note = move |run: &Observation| {
        seen.push(format!(
            "{} {} {:?} {}",
            run.kind().unwrap(),
            run.outcome(),
            run.status(),
            run.duration().as_secs()
        ));
    };
    (worker.observer(note), trail)
}

#[tokio::test(start_paused = true)]
async fn work_recorded_here_starts_at_once_and_eight_run_at_a_time() {
    let scene = Scene::new(FollowUps::in_memory());
    let (worker, gate) = gated(&scene);
    drop(worker.start().unwrap());
    settle().await;
    for id in 0..20 {
        scene.set_variant(&id.to_string(), "1").await;
    }
    settle().await;
    assert_eq!(scene.told.len(), 8);
    gate.add_permits(5);
    settle().await;
    assert_eq!(scene.told.len(), 13);
}

#[tokio::test]
async fn the_wait_doubles_from_a_second_to_fifteen_minutes() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.fail_with(Some("down"));
    scene.set_variant("i", "1").await;
    let mut waits = Vec::new();
    for attempt in 0..70 {
        let before = in_seconds(0);
        assert_eq!(scene.run().await.len(), 1);
        let due_at = scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at().unwrap();
        let (most, least) = ((due_at - before).as_seconds_f64(), (due_at - in_seconds(0)).as_seconds_f64());
        let full = 2_f64.powi(attempt).min(900.0);
        assert!(most >= full * 0.8 && least <= full, "attempt {attempt}: {most}");
        waits.push(most / full);
        assert!(scene.follow_ups.retry("i").await.unwrap());
    }
    assert!(waits[10..].iter().any(|share| *share < 0.9) && waits[10..].iter().any(|share| *share > 0.9));
}

#[tokio::test(start_paused = true)]
async fn a_long_run_keeps_its_claim_until_the_time_limit() {
    let scene = Scene::new(FollowUps::in_memory());
    let (worker, _gate) = gated(&scene);
    let (worker, runs) = observed(worker);
    scene.set_variant("i", "1").await;
    let _workers = [worker.clone().start().unwrap(), worker.start().unwrap()];
    settle().await;
    pass(&scene, 299).await;
    assert_eq!((scene.told.len(), runs.len()), (1, 0));
    pass(&scene, 2).await;
    assert_eq!((scene.told.len(), runs.take()), (2, vec!["installed failed None 300".to_owned()]));
    assert_eq!(
        scene.follow_ups.waiting(None, 1).await.unwrap()[0].last_error(),
        Some("it took longer than 300s")
    );
}

#[tokio::test(start_paused = true)]
async fn a_run_that_has_lost_its_claim_is_cancelled() {
    let scene = Scene::new(FollowUps::in_memory());
    let (worker, _gate) = gated(&scene);
    let (worker, runs) = observed(worker);
    scene.set_variant("i", "1").await;
    let _worker = worker.start().unwrap();
    settle().await;
    assert_eq!(scene.told.take().len(), 1);
    assert_eq!(scene.run_after(25).await.len(), 1, "another worker takes over");
    pass(&scene, 5).await;
    assert_eq!(
        (runs.take(), scene.waiting().await.len()),
        (vec!["installed cancelled None 4".to_owned()], 0)
    );
}

#[tokio::test(start_paused = true)]
async fn retries_that_hang_leave_room_for_new_work() {
    for (concurrency, most_retries) in [(8, 6), (2, 1), (1, 1)] {
        let scene = Scene::new(FollowUps::in_memory());
        // It has failed once, but its success since then puts it in the line for new work again.
        scene.set_variant("recovered", "1").await;
        scene.fail_with(Some("down"));
        scene.run().await;
        scene.fail_with(None);
        scene.run_after(1).await;
        scene.fail_with(Some("down"));
        for id in 0..20 {
            scene.set_variant(&id.to_string(), "1").await;
        }
        scene.run().await;
        let (worker, _gate) = gated(&scene);
        let _worker = worker.concurrency(concurrency).start().unwrap();
        pass(&scene, 2).await;
        assert_eq!(scene.told.take().len(), most_retries);
        scene.set_variant("recovered", "2").await;
        assert_eq!(scene.follow_ups.waiting(Some("9"), 1).await.unwrap()[0].last_error(), None);
        settle().await;
        assert_eq!(scene.told.take().len(), usize::from(concurrency > 1));
    }
}

#[tokio::test]
async fn the_oldest_goes_first_and_run_due_tries_each_once() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.fail_with(Some("down"));
    scene.set_variant("retry", "1").await;
    scene.run().await;
    scene.follow_ups.skip_time(Duration::from_secs(2));
    for id in ["b", "a"] {
        scene.set_variant(id, "1").await;
        scene.follow_ups.skip_time(Duration::from_secs(1));
    }
    let worker = scene.follow_ups.worker(
        (scene.told.clone(), scene.follow_ups.clone()),
        async |(told, list), change| {
            told.push(change.instance().id());
            list.skip_time(Duration::from_secs(5));
            Err("down")
        },
    );
    assert_eq!(worker.concurrency(1).run_due().await.unwrap(), 3);
    assert_eq!(scene.told.take(), ["retry", "b", "a"]);
}

#[tokio::test(start_paused = true)]
async fn stopping_waits_for_the_grace_and_frees_the_rest() {
    let scene = Scene::new(FollowUps::in_memory());
    let worker = scene.follow_ups.worker((), async |(), change| {
        sleep(Duration::from_secs(change.instance().id().parse()?)).await;
        Ok::<(), BoxError>(())
    });
    let (worker, runs) = observed(worker);
    for seconds in ["4", "60"] {
        scene.set_variant(seconds, "1").await;
    }
    let running = worker.clone().start().unwrap();
    settle().await;
    let began = Instant::now();
    tokio::join!(running.stop(), async {
        settle().await;
        scene.set_variant("0", "1").await
    });
    assert_eq!(began.elapsed().as_secs(), 5);
    assert_eq!(runs.take(), ["installed applied None 4", "installed cancelled None 5"]);
    let waiting = scene.follow_ups.waiting(Some("0"), 1).await.unwrap();
    assert_eq!(waiting[0].last_error(), Some("the worker was stopped"));
    assert_eq!(scene.run().await.len(), 2);

    scene.set_variant("60", "2").await;
    let patient = worker.grace(Duration::from_secs(70)).start().unwrap();
    settle().await;
    patient.stop().await;
    assert_eq!(runs.take(), ["changed applied None 60"]);
}

#[tokio::test]
async fn a_panic_is_a_failure_and_a_panicking_observer_changes_nothing() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.set_variant("i", "1").await;
    let panics =
        scene.follow_ups.worker((), |(), _| -> std::future::Ready<anyhow::Result<()>> { panic!("at once") });
    logs::start();
    assert_eq!(panics.run_due().await.unwrap(), 1);
    assert_eq!(scene.follow_ups.waiting(None, 1).await.unwrap()[0].last_error(), Some("panicked: at once"));
    let log = logs::take();
    assert!(
        log.contains(r#"WARN follow_up{instance="i" change="installed" attempt=1}"#)
            && log.contains("failed"),
        "{log}"
    );

    scene.follow_ups.skip_time(Duration::MAX);
    assert_eq!(scene.worker().observer(|_| panic!("observer")).run_due().await.unwrap(), 1);
    assert_eq!(scene.waiting().await.len(), 0);
}

#[tokio::test]
async fn unusable_settings_are_refused() {
    let scene = Scene::new(FollowUps::in_memory());
    for (worker, setting) in [
        (scene.worker().concurrency(0), "concurrency"),
        (scene.worker().concurrency(1001), "concurrency"),
        (scene.worker().time_limit(Duration::ZERO), "time_limit"),
        (scene.worker().poll_every(Duration::ZERO), "poll_every"),
        (scene.worker().repeat_every(Duration::from_micros(999)), "repeat_every"),
    ] {
        assert_eq!(worker.start().unwrap_err().setting(), setting);
    }
    scene.set_variant("i", "1").await;
    let unlimited = scene
        .worker()
        .time_limit(Duration::MAX)
        .grace(Duration::MAX)
        .poll_every(Duration::MAX)
        .repeat_every(Duration::MAX)
        .start()
        .unwrap();
    eventually("the run", async || scene.told.len() == 1).await;
    unlimited.stop().await;
    let worker = scene.worker();
    assert!(std::thread::spawn(|| worker.start()).join().unwrap().unwrap_err().problem().contains("Tokio"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_function_that_blocks_past_its_time_limit_keeps_its_claim() {
    let (scene, gate) = (Scene::new(FollowUps::in_memory()), Arc::new(std::sync::Barrier::new(2)));
    let worker = scene.follow_ups.worker((scene.told.clone(), gate.clone()), async |(told, gate), _| {
        told.push("blocking");
        tokio::task::block_in_place(|| gate.wait());
        Ok::<(), BoxError>(())
    });
    scene.set_variant("i", "1").await;
    let running = worker.time_limit(Duration::from_millis(100)).start().unwrap();
    eventually("the run", async || scene.told.take() == ["blocking"]).await;
    scene.follow_ups.skip_time(Duration::from_secs(25));
    let is_claimed = async || scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at().is_none();
    let renewed = tokio::time::timeout(Duration::from_secs(50), eventually("a renewal", is_claimed)).await;
    tokio::join!(running.stop(), async { tokio::task::spawn_blocking(move || gate.wait()).await.unwrap() });
    assert!(renewed.is_ok());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_success_counts_even_if_it_comes_after_the_time_limit() {
    let scene = Scene::new(FollowUps::in_memory());
    let worker = scene.follow_ups.worker(scene.told.clone(), async |told, _| {
        told.push("blocking");
        tokio::task::block_in_place(|| std::thread::sleep(Duration::from_millis(300)));
        Ok::<(), BoxError>(())
    });
    scene.set_variant("i", "1").await;
    let running = worker.time_limit(Duration::from_millis(50)).start().unwrap();
    eventually("the success", async || scene.waiting().await.is_empty()).await;
    running.stop().await;
    assert_eq!(scene.told.len(), 1);
}
