//! What a storage without the protection is told.

use exthooks::{Receiver, Server, store::SqlStore};

use super::*;

const AT_STAKE: &str = "secrets are at stake";
const UNREADABLE: &str = "cannot be read back";

#[tokio::test]
async fn the_start_says_once_that_secrets_are_at_stake() {
    let studio = local_studio().await;
    logs::start();
    let extension = studio.extension(Own::default()).build().await.unwrap();
    serving::Serving::start(extension, Router::new()).await.stop().await;
    let log = logs::take();
    assert_eq!(log.matches(AT_STAKE).count(), 1, "{log}");
    assert!(log.contains("ProtectedStorage") && log.contains("StorageWrapper"), "{log}");
}

#[tokio::test]
async fn a_server_without_an_extension_says_so_too() {
    let store = SqlStore::connect("sqlite::memory:", key()).await.unwrap();
    for (builder, is_at_stake) in
        [(Receiver::builder(Own::default(), EXTENSION), true), (Receiver::builder(store, EXTENSION), false)]
    {
        logs::start();
        let _server = Server::new(builder.api_url("http://127.0.0.1:1").build().unwrap());
        assert_eq!(logs::take().contains(AT_STAKE), is_at_stake);
    }
}

#[tokio::test]
async fn each_add_whose_secret_cannot_be_read_back_is_logged() {
    for drops_secrets in [true, false] {
        let studio = local_studio().await;
        let extension = studio.extension(Own { drops_secrets, ..Own::default() }).build().await.unwrap();
        for id in ["one", "two"] {
            logs::start();
            assert!(studio.signer().added(id).send(extension.receiver()).await.is_success());
            let is_logged = logs::take().lines().any(|line| line.contains(UNREADABLE) && line.contains(id));
            assert_eq!(is_logged, drops_secrets);
        }
    }
}

#[tokio::test]
async fn a_read_back_that_panics_fails_no_delivery_and_proves_nothing() {
    struct PanickingReads(MemoryStore);

    #[exthooks::async_trait]
    impl exthooks::StorageWrapper for PanickingReads {
        type Storage = MemoryStore;

        fn wrapped(&self) -> &MemoryStore {
            &self.0
        }

        async fn read(&self, _: &str) -> Result<Option<exthooks::Instance>, BoxError> {
            panic!("a broken read")
        }
    }

    let (studio, store) = (local_studio().await, MemoryStore::new());
    let extension = studio.extension(PanickingReads(store.clone())).build().await.unwrap();
    logs::start();
    assert!(studio.signer().added("one").send(extension.receiver()).await.is_success());
    assert!(store.instance("one").is_some());
    assert!(!logs::take().contains(UNREADABLE));
}
