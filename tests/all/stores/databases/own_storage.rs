//! A storage of the user's own, with the protection around it.

mod crashes;
mod late_writes;
mod lives;
pub mod plain;

use exthooks::{
    InstanceReader,
    store::{ProtectedStorage, StoreError},
    testing::{check_ledger, check_storage},
};
use plain::Plain;

use super::*;
use crate::stores::{
    fallback::{proofs, refused_at, refusing, secrets},
    simulation,
};

on_every_database!(
    a_plain_storage_passes_the_suites_on_either_pool,
    a_refused_rotation_costs_no_secret,
    the_simulation_keeps_the_whole_instance,
    a_late_state_is_refused_and_not_passed_on,
    secrets_from_without_the_protection_are_kept,
    a_secret_from_without_is_kept_between_two_refusals,
    an_outdated_secret_of_the_user_s_does_not_outlast_the_valid_one,
    a_store_in_the_same_database_is_not_disturbed,
    a_table_named_like_the_store_s_is_left_alone,
    the_key_can_be_rotated,
    a_lost_key_can_be_replaced,
    a_removal_leaves_no_secret_and_its_mark_expires,
    protected_1_opens_whole,
);

const MAX_FALLBACKS: usize = 8;

async fn protect(database: &Database, key: EncryptionKey) -> Result<ProtectedStorage, StoreError> {
    let plain = Plain::open(database.folder.path()).await;
    ProtectedStorage::open(plain, SqlPool::connect(&database.url).await?, key).await
}

/// Gives the instance `i` the acknowledged secret `a` and the refused secret `b`.
async fn add_and_refuse(storage: &(impl ExtensionStorage + InstanceReader + Clone)) {
    let signer = Signer::new(EXTENSION);
    let receiver = refusing(storage, &signer);
    assert_eq!(signer.added("i").secret("a").send(&receiver).await.status(), 200);
    assert_eq!(refused_at("suffix", signer.rotated("i").secret("b")).send(&receiver).await.status(), 500);
}

async fn a_plain_storage_passes_the_suites_on_either_pool(database: &Database) {
    let plain = Plain::open(database.folder.path()).await;
    assert!(check_storage(plain.clone()).await.is_err(), "alone, it has no order");
    for origin in [Origin::Url, Origin::User] {
        let pool = origin.pool(&database.url, 3).await;
        let storage = ProtectedStorage::open(plain.clone(), pool, key(1)).await.unwrap();
        check_ledger(storage.ledger().unwrap()).await.unwrap();
        check_storage(storage).await.unwrap();
    }
}

async fn a_refused_rotation_costs_no_secret(database: &Database) {
    proofs(protect(database, key(1)).await.unwrap()).await;
}

/// Here the trouble is in front of the protection. `lives` has it between the two.
async fn the_simulation_keeps_the_whole_instance(database: &Database) {
    let storage = protect(database, key(1)).await.unwrap();
    simulation::run(storage.clone(), storage.ledger().unwrap(), 12).await;
}

async fn a_late_state_is_refused_and_not_passed_on(database: &Database) {
    let (storage, signer) = (protect(database, key(1)).await.unwrap(), Signer::new(EXTENSION));
    let unordered = Receiver::builder(storage, EXTENSION).key_provider(signer.keys());
    let unordered = unordered.dangerously_skip_replay_protection().build().unwrap();
    assert_eq!(signer.added("i").secret("a").send(&unordered).await.status(), 200);
    for (late, status) in [(signer.updated("i"), 500), (signer.added("i"), 500), (signer.rotated("i"), 200)] {
        let late = late.enabled(false).created_at(in_seconds(-9));
        assert_eq!(late.send(&unordered).await.status(), status);
    }
    let own = Plain::open(database.folder.path()).await.read_instance("i").await.unwrap().unwrap();
    assert_eq!((own.is_enabled(), own.secret().unwrap().expose()), (true, "a"));
}

async fn secrets_from_without_the_protection_are_kept(database: &Database) {
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    unprotected.apply(|signer| signer.added("i").secret("before")).await;
    let (storage, signer) = (protect(database, key(1)).await.unwrap(), Signer::new(EXTENSION));
    let receiver = refusing(&storage, &signer);
    let refuse = async |secret: &str| {
        let refused = refused_at("suffix", signer.rotated("i").secret(secret));
        assert_eq!(refused.send(&receiver).await.status(), 500);
    };
    assert!(signer.updated("i").send(&receiver).await.is_success());
    assert_eq!(secrets(&storage, "i").await, ["before"]);
    refuse("x").await;
    refuse("y").await;
    assert_eq!(secrets(&storage, "i").await, ["y", "before"]);

    assert!(signer.rotated("i").secret("protected").send(&receiver).await.is_success());
    storage.secret_accepted("i", &"protected".into()).await.unwrap();
    unprotected.apply(|signer| signer.rotated("i").secret("rolled back")).await;
    assert_eq!(secrets(&storage, "i").await, ["protected", "rolled back"]);
    refuse("z").await;
    assert_eq!(secrets(&storage, "i").await, ["z", "rolled back", "protected"]);
}

async fn a_secret_from_without_is_kept_between_two_refusals(database: &Database) {
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    let storage = protect(database, key(1)).await.unwrap();
    add_and_refuse(&storage).await;
    let signer = Signer::new(EXTENSION);
    let receiver = refusing(&storage, &signer);
    // More rounds than there is room for fallbacks.
    for round in 0..12 {
        let valid = format!("valid {round}");
        unprotected.apply(|signer| signer.rotated("i").secret(&valid)).await;
        let refused = refused_at("suffix", signer.rotated("i").secret(&unique()));
        assert_eq!(refused.send(&receiver).await.status(), 500);
        let kept = secrets(&storage, "i").await;
        assert!(kept.contains(&valid), "round {round}: {kept:?}");
        assert_eq!(kept.last().unwrap(), "a");
        assert_eq!(kept.len(), (round + 3).min(1 + MAX_FALLBACKS));
    }
}

async fn an_outdated_secret_of_the_user_s_does_not_outlast_the_valid_one(database: &Database) {
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    let storage = protect(database, key(1)).await.unwrap();
    let site = Site::on(&storage);
    site.apply(|signer| signer.added("i").secret("valid")).await;
    unprotected.apply(|signer| signer.rotated("i").secret("written late")).await;
    // mStudio hears none of these replies.
    for _ in 0..12 {
        site.apply(|signer| signer.rotated("i").secret(&unique())).await;
    }
    assert_eq!(secrets(&storage, "i").await.last().unwrap(), "valid");
}

async fn a_store_in_the_same_database_is_not_disturbed(database: &Database) {
    let (store, storage) = (database.store().await, protect(database, key(2)).await.unwrap());
    let signer = Signer::new(EXTENSION);
    let [of_store, of_storage] =
        [Receiver::builder(store.clone(), EXTENSION), Receiver::builder(storage.clone(), EXTENSION)]
            .map(|builder| builder.key_provider(signer.keys()).build().unwrap());
    for request in [signer.added("i").secret("a").sign(), signer.rotated("i").secret("b").sign()] {
        for receiver in [&of_store, &of_storage] {
            assert_eq!(receiver.receive(request.clone()).await.body(), r#"{"ok":true}"#);
        }
        assert!(of_storage.receive(request).await.body().contains("handled before"));
    }
    assert_eq!(secrets(&storage, "i").await, ["b", "a"]);

    let pool = store.pool();
    assert_eq!(ProtectedStorage::dangerously_drop_unreadable_secrets(pool, &key(2)).await.unwrap().len(), 0);
    assert_eq!(SqlStore::dangerously_drop_unreadable_secrets(pool, &key(1)).await.unwrap().len(), 0);
    assert!(signer.removed("i").send(&of_storage).await.is_success());
    assert!(signer.rotated("i").secret("c").send(&of_store).await.is_success());
    assert_eq!(secrets(&database.store().await, "i").await, ["c", "b", "a"]);
    assert_eq!(secrets(&storage, "i").await, [""; 0]);
}

async fn a_table_named_like_the_store_s_is_left_alone(database: &Database) {
    let script = "CREATE TABLE extension_instance (secret varchar(9)); INSERT INTO extension_instance VALUES ('theirs')";
    database.query(script).await;
    let storage = protect(database, key(1)).await.unwrap();
    add_and_refuse(&storage).await;
    assert!(storage.reencrypt().await.unwrap().is_complete());
    ProtectedStorage::dangerously_drop_unreadable_secrets(storage.pool(), &key(1)).await.unwrap();
    assert_eq!(secrets(&storage, "i").await, ["b", "a"]);
    assert_eq!(database.query("SELECT secret FROM extension_instance").await, ["theirs"]);
}

async fn the_key_can_be_rotated(database: &Database) {
    add_and_refuse(&protect(database, key(1)).await.unwrap()).await;
    let both = protect(database, key(2).also_reading(key(1))).await.unwrap();
    assert!(matches!(protect(database, key(2)).await, Err(StoreError::WrongKey)));
    let report = both.reencrypt().await.unwrap();
    assert_eq!((report.is_complete(), report.rewritten()), (true, 1));
    assert_eq!(secrets(&protect(database, key(2)).await.unwrap(), "i").await, ["b", "a"]);
    assert!(matches!(protect(database, key(1)).await, Err(StoreError::WrongKey)));
}

async fn a_lost_key_can_be_replaced(database: &Database) {
    let old = protect(database, key(1)).await.unwrap();
    add_and_refuse(&old).await;
    let dropped = ProtectedStorage::dangerously_drop_unreadable_secrets(old.pool(), &key(2)).await.unwrap();
    assert_eq!(dropped, ["i"]);
    let new = protect(database, key(2)).await.unwrap();
    assert_eq!(secrets(&new, "i").await, ["b"], "what the user's storage has itself");
    Site::on(&new).apply(|signer| signer.rotated("i").secret("c")).await;
    assert_eq!(secrets(&new, "i").await[0], "c");
}

async fn a_removal_leaves_no_secret_and_its_mark_expires(database: &Database) {
    let storage = protect(database, key(1)).await.unwrap();
    add_and_refuse(&storage).await;
    let kept = "SELECT secret FROM exthooks_protected WHERE secret IS NOT NULL; SELECT secret FROM exthooks_protected_secret";
    let sealed = database.query(kept).await;
    assert!(sealed.len() == 2 && sealed.iter().all(|sealed| key(1).decrypt(sealed).is_ok()));

    let signer = Signer::new(EXTENSION);
    for draft in [signer.removed("i"), signer.rotated("i"), signer.added("i")] {
        // Each receiver has an empty ledger, so the protection itself must turn the last two away.
        assert!(draft.send(&refusing(&storage, &signer)).await.is_success());
    }
    assert_eq!(database.query(kept).await, [""; 0]);
    assert_eq!(Plain::open(database.folder.path()).await.read_instance("i").await.unwrap(), None);

    database.query("UPDATE exthooks_protected SET expires_at = 1").await;
    Site::on(&protect(database, key(1)).await.unwrap()).apply(|signer| signer.added("other")).await;
    eventually("pruning", async || database.query("SELECT id FROM exthooks_protected").await == ["other"])
        .await;
}

async fn protected_1_opens_whole(database: &Database) {
    format::load(database, "format-1").await;
    format::load(database, "protected-1").await;
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    for id in ["own", "gone"] {
        unprotected.apply(|signer| signer.updated(id)).await;
    }
    assert!(matches!(protect(database, key(9)).await, Err(StoreError::WrongKey)));
    let storage = protect(database, password_key()).await.unwrap();
    assert_eq!(secrets(&storage, "own").await, ["refused", "second 🦀", "first"]);
    assert_eq!(storage.read_instance("gone").await.unwrap(), None);

    let at = |time: &str| format!("2026-12-20T{time}Z").parse::<chrono::DateTime<chrono::Utc>>().unwrap();
    let signer = Signer::new(EXTENSION);
    let receiver = Receiver::builder(storage.clone(), EXTENSION).key_provider(signer.keys());
    let receiver = receiver.clock(move || at("02:00:00")).build().unwrap();
    let rotation = |time: &str| signer.rotated("own").secret("next").created_at(at(time));
    let replay = rotation("02:00:01").secret("second 🦀").set("request.id", "own-request");
    assert_eq!(rotation("01:59:00").send(&receiver).await.status(), 409);
    assert_eq!(rotation("02:01:00").send(&receiver).await.status(), 200);
    assert!(replay.send(&receiver).await.body().contains("handled before"));
    assert_eq!(secrets(&storage, "own").await, ["next", "second 🦀", "first"]);
}
