//! An extension's `serve`, from its start to its stop.

use std::{sync::Arc, time::Duration};

use axum::routing::get;
use exthooks::{Delivery, Next, store::SqlStore};
use tokio::{net::TcpListener, sync::Notify, task::JoinHandle};

use super::*;

pub struct Serving {
    pub origin: String,
    stop: Arc<Notify>,
    task: JoinHandle<Result<(), BoxError>>,
}

impl Serving {
    pub async fn start(extension: Extension, pages: Router) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (origin, stop) = (format!("http://{}", listener.local_addr().unwrap()), Arc::new(Notify::new()));
        let stopped = stop.clone().notified_owned();
        let task = tokio::spawn(async move { extension.serve_until(pages, listener, stopped).await });
        Self { origin, stop, task }
    }

    pub async fn stop(self) {
        self.stop.notify_one();
        self.task.await.unwrap().unwrap();
    }

    /// Stops on a paused clock, and fails if that takes 10 seconds.
    pub async fn stop_in_time(self) {
        tokio::time::pause();
        tokio::time::timeout(Duration::from_secs(10), self.stop()).await.unwrap();
        tokio::time::resume();
    }

    fn webhooks(&self) -> String {
        format!("{}/webhooks/", self.origin)
    }
}

/// A page and a follow-up that say when they begin and end, and take this long. The storage says
/// when it is flushed.
async fn busy_for(duration: Duration, studio: &LocalStudio, trail: &Trail) -> Serving {
    let work = async |(trail, duration): (Trail, Duration)| {
        trail.push("begun");
        tokio::time::sleep(duration).await;
        trail.push("done");
    };
    let state = (trail.clone(), duration);
    let follow_up = move |state, _, _| async move {
        work(state).await;
        Ok::<(), BoxError>(())
    };
    let builder = studio.extension(Own::noting_flushes(trail)).follow_up(state.clone(), follow_up);
    let extension = builder.worker(move |worker| worker.grace(2 * duration)).build().await.unwrap();
    let serving = Serving::start(extension, Router::new().route("/", get(move || work(state)))).await;
    tokio::spawn(client().get(&serving.origin).send());
    assert!(studio.deliver(&serving.webhooks(), studio.signer().added("i")).await.is_acknowledged());
    eventually("both begin", async || trail.len() >= 2).await;
    serving
}

#[tokio::test]
async fn a_stop_lets_requests_and_runs_finish_before_the_flush() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let serving = busy_for(Duration::from_secs(2), &studio, &trail).await;
    let origin = serving.origin.clone();
    serving.stop().await;
    let trail = trail.take();
    assert_eq!((trail.len(), trail[4].as_str()), (5, "flushed"), "{trail:?}");
    assert!(client().get(origin).send().await.is_err());
}

#[tokio::test]
async fn a_stop_does_not_wait_for_what_hangs_and_still_flushes() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let serving = busy_for(Duration::from_secs(3600), &studio, &trail).await;
    logs::start();
    serving.stop_in_time().await;
    assert!(logs::take().contains("has not finished"));
    assert_eq!(trail.take(), ["begun", "begun", "flushed"]);
}

#[tokio::test]
async fn a_stop_gives_a_run_back_whatever_the_grace() {
    for grace in [Duration::from_secs(8), Duration::from_secs(30), Duration::MAX] {
        let (studio, trail) = (local_studio().await, Trail::default());
        let hangs = async |trail: Trail, _, _| {
            trail.push("begun");
            std::future::pending::<Result<(), BoxError>>().await
        };
        // The flush hangs too, and the stop must still be in time.
        let storage = Own { flush: Some(Box::new(|| Box::pin(std::future::pending()))), ..Own::default() };
        let builder = studio.extension(storage).follow_up(trail.clone(), hangs);
        let extension = builder.worker(move |worker| worker.grace(grace)).build().await.unwrap();
        add(&studio, &extension).await;
        let serving = Serving::start(extension.clone(), Router::new()).await;
        eventually("it begins", async || trail.len() == 1).await;
        serving.stop_in_time().await;
        let waiting = extension.follow_ups().unwrap().waiting(None, 1).await.unwrap();
        assert_eq!(waiting[0].last_error(), Some("the worker was stopped"), "{grace:?}");
        assert!(waiting[0].due_at().is_some());
    }
}

#[tokio::test]
async fn a_flush_that_hangs_is_given_up_and_logged() {
    let storage = Own { flush: Some(Box::new(|| Box::pin(std::future::pending()))), ..Own::default() };
    let extension = local_studio().await.extension(storage).build().await.unwrap();
    let serving = Serving::start(extension, Router::new()).await;
    logs::start();
    serving.stop_in_time().await;
    assert!(logs::take().contains("could not be flushed"));
}

#[tokio::test]
async fn a_delivery_that_outlasts_the_stop_gets_a_503() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let (begun, hang) =
        (trail.handler("begun"), async |_: Delivery, _: Next<Delivery>| std::future::pending().await);
    let builder = studio.extension(MemoryStore::new());
    let builder = builder
        .receiver(move |receiver| receiver.deadline(Duration::from_secs(600)).suffix(begun).suffix(hang));
    let serving = Serving::start(builder.build().await.unwrap(), Router::new()).await;
    let (origin, delivery) =
        (serving.origin.clone(), studio.signer().added("i").sign().with_target("/webhooks"));
    let reply = tokio::spawn(async move { post(&origin, &delivery).await });
    eventually("it begins", async || trail.len() == 1).await;
    serving.stop_in_time().await;
    assert_eq!(reply.await.unwrap().status(), 503);
}

#[tokio::test]
async fn after_a_stop_the_one_sqlite_file_holds_everything() {
    let (studio, folder) = (local_studio().await, tempfile::tempdir().unwrap());
    let open =
        async |name| SqlStore::connect(&format!("sqlite://{}/{name}", folder.path().display()), key()).await;
    // Its idle connections keep SQLite from emptying the log by itself.
    let store = open("served.db").await.unwrap();
    let serving = Serving::start(studio.extension(store.clone()).build().await.unwrap(), Router::new()).await;
    assert!(studio.deliver(&serving.webhooks(), studio.signer().added("i")).await.is_acknowledged());
    serving.stop().await;
    std::fs::copy(folder.path().join("served.db"), folder.path().join("copy.db")).unwrap();
    assert_eq!(open("copy.db").await.unwrap().list(None, 9).await.unwrap().len(), 1);
}

#[tokio::test]
async fn start_and_stop_are_logged() {
    let extension = local_studio().await.extension(MemoryStore::new()).build().await.unwrap();
    logs::start();
    let serving = Serving::start(extension, Router::new()).await;
    let listening = format!("listening on {}", serving.origin);
    serving.stop().await;
    let log = logs::take();
    assert!(log.contains(&listening) && log.contains("stopping") && log.contains("stopped"), "{log}");
}

#[tokio::test]
async fn a_taken_address_is_named() {
    let (studio, taken) = (local_studio().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let port = taken.local_addr().unwrap().port();
    let extension = studio.extension(MemoryStore::new()).listen_on("127.0.0.1", port).build().await.unwrap();
    let error = extension.serve(Router::new()).await.unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot listen on 127.0.0.1:{port}")), "{error}");
}
