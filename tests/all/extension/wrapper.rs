//! A wrapper names its store once, and loses nothing of it.

use std::sync::Arc;

use exthooks::{
    ExtensionAdded, ExtensionStorage, InstanceReader, StorageWrapper, async_trait,
    store::{SqlPool, SqlStore},
    testing::check_storage,
};

use super::*;

struct Audited<S>(S, Trail);

#[async_trait]
impl<S: ExtensionStorage + InstanceReader> StorageWrapper for Audited<S> {
    type Storage = S;

    fn wrapped(&self) -> &S {
        &self.0
    }

    async fn upsert(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.1.push(event.instance_id());
        self.0.upsert_extension(event).await
    }
}

async fn audited_file(folder: &tempfile::TempDir) -> Audited<SqlStore> {
    let pool = SqlPool::connect_sqlite(folder.path().join("test.db")).await.unwrap();
    Audited(SqlStore::open(pool, key()).await.unwrap(), Trail::default())
}

#[tokio::test]
async fn events_and_reads_are_passed_on() {
    check_storage(Audited(MemoryStore::new(), Trail::default())).await.unwrap();
}

#[tokio::test]
async fn its_own_method_is_called() {
    let (studio, trail) = (local_studio().await, Trail::default());
    add(&studio, &studio.extension(Audited(MemoryStore::new(), trail.clone())).build().await.unwrap()).await;
    assert_eq!(trail.take(), ["i"]);
}

#[tokio::test]
async fn the_ledger_is_passed_on() {
    let (studio, folder) = (local_studio().await, tempfile::tempdir().unwrap());
    let delivery = studio.signer().added("i").sign();
    for is_replay in [false, true] {
        let extension = studio.extension(audited_file(&folder).await).build().await.unwrap();
        let reply = extension.receiver().receive(delivery.clone()).await;
        assert_eq!(reply.body().contains("handled before"), is_replay);
    }
}

#[tokio::test]
async fn the_health_check_is_passed_on() {
    let folder = tempfile::tempdir().unwrap();
    let storage = audited_file(&folder).await;
    storage.storage_health().await.unwrap();
    storage.0.pool().close().await;
    assert!(storage.storage_health().await.is_err());
}

#[tokio::test]
async fn the_follow_ups_are_passed_on() {
    let (studio, folder) = (local_studio().await, tempfile::tempdir().unwrap());
    let builder = studio.extension(audited_file(&folder).await).follow_up(Trail::default(), note_the_name);
    let extension = builder.build().await.unwrap();
    add(&studio, &extension).await;
    assert_eq!(extension.worker().unwrap().run_due().await.unwrap(), 1);
}

#[tokio::test]
async fn the_flush_is_passed_on() {
    let trail = Trail::default();
    Audited(Own::noting_flushes(&trail), Trail::default()).flush_storage().await.unwrap();
    assert_eq!(trail.take(), ["flushed"]);
}

#[tokio::test]
async fn fallback_secrets_are_kept_read_and_dropped() {
    let (studio, storage) = (local_studio().await, Arc::new(Audited(MemoryStore::new(), Trail::default())));
    let extension = studio.extension(storage.clone()).build().await.unwrap();
    let signer = studio.signer();
    assert!(signer.added("i").secret("first").send(extension.receiver()).await.is_success());
    for secret in ["second", "third"] {
        assert!(signer.rotated("i").secret(secret).send(extension.receiver()).await.is_success());
    }
    // The second is a fallback only if the store has heard that it was acknowledged.
    assert_eq!(storage.fallback_secrets("i").await.unwrap(), ["second".into(), "first".into()]);
    storage.secret_accepted("i", &"third".into()).await.unwrap();
    assert_eq!(storage.fallback_secrets("i").await.unwrap(), []);
}
