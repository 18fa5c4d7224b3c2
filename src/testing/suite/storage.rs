use super::{
    Finding, SuiteFailure, checks,
    fallbacks::{a_refused_rotation_costs_no_secret, lost_replies_cost_no_secret},
    probe::{Probe, added, blank, disabled, in_customer, seconds_ago},
    race, run,
};
use crate::{
    mstudio::{ExtensionStorage, InstanceReader},
    testing::Draft,
};

/// Tests an [`ExtensionStorage`] against its contract, late writes and races included.
///
/// If the storage offers fallback secrets, they must outlast refused rotations and lost replies.
/// Around a plain storage, `store::ProtectedStorage` brings those and the order of writes.
///
/// It makes instances with random IDs and removes them again; it touches no others. Use a
/// multi-threaded runtime for the sharpest races. Later releases may add checks, but only of
/// rules that are already documented.
///
/// ```
/// # #[tokio::main] async fn main() {
/// exthooks::testing::check_storage(exthooks::store::MemoryStore::new()).await.unwrap();
/// # }
/// ```
///
/// # Errors
/// Lists every broken rule.
pub async fn check_storage(storage: impl ExtensionStorage + InstanceReader) -> Result<(), SuiteFailure> {
    check(storage, true).await
}

/// [`check_storage`] for storage that relies on the ledger alone for order.
///
/// That is enough only if a write cannot land once its future has been dropped. It can with any
/// database across a network.
///
/// # Errors
/// Lists every broken rule.
pub async fn check_storage_without_late_writes(
    storage: impl ExtensionStorage + InstanceReader,
) -> Result<(), SuiteFailure> {
    check(storage, false).await
}

async fn check(
    storage: impl ExtensionStorage + InstanceReader,
    late_writes: bool,
) -> Result<(), SuiteFailure> {
    let probe = Probe::new(storage);
    let mut all = checks![probe;
        an_add_stores_every_field,
        an_add_can_be_repeated,
        an_update_keeps_the_secret,
        a_rotation_keeps_the_state,
        unknown_instances_are_created,
        a_removal_takes_only_its_instance,
        text_stays_text,
        instances_are_written_side_by_side,
        a_refused_rotation_costs_no_secret,
        lost_replies_cost_no_secret,
    ];
    if late_writes {
        all.extend(
            checks![probe; late_writes_change_nothing, a_removal_is_final, racing_writes_end_in_the_newest],
        );
    }
    let result = run(all).await;
    probe.clean_up().await;
    result
}

async fn an_add_stores_every_field(probe: Probe) -> Finding {
    let (id, other) = (probe.new_id(), probe.new_id());
    probe.send(probe.add(&id)).await?;
    probe.expect(added(&id), "`upsert_extension` must store the whole event").await?;
    probe.send(probe.add(&other).enabled(false)).await?;
    probe.expect(added(&other).with_enabled(false), "an instance can be added disabled").await
}

async fn an_add_can_be_repeated(probe: Probe) -> Finding {
    let id = probe.new_id();
    probe.send(probe.add(&id).secret("lost").scopes(["app:read"]).enabled(false)).await?;
    probe.send(probe.add(&id)).await?;
    probe.expect(added(&id), "`upsert_extension` must overwrite an existing instance").await
}

async fn an_update_keeps_the_secret(probe: Probe) -> Finding {
    let id = probe.new_id();
    probe.send(probe.add(&id)).await?;
    probe.send(probe.disable(&id)).await?;
    probe
        .expect(disabled(&id, "first"), "`update_extension` must replace the whole state and keep the secret")
        .await
}

async fn a_rotation_keeps_the_state(probe: Probe) -> Finding {
    let id = probe.new_id();
    probe.send(probe.add(&id)).await?;
    probe.send(probe.rotate(&id, "second")).await?;
    probe
        .expect(added(&id).with_secret(Some("second".into())), "`rotate_secret` must replace the secret only")
        .await
}

async fn unknown_instances_are_created(probe: Probe) -> Finding {
    let (rotated, updated) = (probe.new_id(), probe.new_id());
    probe.send(probe.rotate(&rotated, "only copy")).await?;
    let want = blank(&rotated).with_secret(Some("only copy".into()));
    probe
        .expect(want, "`rotate_secret` must create an unknown instance, disabled and without scopes")
        .await?;
    probe.send(probe.disable(&updated)).await?;
    probe
        .expect(
            disabled(&updated, "").with_secret(None),
            "`update_extension` must create an unknown instance",
        )
        .await
}

async fn a_removal_takes_only_its_instance(probe: Probe) -> Finding {
    let (old, reinstalled) = (probe.new_id(), probe.new_id());
    probe.send(probe.add(&old)).await?;
    probe.send(probe.add(&reinstalled)).await?;
    for id in [&old, &old, &probe.new_id()] {
        probe.send(in_customer(probe.signer.removed(id))).await?;
    }
    probe.expect_gone(&old, "`remove_instance` must delete the instance").await?;
    probe.expect(added(&reinstalled), "key records by instance ID: a reinstall shares the context").await
}

async fn text_stays_text(probe: Probe) -> Finding {
    let id = probe.new_id();
    let odd = "'); --\"{a,b}\\ :ü🦀%\n";
    probe.send(probe.add(&id).secret(odd).scopes([odd, "NULL"]).variant_key(odd)).await?;
    let want =
        added(&id).with_secret(Some(odd.into())).with_scopes([odd, "NULL"]).with_variant_key(Some(odd));
    probe.expect(want, "store values unchanged, as bound parameters").await
}

async fn instances_are_written_side_by_side(probe: Probe) -> Finding {
    let writers = (0..16).map(|_| {
        let (probe, id) = (probe.clone(), probe.new_id());
        async move {
            probe.send(probe.add(&id).secret(&id)).await?;
            Ok(id)
        }
    });
    for id in race::<Finding<String>>(writers).await {
        let id = id?;
        probe
            .expect(
                added(&id).with_secret(Some(id.as_str().into())),
                "parallel writes must not overwrite each other",
            )
            .await?;
    }
    Ok(())
}

async fn late_writes_change_nothing(probe: Probe) -> Finding {
    let id = probe.new_id();
    probe.send(seconds_ago(probe.add(&id), 50)).await?;
    probe.send(seconds_ago(probe.disable(&id), 20)).await?;
    probe.send(seconds_ago(probe.rotate(&id, "third"), 10)).await?;
    for late in [probe.rotate(&id, "second"), probe.disable(&id).enabled(true), probe.add(&id)] {
        // It may be ignored or fail.
        probe.send(seconds_ago(late, 30)).await.ok();
        probe
            .expect(disabled(&id, "third"), "compare `created_at` in the write, and skip an older one")
            .await?;
    }
    Ok(())
}

async fn a_removal_is_final(probe: Probe) -> Finding {
    let id = probe.new_id();
    probe.send(seconds_ago(probe.add(&id), 50)).await?;
    probe.send(seconds_ago(probe.signer.removed(&id), 60)).await?;
    probe.expect_gone(&id, "apply a removal whatever its time").await?;
    for late in [probe.add(&id), probe.disable(&id), probe.rotate(&id, "second")] {
        probe.send(seconds_ago(late, 30)).await.ok();
        probe.expect_gone(&id, "remember removed IDs for a while, and skip writes to them").await?;
    }
    Ok(())
}

async fn racing_writes_end_in_the_newest(probe: Probe) -> Finding {
    for round in 0..10 {
        let (id, removing) = (probe.new_id(), round % 2 == 1);
        let mut drafts: Vec<Draft> =
            (1..6).map(|age| seconds_ago(probe.rotate(&id, "older"), 10 * age)).collect();
        let newest = if removing { probe.signer.removed(&id) } else { probe.add(&id) };
        drafts.insert(round / 2, newest.clone());
        let results = race(drafts.into_iter().enumerate().map(|(index, draft)| {
            let probe = probe.clone();
            async move { probe.send(draft).await.is_ok() || index != round / 2 }
        }));
        // A write may lose a race with an error, since mStudio then repeats it.
        if results.await.contains(&false) {
            probe.send(newest).await?;
        }
        let advice = "compare and write in one atomic step";
        match removing {
            true => probe.expect_gone(&id, advice).await?,
            false => probe.expect(added(&id), advice).await?,
        }
    }
    Ok(())
}
