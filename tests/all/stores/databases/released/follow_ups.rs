//! The worker of each release that has one, before this code and beside it.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex},
};

use exthooks::{
    BoxError,
    follow_up::{Change, FollowUps},
};
use http::StatusCode;
use serde_json::Value;

use super::*;
use crate::follow_ups::{
    NOTHING, Scene,
    setbacks::{crash, fail_for},
    sorted,
};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL, MySQL or MariaDB, and the releases' server examples in RELEASED_SERVERS"]
async fn each_runs_what_the_other_left_and_both_share_a_backlog() {
    with_each_release(async |old| {
        what_the_release_left_runs(old).await;
        the_release_runs_what_this_code_left(old).await;
        both_share_a_backlog(old).await;
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL, MySQL or MariaDB, and the releases' server examples in RELEASED_SERVERS"]
async fn what_a_release_finishes_before_and_after_the_upgrade_repeats() {
    with_each_release(async |old| {
        let (signer, witness) = (old.studio.signer(), Witness::default());
        let server = old.start(witness.backend()).await;
        old.deliver(&server, signer.added("before")).await;
        old.has(0, "due_at IS NOT NULL").await;
        let new = old.new_code().await.of_extension(EXTENSION).await.repeating(3600);
        old.deliver(&server, signer.added("after")).await;
        old.deliver(&server, signer.added("disabled").enabled(false)).await;
        new.send(new.rig.signer.added("recorded here")).await;
        old.has(4, "due_at IS NULL").await;
        assert_eq!(new.run().await, NOTHING);
        let repeats = ["changed after ->-", "changed before ->-", "changed recorded here ->-"];
        assert_eq!(sorted(new.run_after(3601).await), repeats);
        assert_eq!(witness.told.len(), 4, "the release repeats nothing");
    })
    .await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL, MySQL or MariaDB, and the releases' server examples in RELEASED_SERVERS"]
async fn an_entry_keeps_its_owner_through_a_releases_delivery_and_run() {
    with_each_release(async |old| {
        let production = old.new_code().await.of_extension(EXTENSION).await.repeating(3600);
        production.install(["i"]).await;
        let server = old.start(Witness::default().backend()).await;
        old.deliver(&server, old.studio.signer().updated("i").variant_key("2")).await;
        old.has(0, "due_at IS NOT NULL").await;
        assert_eq!(production.of_extension("staging").await.repeating(3600).run_after(3601).await, NOTHING);
        assert_eq!(production.run().await, ["changed i 2>2"]);
    })
    .await;
}

/// Calls `test` for each release with follow-ups, on a new database of each kind.
async fn with_each_release(test: impl AsyncFn(&Release<'_>)) {
    // The first release has no follow-ups.
    for program in &released_servers()[1..] {
        for dialect in ["sqlite", "postgres", "mysql"] {
            let studio = LocalStudio::start(EXTENSION).await.unwrap();
            test(&Release { program, studio, database: Database::new(dialect).await }).await;
        }
    }
}

struct Release<'a> {
    program: &'a str,
    studio: LocalStudio,
    database: Database,
}

impl Release<'_> {
    /// Starts its server, with a backend that gets each change's instance ID.
    async fn start<F>(&self, backend: impl Fn(String) -> F + Clone + Send + Sync + 'static) -> process::Server
    where
        F: Future<Output = StatusCode> + Send + 'static,
    {
        let route = move |body: String| {
            let change: Value = serde_json::from_str(&body).unwrap();
            backend(change["id"].as_str().unwrap().to_owned())
        };
        let mut command = process::with_settings(process::command(self.program));
        command.env("DATABASE_URL", &self.database.url).env("MITTWALD_API_URL", self.studio.url());
        command.env("NOTIFY_URL", serve(axum::Router::new().fallback(route)).await);
        process::Server::start(&mut command).await
    }

    async fn deliver(&self, server: &process::Server, draft: Draft) {
        assert!(self.studio.deliver(&server.webhooks(), draft).await.is_acknowledged());
    }

    async fn new_code(&self) -> Scene {
        Scene::new(FollowUps::open(SqlPool::connect(&self.database.url).await.unwrap()).await.unwrap())
    }

    async fn has(&self, count: usize, rows: &str) {
        let rows = format!("exthooks_follow_up WHERE {rows}");
        eventually(&rows, async || self.database.count(&rows).await == count).await;
    }
}

async fn what_the_release_left_runs(old: &Release<'_>) {
    let signer = old.studio.signer();
    let backend = async |id: String| match &*id {
        "done" => StatusCode::OK,
        "cut off" => std::future::pending().await,
        _ => StatusCode::BAD_GATEWAY,
    };
    let mut server = old.start(backend).await;
    for draft in
        [signer.added("done"), signer.added("cut off"), signer.added("failing"), signer.removed("gone")]
    {
        old.deliver(&server, draft).await;
    }
    old.has(2, "failing").await;
    old.has(1, "id = 'done' AND due_at IS NULL").await;
    old.has(1, "id = 'cut off' AND running").await;
    server.child.kill().await.unwrap();

    let new = old.new_code().await;
    let backlog = new.follow_ups.backlog().await.unwrap();
    assert_eq!((backlog.waiting(), backlog.failing()), (3, 2));
    let told = sorted(new.run_after(900).await);
    assert_eq!(told, ["installed cut off -", "installed failing -", "removed gone -"]);
}

async fn the_release_runs_what_this_code_left(old: &Release<'_>) {
    let new = old.new_code().await;
    new.set_variant("suspect", "1").await;
    crash(&new, 1).await;
    crash(&new, 1).await;
    new.run().await;
    new.follow_ups.retry("suspect").await.unwrap();
    new.set_variant("throttled", "1").await;
    fail_for(&new, Duration::from_secs(600)).await;
    new.set_variant("new", "1").await;
    let done = exthooks::Instance::new("done", exthooks::event::Context::new("project", "p"));
    new.follow_ups.request(&done).await.unwrap();
    old.database.query("UPDATE exthooks_follow_up SET due_at = due_at - 900000000").await;

    let witness = Witness::default();
    let mut server = old.start(witness.backend()).await;
    old.has(0, "due_at IS NOT NULL").await;
    server.child.kill().await.unwrap();
    assert_eq!(sorted(witness.told.take()), ["done", "new", "suspect", "throttled"]);
}

async fn both_share_a_backlog(old: &Release<'_>) {
    let (new, witness) = (old.new_code().await, Witness::default());
    let by_new = Trail::default();
    let follow_up = async |(witness, by_new): (Witness, Trail), change: Change| {
        by_new.push(change.instance().id());
        witness.run(change.instance().id().to_string()).await;
        Ok::<(), BoxError>(())
    };
    let server = old.start(witness.backend()).await;
    let worker = new.follow_ups.worker((witness.clone(), by_new.clone()), follow_up).start().unwrap();
    let mut rounds = 0;
    eventually("both have worked", async || {
        rounds += 1;
        for number in 0..12 {
            // Each side changes what the other has just recorded, and may be running.
            let id = format!("shared-{}", number % 4);
            let variant = format!("{rounds}.{number}");
            match number % 3 {
                0 => old.deliver(&server, old.studio.signer().updated(&id).variant_key(&variant)).await,
                1 => new.set_variant(&id, &variant).await,
                _ => new.send(new.rig.signer.rotated(&id)).await,
            }
        }
        old.has(0, "due_at IS NOT NULL").await;
        rounds >= 3 && (1..witness.told.len()).contains(&by_new.len())
    })
    .await;
    worker.stop().await;
    assert_eq!(witness.overlaps.take(), [""; 0]);
    assert_eq!(old.database.count("exthooks_follow_up WHERE RTRIM(told) <> RTRIM(state)").await, 0);
}

/// Sees the runs of both workers.
#[derive(Clone, Default)]
struct Witness {
    running: Arc<Mutex<HashSet<String>>>,
    told: Trail,
    overlaps: Trail,
}

impl Witness {
    async fn run(self, id: String) -> StatusCode {
        if !self.running.lock().unwrap().insert(id.clone()) {
            self.overlaps.push(&id);
        }
        tokio::time::sleep(Duration::from_millis(30)).await;
        self.running.lock().unwrap().remove(&id);
        self.told.push(id);
        StatusCode::OK
    }

    fn backend(
        &self,
    ) -> impl Fn(String) -> futures_util::future::BoxFuture<'static, StatusCode> + Clone + use<> {
        let witness = self.clone();
        move |id| Box::pin(witness.clone().run(id))
    }
}
