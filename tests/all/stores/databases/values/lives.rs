//! The stores' seeded simulation, carried on through the removal and its clean-up. Each seed is one instance.
//!
//! Its first removal is cut off after as many steps as its seed says, and so is a round of the worker. Each
//! crash is followed by a start, which deletes whatever it takes for left behind.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::Poll,
};

use fastrand::Rng;

use super::*;
use crate::stores::simulation::{Sender, Stalled, land};

const SEEDS: u64 = 24;

in_every_place!(no_clean_up_misses_a_value_and_none_is_left_after_it);

/// Drops `work` when it has had to wait this many times.
async fn crash_after(mut steps: u64, work: impl Future) {
    let mut work = pin!(work);
    poll_fn(|context| match steps.checked_sub(1) {
        Some(left) => {
            steps = left;
            work.as_mut().poll(context).map(drop)
        }
        None => Poll::Ready(()),
    })
    .await;
}

#[derive(Clone)]
struct Witness {
    values: InstanceValues,
    rng: Arc<Mutex<Rng>>,
    is_calm: Arc<AtomicBool>,
    /// Collected, since a function's panics are caught.
    misses: Trail,
    cleaned_up: Trail,
}

async fn clean_up(witness: Witness, change: Change) -> Result<(), BoxError> {
    let Change::Removed(instance) = change else { return Ok(()) };
    let id = instance.id().as_str();
    if witness.values.get::<String>(id, "key").await?.as_deref() != Some(id) {
        witness.misses.push(id);
    }
    if !witness.is_calm.load(SeqCst) && witness.rng.lock().unwrap().bool() {
        return Err("failed".into());
    }
    witness.cleaned_up.push(id);
    Ok(())
}

async fn no_clean_up_misses_a_value_and_none_is_left_after_it(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["stays"]).await;
    let (follow_ups, signer, stalled) = (process.follow_ups().await, &process.signer, Stalled::default());
    let (storage, ids) = (process.storage(), (0..SEEDS).map(|seed| format!("{seed:02}")).collect::<Vec<_>>());
    let set_up = |builder: ReceiverBuilder| {
        builder.key_provider(signer.keys()).ledger(storage.ledger().unwrap()).follow_ups(&follow_ups)
    };
    let rng = Arc::new(Mutex::new(Rng::with_seed(0)));
    let witness = Witness {
        values: values.clone(),
        rng,
        is_calm: Arc::default(),
        misses: Trail::default(),
        cleaned_up: Trail::default(),
    };
    let worker = follow_ups.worker(witness.clone(), clean_up);
    let lives = || (0..SEEDS).zip(&ids);

    let crashing =
        process.builder().follow_ups(&follow_ups).deadline(Duration::from_secs(1)).build().unwrap();
    let mut senders = join_all(lives().map(async |(seed, id)| {
        let mut sender = Sender::new(Rng::with_seed(seed), &storage, &stalled, set_up);
        // Half were installed before there was a follow-up function.
        if seed % 2 == 0 {
            process.add(id).await
        } else {
            sender.deliver(signer.added(id)).await
        }
        values.set(id, "key", id).await.unwrap();
        sender
    }))
    .await;
    for (seed, id) in lives() {
        crash_after(seed, signer.removed(id).send(&crashing)).await;
    }
    place.restart().await;

    let retries = join_all(senders.iter_mut().zip(&ids).map(async |(sender, id)| {
        let ((), racing) = tokio::join!(sender.deliver(signer.removed(id)), values.set(id, "racing", "x"));
        assert!(matches!(racing, Ok(()) | Err(ValueError::NotStored)), "{racing:?}");
    }));
    tokio::join!(retries, async {
        for steps in 0..SEEDS {
            crash_after(steps, worker.run_due()).await;
            // A run that is dropped ends at its next `await`, and the clock must not overtake it.
            eventually("dropped runs end", async || Arc::strong_count(&witness.rng) == 2).await;
            follow_ups.skip_time(Duration::from_secs(900));
            if steps % 8 == 0 {
                place.restart().await;
            }
        }
    });
    land(&stalled).await;

    witness.is_calm.store(true, SeqCst);
    eventually("all are cleaned up", async || {
        follow_ups.skip_time(Duration::from_secs(900));
        worker.run_due().await.unwrap();
        follow_ups.backlog().await.unwrap().waiting() == 0
    })
    .await;
    assert_eq!(witness.misses.take(), [""; 0]);
    assert_eq!(place.owners().await, ["stays"]);
    let mut cleaned_up = crate::follow_ups::sorted(witness.cleaned_up.take());
    cleaned_up.dedup();
    assert_eq!(cleaned_up, ids);
}
