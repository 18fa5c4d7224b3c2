//! When a worker starts what: suspects, long polling intervals, and waits that errors name.

use tokio::time::sleep;

use super::{
    rules::gated,
    setbacks::{crash, fail_for},
    worker::settle,
    *,
};

const HOUR: Duration = Duration::from_secs(3600);

#[tokio::test(start_paused = true)]
async fn suspects_are_named_and_run_one_at_a_time_beside_all_else() {
    let scene = Scene::new(FollowUps::in_memory());
    for number in 0..20 {
        scene.set_variant(&format!("suspect-{number}"), "1").await;
    }
    logs::start();
    crash(&scene, 20).await;
    crash(&scene, 20).await;
    assert!(logs::take().lines().any(|line| line.contains("taking over") && line.contains("suspect-7")));
    assert_eq!(scene.run().await.len(), 0);
    assert!(logs::take().lines().any(|line| line.contains("runs apart") && line.contains("suspect-7")));

    // This one stands behind all twenty in the line for retries.
    scene.set_variant("retry", "1").await;
    fail_for(&scene, Duration::from_secs(60)).await;
    scene.follow_ups.skip_time(Duration::from_secs(61));
    let (worker, gate) = gated(&scene);
    let _worker = worker.poll_every(HOUR).start().unwrap();
    sleep(Duration::from_millis(10)).await;
    let begun = scene.told.take();
    assert!(begun.len() == 2 && begun.contains(&"installed retry 1".to_owned()), "{begun:?}");
    scene.set_variant("fresh", "1").await;
    settle().await;
    assert_eq!(scene.told.take(), ["installed fresh 1"]);
    gate.add_permits(3);
    settle().await;
    assert_eq!(scene.told.take().len(), 1);
}

// `skip_time` wakes a worker, so these two need the real clock to show that it wakes by itself.
#[tokio::test]
async fn a_take_over_and_own_work_wake_a_worker_that_hardly_polls() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.set_variant("left", "1").await;
    let (dying, _gate) = gated(&scene);
    tokio::select! {
        _ = dying.run_due() => unreachable!(),
        () = eventually("a run", async || scene.told.take().len() == 1) => {}
    }
    scene.follow_ups.skip_time(Duration::from_secs(23));
    let _worker = scene.worker().poll_every(HOUR).start().unwrap();
    eventually("the take-over", async || scene.told.take() == ["installed left 1"]).await;
    scene.set_variant("own", "1").await;
    eventually("its own work", async || scene.told.take() == ["installed own 1"]).await;
}

#[tokio::test]
async fn a_retry_wakes_a_worker_that_hardly_polls() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.fail_with(Some("down"));
    scene.set_variant("i", "1").await;
    scene.run().await;
    let _worker = scene.worker().poll_every(HOUR).start().unwrap();
    eventually("an earlier worker's retry, and its own", async || scene.told.len() >= 2).await;
}

#[tokio::test]
async fn a_repeat_wakes_a_worker_that_hardly_polls() {
    let scene = Scene::new(FollowUps::in_memory());
    scene.set_variant("i", "1").await;
    let _worker = scene.worker().poll_every(HOUR).repeat_every(Duration::from_millis(50)).start().unwrap();
    eventually("two repeats", async || scene.told.len() >= 3).await;
}

#[tokio::test(start_paused = true)]
async fn a_delivery_wakes_the_worker_of_its_extension() {
    let scene = Scene::new(FollowUps::in_memory());
    let own = scene.of_extension(EXTENSION).await;
    let _worker = own.worker().poll_every(HOUR).start().unwrap();
    settle().await;
    scene.set_variant("i", "1").await;
    settle().await;
    assert_eq!(own.told.take(), ["installed i 1"]);
}

/// Starts a worker whose runs hang, with this many failed installs and repeats due.
async fn hanging_with(retries: usize, repeats: usize) -> Scene {
    let scene = Scene::new(FollowUps::in_memory()).repeating(3600);
    for number in 0..repeats {
        scene.install([&format!("repeat-{number}")]).await;
    }
    for number in 0..retries {
        scene.set_variant(&format!("retry-{number}"), "1").await;
        fail_for(&scene, Duration::from_secs(600)).await;
    }
    scene.skip(3601);
    drop(gated(&scene).0.start().unwrap());
    settle().await;
    scene
}

#[tokio::test(start_paused = true)]
async fn repeats_that_hang_leave_a_quarter_of_the_places() {
    assert_eq!(hanging_with(0, 20).await.told.len(), 6);
}

#[tokio::test(start_paused = true)]
async fn retries_that_hang_leave_a_place_for_repeats() {
    let begun = hanging_with(20, 20).await.told.take();
    assert_eq!(begun.iter().filter(|run| run.contains("repeat")).count(), 1, "{begun:?}");
}

#[tokio::test(start_paused = true)]
async fn failed_repeats_that_hang_leave_a_place_for_healthy_ones_and_one_for_a_change() {
    for concurrency in [3, 4, 5, 8, 16] {
        let scene = Scene::new(FollowUps::in_memory()).repeating(3600);
        for number in 0..20 {
            scene.install([&format!("failed-{number}")]).await;
        }
        scene.skip(3601);
        fail_for(&scene, Duration::from_secs(600)).await;
        scene.install(["healthy"]).await;
        scene.skip(3601);
        drop(gated(&scene).0.concurrency(concurrency).start().unwrap());
        settle().await;
        assert!(scene.told.take().contains(&"changed healthy 1>1".to_owned()), "{concurrency}");
        scene.set_variant("new", "1").await;
        settle().await;
        assert_eq!(scene.told.take(), ["installed new 1"], "{concurrency}");
    }
}

#[tokio::test(start_paused = true)]
async fn retries_and_repeats_together_leave_a_place_for_a_change() {
    let scene = hanging_with(3, 20).await;
    assert_eq!(scene.told.take().len(), 7);
    scene.set_variant("new", "1").await;
    settle().await;
    assert_eq!(scene.told.take(), ["installed new 1"]);
}

/// In whole minutes, the wait after a run that fails with this error.
async fn wait_after<E: Into<BoxError> + Send + 'static>(error: E) -> i64 {
    let scene = Scene::new(FollowUps::in_memory());
    scene.set_variant("i", "1").await;
    let once = Arc::new(Mutex::new(Some(error)));
    let worker = scene
        .follow_ups
        .worker(once, |once, _| std::future::ready(Err(once.lock().unwrap().take().unwrap())));
    let before = in_seconds(0);
    worker.run_due().await.unwrap();
    let due_at = scene.follow_ups.waiting(None, 1).await.unwrap()[0].due_at().unwrap();
    (due_at - before).num_minutes()
}

async fn ten_minutes_are_found_however_wrapped<E: std::error::Error + Send + Sync + 'static>(
    make: impl Fn() -> E,
) {
    #[derive(Debug, thiserror::Error)]
    enum Own<E: std::error::Error + 'static> {
        #[error(transparent)]
        Hidden(E),
        #[error("setting up failed")]
        Caused(#[source] E),
    }
    assert_eq!(wait_after(make()).await, 10);
    assert_eq!(wait_after(anyhow::Error::from(make())).await, 10);
    assert_eq!(wait_after(anyhow::Error::from(make()).context("setting up")).await, 10);
    assert_eq!(wait_after(Own::Hidden(make())).await, 10);
    assert_eq!(wait_after(anyhow::Error::from(Own::Caused(make()))).await, 10);
    assert_eq!(wait_after(std::io::Error::other(make())).await, 10);
    assert_eq!(wait_after(RetryAfter::new(Duration::from_secs(60), make())).await, 10);
}

#[tokio::test]
async fn a_named_wait_is_found_in_any_wrapping() {
    ten_minutes_are_found_however_wrapped(|| RetryAfter::new(Duration::from_secs(600), "busy")).await;
    assert_eq!(wait_after("any other error").await, 0);
    assert_eq!(wait_after(RetryAfter::new(HOUR, "busy")).await, 15);
}

#[cfg(feature = "api")]
#[tokio::test]
async fn a_rate_limit_names_its_wait() {
    let limited = exthooks::Reply::json(429, &serde_json::json!({})).with_header("retry-after", "600");
    let mock = mock::Mock::start(move |_, _| limited.clone()).await;
    let rig = Rig::new();
    assert_eq!(rig.status(rig.signer.added("i")).await, 200);
    let api = exthooks::api::ApiClient::builder(rig.store).api_url(&mock.url).build().unwrap();
    let error = api.instance("i").get("/v2/projects/p").json::<serde_json::Value>().await.unwrap_err();
    ten_minutes_are_found_however_wrapped(|| error.clone()).await;
}
