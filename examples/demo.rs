//! Plays an instance's life against a receiver on SQLite, with a follow-up that fails once, and
//! then three deliveries that must change nothing.

use std::{
    future::pending,
    process::ExitCode,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use exthooks::{
    BoxError, Instance, Receiver, Request, Server,
    follow_up::{Change, FollowUps, Worker},
    store::{EncryptionKey, SqlStore},
    testing::{Destination, Draft, LocalStudio},
};
use tokio::net::TcpListener;

const EXTENSION: &str = "demo-extension";
const INSTANCE: &str = "instance-1";
const OTHER: &str = "instance-2";

#[tokio::main]
async fn main() -> Result<ExitCode, BoxError> {
    let studio = LocalStudio::start(EXTENSION).await?;
    let folder = tempfile::tempdir()?;
    let database = format!("sqlite://{}", folder.path().join("demo.db").display());
    let store =
        SqlStore::connect(&database, EncryptionKey::from_password("demo password", "demo salt")?).await?;

    let follow_ups = FollowUps::open(store.pool()).await?;
    let worker = follow_ups.worker(Arc::default(), follow_up);

    let receiver =
        Receiver::builder(store.clone(), EXTENSION).api_url(studio.url()).follow_ups(&follow_ups).build()?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}/webhooks", listener.local_addr()?);
    tokio::spawn(Server::new(receiver).serve_until(listener, pending()));
    println!("A stand-in for mStudio at {} delivers to {url}\n", studio.url());

    let mut demo = Demo { to: Destination::from(&url), store, worker, failures: 0 };
    let signer = studio.signer();
    let add = signer.added(INSTANCE).secret("first");
    let captured = add.sign();
    let update = signer.updated(INSTANCE).scopes(["mail:read"]).enabled(false);
    let rotate = signer.rotated(INSTANCE).secret("second");
    let change = |request: Request| {
        let body = String::from_utf8_lossy(request.body()).replace("project:read", "project:write");
        request.with_body(body)
    };

    demo.play("add", &add, |_| captured.clone(), 200, "enabled, [project:read], first secret").await?;
    follow_ups.skip_time(Duration::from_secs(1));
    let retries = demo.worker.run_due().await?;
    demo.failures += u8::from(retries != 1 || !follow_ups.waiting(None, 1).await?.is_empty());
    demo.play("update", &update, |same| same, 200, "disabled, [mail:read], first secret").await?;
    demo.play("rotate", &rotate, |same| same, 200, "disabled, [mail:read], second secret").await?;
    demo.play("remove", &signer.removed(INSTANCE), |same| same, 200, "nothing").await?;
    demo.play("changed body", &signer.added(OTHER), change, 401, "nothing").await?;
    demo.play("foreign extension", &signer.added(OTHER).extension_id("other"), |same| same, 403, "nothing")
        .await?;
    demo.play("replayed add", &add, |_| captured.clone(), 200, "nothing").await?;

    println!("\n{}", if demo.failures == 0 { "All went as it should." } else { "Something went wrong." });
    Ok(ExitCode::from(demo.failures.min(1)))
}

/// The work after the reply. Its first attempt fails, as if another service were down.
async fn follow_up(has_failed: Arc<AtomicBool>, change: Change) -> Result<(), BoxError> {
    let fails = !has_failed.swap(true, Ordering::Relaxed);
    println!(
        "        follow-up: {}, {}",
        change.name(),
        if fails { "failed, and will run again" } else { "done" }
    );
    if fails { Err("the other service is down".into()) } else { Ok(()) }
}

struct Demo {
    to: Destination,
    store: SqlStore,
    worker: Worker,
    failures: u8,
}

impl Demo {
    async fn play(
        &mut self,
        name: &str,
        draft: &Draft,
        tamper: impl FnOnce(Request) -> Request,
        expected_status: u16,
        expected_content: &str,
    ) -> Result<(), BoxError> {
        let status = self.to.attempt(draft, tamper).await.status().unwrap_or_default();
        let stored: Vec<String> = self.store.list(None, 10).await?.iter().map(describe).collect();
        let content = if stored.is_empty() { "nothing".to_owned() } else { stored.join("; ") };
        let ok = (status, content.as_str()) == (expected_status, expected_content);
        self.failures += u8::from(!ok);
        println!("{:<5} {name:<17} {status}  stored: {content}", if ok { "ok" } else { "WRONG" });
        self.worker.run_due().await?;
        Ok(())
    }
}

fn describe(instance: &Instance) -> String {
    let state = if instance.is_enabled() { "enabled" } else { "disabled" };
    // Only a demo's secrets may be printed.
    let secret = instance.secret().map_or("no", |secret| secret.expose());
    format!("{state}, [{}], {secret} secret", instance.scopes().join(", "))
}
