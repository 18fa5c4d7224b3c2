//! Seeded lives with trouble between the protection and the user's storage: writes that fail, are cut
//! off or land late, and replies that are lost. Rotations are sent once, as a contributor's are.

use fastrand::Rng;

use super::*;
use crate::stores::simulation::{Meddled, Stalled, land, trouble};

on_every_database!(the_valid_secret_is_never_lost);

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
    let troubled = Meddled { store: plain.clone(), meddle: trouble(rng.fork(), stalled.clone()) };
    let storage = ProtectedStorage::open(troubled, pool, key(1)).await.unwrap();
    let Site { signer, receiver } = Site::on(&storage);
    let insist =
        async |draft: Draft| eventually("a 2xx", async || draft.send(&receiver).await.is_success()).await;

    let (mut valid, mut was_overwritten) = ("first".to_owned(), false);
    insist(signer.added(&id).secret(&valid)).await;
    for step in 0..8 {
        let secret = format!("step {step}");
        let patience = Duration::from_millis(if rng.u8(..5) == 0 { rng.u64(..12) } else { 6000 });
        let is_reply_lost = rng.u8(..4) == 0;
        let reply = tokio::time::timeout(patience, signer.rotated(&id).secret(&secret).send(&receiver)).await;
        if reply.is_ok_and(|reply| reply.is_success()) && !is_reply_lost {
            valid = secret;
        }
        match rng.u8(..4) {
            0 => insist(signer.updated(&id)).await,
            1 => storage.secret_accepted(&id, &valid.as_str().into()).await.unwrap(),
            _ => {}
        }
        if rng.bool() {
            land(&stalled).await;
        }
        assert!(secrets(&storage, &id).await.contains(&valid), "seed {seed}, step {step}");
        was_overwritten |= !secrets(&plain, &id).await.contains(&valid);
    }
    insist(signer.removed(&id)).await;
    land(&stalled).await;
    assert_eq!(storage.read_instance(&id).await.unwrap(), None, "seed {seed}");
    was_overwritten
}
