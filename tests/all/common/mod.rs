pub mod chromium;
pub mod logs;
pub mod mock;
pub mod process;
pub mod tls;
pub mod upload;

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use chrono::{DateTime, TimeDelta, Utc};
use exthooks::{Receiver, ReceiverBuilder, Reply, Request, store::MemoryStore, testing::Signer};
use serde_json::Value;

pub const EXTENSION: &str = "3e0a51c7-my-extension";
pub const SIGNATURE: &str = "x-marketplace-signature";
pub const SERIAL: &str = "x-marketplace-signature-serial";
pub const ALGORITHM: &str = "x-marketplace-signature-algorithm";

/// A signer, and a receiver on a memory store that trusts it.
pub struct Rig {
    pub signer: Signer,
    pub store: MemoryStore,
    pub receiver: Receiver,
}

impl Rig {
    pub fn new() -> Self {
        Self::with(|builder| builder)
    }

    pub fn with(configure: impl FnOnce(ReceiverBuilder) -> ReceiverBuilder) -> Self {
        let (signer, store) = (Signer::new(EXTENSION), MemoryStore::new());
        let receiver = configure(Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys()))
            .build()
            .unwrap();
        Self { signer, store, receiver }
    }

    pub async fn status(&self, draft: exthooks::testing::Draft) -> u16 {
        draft.send(&self.receiver).await.status()
    }

    pub async fn receive(&self, request: Request) -> u16 {
        self.receiver.receive(request).await.status()
    }

    pub fn secret(&self, id: &str) -> Option<String> {
        Some(self.store.instance(id)?.secret()?.expose().to_owned())
    }

    pub fn is_empty(&self) -> bool {
        self.store.list(None, 1).is_empty()
    }
}

/// A list that handlers can write to.
#[derive(Clone, Default)]
pub struct Trail(Arc<Mutex<Vec<String>>>);

impl Trail {
    pub fn push(&self, entry: impl ToString) {
        self.0.lock().unwrap().push(entry.to_string());
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    pub fn len(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    /// A handler that notes `name` and goes on.
    pub fn handler<T: Send + 'static>(&self, name: &'static str) -> impl exthooks::Handler<T> + use<T> {
        let trail = self.clone();
        move |input: T, next: exthooks::Next<T>| {
            trail.push(name);
            next.run(input)
        }
    }
}

#[derive(Clone)]
pub struct TestClock(Arc<Mutex<DateTime<Utc>>>);

impl TestClock {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Utc::now())))
    }

    pub fn now(&self) -> DateTime<Utc> {
        *self.0.lock().unwrap()
    }

    pub fn advance(&self, seconds: i64) {
        *self.0.lock().unwrap() += TimeDelta::seconds(seconds);
    }

    pub fn reader(&self) -> impl Fn() -> DateTime<Utc> + Send + Sync + use<> {
        let clock = self.clone();
        move || clock.now()
    }
}

pub fn in_seconds(seconds: i64) -> DateTime<Utc> {
    Utc::now() + TimeDelta::seconds(seconds)
}

pub fn json_of(reply: &Reply) -> Value {
    serde_json::from_str(reply.body()).unwrap()
}

pub fn text_of(request: &Request) -> String {
    String::from_utf8(request.body().to_vec()).unwrap()
}

pub fn unique() -> String {
    format!("{:016x}", fastrand::u64(..))
}

/// Moves Tokio's clock on, without the paused clock then skipping ahead of real sockets.
pub async fn skip_time(seconds: u64) {
    tokio::time::pause();
    tokio::time::advance(Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

/// Waits for a condition; the limit only keeps a broken test from hanging.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let began = std::time::Instant::now();
    while !holds().await {
        assert!(began.elapsed() < Duration::from_secs(60), "never happened: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// A plain-HTTP client builder that needs no TLS provider in the process.
pub fn client_builder() -> reqwest::ClientBuilder {
    reqwest::Client::builder().tls_backend_preconfigured(tls::client_config(None)).no_proxy()
}

pub fn client() -> reqwest::Client {
    client_builder().redirect(reqwest::redirect::Policy::none()).build().unwrap()
}

/// Sends a prepared request to `origin`, with its own path and query.
pub async fn post(origin: &str, request: &Request) -> reqwest::Response {
    let builder = client().post(format!("{origin}{}", request.target())).body(request.body().to_vec());
    request
        .headers()
        .fold(builder, |builder, (name, value)| builder.header(name, value))
        .send()
        .await
        .unwrap()
}

pub async fn serve(router: axum::Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, router).into_future());
    url
}
