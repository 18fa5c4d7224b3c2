//! Seeded lives with trouble between the protection and the user's storage: writes that fail, are cut
//! off or land late, and replies that are lost. Rotations are sent once, as a contributor's are.
//! The user's storage compares no times.

use fastrand::Rng;

use super::*;
use crate::stores::simulation::{Meddled, Stalled, land, trouble};

on_every_database!(the_valid_secret_is_never_lost, no_older_state_is_shown_and_no_removal_undone);

async fn protected_with_trouble(
    plain: &Plain,
    pool: SqlPool,
    rng: Rng,
    stalled: &Stalled,
) -> ProtectedStorage {
    let troubled = Meddled { store: plain.clone(), meddle: trouble(rng, stalled.clone()) };
    ProtectedStorage::open(troubled, pool, key(1)).await.unwrap()
}

async fn insist(receiver: &Receiver, draft: Draft) {
    eventually("a 2xx", async || draft.send(receiver).await.is_success()).await;
}

async fn the_valid_secret_is_never_lost(database: &Database) {
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let plain = Plain::open(database.folder.path()).await;
    let lives = (0..24).map(|seed| live(seed, pool.clone(), plain.clone()));
    let overwritten = join_all(lives).await.into_iter().filter(|was_overwritten| *was_overwritten);
    assert!(overwritten.count() > 3, "the user's storage alone would have lost secrets");
}

/// Returns whether the user's storage was ever without the valid secret.
async fn live(seed: u64, pool: SqlPool, plain: Plain) -> bool {
    let (mut rng, stalled, id) = (Rng::with_seed(seed), Stalled::default(), unique());
    let storage = protected_with_trouble(&plain, pool, rng.fork(), &stalled).await;
    let Site { signer, receiver } = Site::on(&storage);

    let (mut valid, mut was_overwritten) = ("first".to_owned(), false);
    insist(&receiver, signer.added(&id).secret(&valid)).await;
    for step in 0..8 {
        let secret = format!("step {step}");
        let patience = Duration::from_millis(if rng.u8(..5) == 0 { rng.u64(..12) } else { 6000 });
        let is_reply_lost = rng.u8(..4) == 0;
        let reply = tokio::time::timeout(patience, signer.rotated(&id).secret(&secret).send(&receiver)).await;
        if reply.is_ok_and(|reply| reply.is_success()) && !is_reply_lost {
            valid = secret;
        }
        match rng.u8(..4) {
            0 => insist(&receiver, signer.updated(&id)).await,
            1 => storage.secret_accepted(&id, &valid.as_str().into()).await.unwrap(),
            _ => {}
        }
        if rng.bool() {
            land(&stalled).await;
        }
        assert!(secrets(&storage, &id).await.contains(&valid), "seed {seed}, step {step}");
        was_overwritten |= !secrets(&plain, &id).await.contains(&valid);
    }
    insist(&receiver, signer.removed(&id)).await;
    land(&stalled).await;
    assert_eq!(storage.read_instance(&id).await.unwrap(), None, "seed {seed}");
    was_overwritten
}

async fn no_older_state_is_shown_and_no_removal_undone(database: &Database) {
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let plain = Plain::open(database.folder.path()).await;
    let lives = join_all((0..32).map(|seed| change_state(seed, pool.clone(), plain.clone()))).await;
    assert!(
        lives.iter().filter(|life| life.was_outdated).count() > 3,
        "alone, it would have shown older states"
    );

    // Any time may pass: every mark that can expire does.
    database.query(&format!("DELETE FROM exthooks_protected WHERE expires_at < {}", i64::MAX)).await;
    let storage = protect(database, key(1)).await.unwrap();
    let mut brought_back = 0;
    for (seed, life) in lives.iter().enumerate() {
        land(&life.stalled).await;
        assert_eq!(storage.read_instance(&life.id).await.unwrap(), None, "seed {seed}");
        brought_back += usize::from(plain.read_instance(&life.id).await.unwrap().is_some());
    }
    assert!(brought_back > 2, "alone, it would have brought instances back");
}

/// What is left of a removed instance.
struct Life {
    id: String,
    stalled: Stalled,
    was_outdated: bool,
}

async fn change_state(seed: u64, pool: SqlPool, plain: Plain) -> Life {
    let (mut rng, stalled, id) = (Rng::with_seed(seed), Stalled::default(), unique());
    let storage = protected_with_trouble(&plain, pool, rng.fork(), &stalled).await;
    let Site { signer, receiver } = Site::on(&storage);
    let state_of = |instance: Option<exthooks::Instance>| {
        let instance = instance.unwrap();
        (instance.is_enabled(), instance.scopes().to_vec(), instance.variant_key().map(str::to_owned))
    };

    let mut was_outdated = false;
    for step in 0..10 {
        // So few states that they come back, and differ in single fields.
        let enabled = rng.bool();
        let scopes: Vec<String> = ["a", "b"].into_iter().filter(|_| rng.bool()).map(str::to_owned).collect();
        let variant = rng.choice([None, Some("basic"), Some("pro")]).unwrap();
        let draft = if step == 0 { signer.added(&id) } else { signer.updated(&id) };
        let draft = draft.context("project", "p").enabled(enabled).scopes(&scopes);
        insist(&receiver, variant.into_iter().fold(draft, Draft::variant_key)).await;
        if rng.u8(..4) == 0 {
            drop(signer.rotated(&id).context("project", "p").send(&receiver).await);
        }
        if rng.u8(..3) == 0 {
            rng.shuffle(&mut stalled.lock().unwrap());
            land(&stalled).await;
        }
        let acknowledged = (enabled, scopes, variant.map(str::to_owned));
        assert_eq!(
            state_of(storage.read_instance(&id).await.unwrap()),
            acknowledged,
            "seed {seed}, step {step}"
        );
        was_outdated |= state_of(plain.read_instance(&id).await.unwrap()) != acknowledged;
    }
    insist(&receiver, signer.removed(&id)).await;
    Life { id, stalled, was_outdated }
}
