//! Repeats and owners, as an `Extension` and the server example join them.

use exthooks::{
    BoxError, Extension, ExtensionBuilder, InstanceReader, Reply,
    store::{MemoryStore, ProtectedStorage},
    testing::LocalStudio,
};

use super::*;
use crate::follow_ups::{NOTHING, describe};

const DAY: Duration = Duration::from_secs(86_400);

on_every_database!(
    extensions_on_one_store_keep_to_their_own,
    extensions_on_protected_storages_keep_to_their_own,
    an_extension_repeats,
);

/// An extension whose function notes what it is told.
struct Tenant {
    signer: Signer,
    extension: Extension,
    told: Trail,
}

impl Tenant {
    async fn build(builder: impl FnOnce(&str) -> ExtensionBuilder, extension_id: &str) -> Self {
        let (signer, told) = (Signer::new(extension_id), Trail::default());
        let keys = signer.keys();
        let builder = builder(extension_id).receiver(|receiver| receiver.key_provider(keys));
        let builder = builder.follow_up(told.clone(), async |told, _, change| {
            told.push(describe(&change));
            Ok::<(), BoxError>(())
        });
        Self { signer, extension: builder.build().await.unwrap(), told }
    }

    async fn add(&self, id: &str) {
        assert!(self.signer.added(id).send(self.extension.receiver()).await.is_success());
    }

    async fn run(&self) -> Vec<String> {
        self.extension.worker().unwrap().run_due().await.unwrap();
        self.told.take()
    }
}

async fn keep_to_their_own<S: ExtensionStorage + InstanceReader>(open: impl AsyncFn() -> S) {
    let storage = open().await;
    let production = Tenant::build(|id| Extension::builder(storage, id), "production").await;
    production.add("p").await;
    let storage = open().await;
    logs::start();
    let staging = Tenant::build(|id| Extension::builder(storage, id), "staging").await;
    assert!(logs::take().contains("follow-ups of another extension"));
    staging.add("s").await;
    assert_eq!(staging.run().await, ["installed s -"]);
    assert_eq!(production.run().await, ["installed p -"]);
}

async fn extensions_on_one_store_keep_to_their_own(database: &Database) {
    keep_to_their_own(async || database.store().await).await;
}

async fn extensions_on_protected_storages_keep_to_their_own(database: &Database) {
    keep_to_their_own(async || {
        let pool = SqlPool::connect(&database.url).await.unwrap();
        ProtectedStorage::open(MemoryStore::new(), pool, key(1)).await.unwrap()
    })
    .await;
}

async fn an_extension_repeats(database: &Database) {
    let start = async || {
        let store = database.store().await;
        Tenant::build(|id| Extension::builder(store, id).repeat_every(DAY), EXTENSION).await
    };
    let first = start().await;
    first.add("i").await;
    assert_eq!(first.run().await, ["installed i -"]);
    let restarted = start().await;
    assert_eq!(restarted.run().await, NOTHING);
    restarted.extension.follow_ups().unwrap().skip_time(DAY + Duration::from_secs(1));
    assert_eq!(restarted.run().await, ["changed i ->-"]);
}

fn server_on(database: &Database) -> tokio::process::Command {
    let mut command = process::example("server");
    command.env("DATABASE_URL", &database.url);
    command
}

#[tokio::test]
async fn the_server_example_repeats_its_own_instances() {
    let (database, studio) = (Database::new("sqlite").await, LocalStudio::start(EXTENSION).await.unwrap());
    let other = Scene::new(open(&database, Origin::Url).await).of_extension("other").await;
    other.set_variant("another's", "1").await;
    let backend = mock::Mock::start(|_, _| Reply::json(200, &serde_json::json!({}))).await;
    let mut command = server_on(&database);
    command.env("MITTWALD_API_URL", studio.url()).env("NOTIFY_URL", &backend.url);
    let server = process::Server::start(command.env("REPEAT_EVERY_SECONDS", "1")).await;
    assert!(studio.deliver(&server.webhooks(), studio.signer().added("i")).await.is_acknowledged());
    eventually("a repeat", async || backend.seen().len() >= 2).await;
    let seen = backend.seen();
    let (install, repeat) = (&seen[0].json, &seen[1].json);
    assert_eq!(
        (&install["id"], &repeat["id"], &repeat["change"]),
        (&"i".into(), &"i".into(), &"changed".into())
    );
    assert_eq!((&repeat["before"], &repeat["now"]), (&install["now"], &install["now"]));
}

#[tokio::test]
async fn the_server_example_refuses_a_period_that_cannot_work() {
    let database = Database::new("sqlite").await;
    let nobody = format!("http://127.0.0.1:{}", process::free_port());
    for (seconds, backend) in [("60", ""), ("0", &*nobody), ("daily", &*nobody)] {
        let mut command = server_on(&database);
        command.env("PORT", process::free_port().to_string());
        let refusal = process::run(command.env("REPEAT_EVERY_SECONDS", seconds).env("NOTIFY_URL", backend));
        let (code, output) = tokio::time::timeout(Duration::from_secs(60), refusal).await.expect("it stops");
        assert!(code == 1 && output.contains("REPEAT_EVERY_SECONDS"), "{output}");
    }
}
