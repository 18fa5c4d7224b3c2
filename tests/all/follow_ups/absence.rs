//! Repeats for an instance whose removal never reached the follow-ups.

use exthooks::{ExtensionStorage, InstanceReader};

use super::{requests::request, setbacks::fail_for, *};

const PERIOD: u64 = 3600;

/// Adds and removes instances as a replica without follow-ups does.
async fn unseen(storage: &(impl ExtensionStorage + Clone), make: impl FnOnce(&Signer) -> Draft) {
    let signer = Signer::new(EXTENSION);
    let receiver = Receiver::builder(storage.clone(), EXTENSION).key_provider(signer.keys());
    assert!(make(&signer).send(&receiver.build().unwrap()).await.is_success());
}

pub async fn only_stored_instances_are_repeated(storage: impl ExtensionStorage + InstanceReader + Clone) {
    let scene = Scene::new(storage.open_follow_ups().await.unwrap());
    let scene = scene.of_extension(EXTENSION).await.repeating(PERIOD);
    for id in ["gone", "stays"] {
        unseen(&storage, |signer| signer.added(id)).await;
    }
    scene.install(["gone", "restored", "stays"]).await;
    unseen(&storage, |signer| signer.removed("gone")).await;

    logs::start();
    for _ in 0..3 {
        scene.skip(PERIOD + 1);
        assert_eq!(scene.run_one_by_one().await, ["changed stays 1>1"]);
    }
    let log = logs::take();
    assert_eq!(log.matches("the storage no longer has it").count(), 2, "{log}");
    assert_eq!(scene.waiting().await, NOTHING);

    unseen(&storage, |signer| signer.added("restored")).await;
    scene.send(scene.rig.signer.removed("gone")).await;
    let told = sorted(scene.run_after(PERIOD + 1).await);
    assert_eq!(told, ["changed restored 1>1", "changed stays 1>1", "removed gone 1"]);

    // The retries of a repeat end too, but not those of a change or a request.
    scene.install(["changed", "requested"]).await;
    scene.skip(PERIOD + 1);
    scene.set_variant("changed", "2").await;
    request(&scene, "requested", "1").await;
    fail_for(&scene, Duration::from_secs(60)).await;
    unseen(&storage, |signer| signer.removed("restored")).await;
    let told = sorted(scene.run_after(61).await);
    assert_eq!(told, ["changed changed 1>2", "changed requested 1>1", "changed stays 1>1"]);
    assert_eq!(scene.waiting().await, NOTHING);
}

#[tokio::test]
async fn only_instances_in_the_memory_store_are_repeated() {
    only_stored_instances_are_repeated(MemoryStore::new()).await;
}

#[cfg(feature = "extension")]
mod with_own_storage {
    use exthooks::{Extension, StorageWrapper, async_trait};

    use super::*;

    /// Its instances' IDs say how reading them goes.
    #[derive(Default)]
    struct Moody(MemoryStore);

    #[async_trait]
    impl StorageWrapper for Moody {
        type Storage = MemoryStore;

        fn wrapped(&self) -> &MemoryStore {
            &self.0
        }

        async fn read(&self, id: &str) -> Result<Option<Instance>, BoxError> {
            match id {
                "absent" => Ok(None),
                "fails" => Err("it is down".into()),
                "hangs" => std::future::pending().await,
                _ => panic!("it is broken"),
            }
        }
    }

    async fn scene() -> Scene {
        let nothing = async |(), _, _: Change| Ok::<(), BoxError>(());
        let extension = Extension::builder(Moody::default(), EXTENSION).follow_up((), nothing);
        Scene::new(extension.build().await.unwrap().follow_ups().unwrap().clone()).repeating(PERIOD)
    }

    #[tokio::test(start_paused = true)]
    async fn a_read_that_fails_is_no_absence() {
        let scene = scene().await;
        scene.install(["absent", "fails", "hangs", "panics"]).await;
        logs::start();
        let told = sorted(scene.run_after(PERIOD + 1).await);
        assert_eq!(told, ["changed fails 1>1", "changed hangs 1>1", "changed panics 1>1"]);
        assert_eq!(logs::take().matches("could not be read from the storage").count(), 3);
    }

    #[tokio::test(start_paused = true)]
    async fn a_stop_does_not_wait_for_the_read() {
        let scene = scene().await;
        scene.install(["hangs"]).await;
        scene.skip(PERIOD + 1);
        let worker = scene.worker().grace(Duration::from_secs(4)).start().unwrap();
        super::super::worker::settle().await;
        worker.stop().await;
        assert_eq!(scene.waiting().await, NOTHING, "no run was begun");
    }
}
