use std::{sync::Arc, time::Duration};

use axum::routing::get;
use tokio::{net::TcpListener, sync::Notify, task::JoinHandle};

use super::*;

struct Serving {
    origin: String,
    stop: Arc<Notify>,
    task: JoinHandle<Result<(), BoxError>>,
}

async fn start(extension: Extension, pages: Router) -> Serving {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (origin, stop) = (format!("http://{}", listener.local_addr().unwrap()), Arc::new(Notify::new()));
    let stopped = stop.clone().notified_owned();
    let task = tokio::spawn(async move { extension.serve_until(pages, listener, stopped).await });
    Serving { origin, stop, task }
}

/// A page and a follow-up that say when they begin and end, and take this long.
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
    let builder = studio.extension(MemoryStore::new()).follow_up(state.clone(), follow_up);
    let extension = builder.worker(move |worker| worker.grace(2 * duration)).build().await.unwrap();
    let serving = start(extension, Router::new().route("/", get(move || work(state)))).await;
    tokio::spawn(client().get(&serving.origin).send());
    let webhooks = format!("{}/webhooks/", serving.origin);
    assert!(studio.deliver(&webhooks, studio.signer().added("i")).await.is_acknowledged());
    eventually("both begin", async || trail.len() >= 2).await;
    serving
}

#[tokio::test]
async fn a_stop_lets_requests_and_runs_finish() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let serving = busy_for(Duration::from_secs(2), &studio, &trail).await;
    serving.stop.notify_one();
    serving.task.await.unwrap().unwrap();
    assert_eq!(trail.take().iter().filter(|entry| *entry == "done").count(), 2);
    assert!(client().get(&serving.origin).send().await.is_err());
}

#[tokio::test]
async fn a_stop_does_not_wait_for_what_hangs() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let serving = busy_for(Duration::from_secs(3600), &studio, &trail).await;
    logs::start();
    tokio::time::pause();
    serving.stop.notify_one();
    tokio::time::timeout(Duration::from_secs(10), serving.task).await.unwrap().unwrap().unwrap();
    assert!(logs::take().contains("has not finished"));
}

#[tokio::test]
async fn a_taken_address_is_named() {
    let (studio, taken) = (local_studio().await, TcpListener::bind("127.0.0.1:0").await.unwrap());
    let port = taken.local_addr().unwrap().port();
    let extension = studio.extension(MemoryStore::new()).listen_on("127.0.0.1", port).build().await.unwrap();
    let error = extension.serve(Router::new()).await.unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot listen on 127.0.0.1:{port}")), "{error}");
}
