//! Writes of the user's storage that land after their successors.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use exthooks::{BoxError, Instance, event::Context};
use tokio::sync::Notify;

use super::*;
use crate::stores::simulation::{Meddled, Stalled, Write, land};

on_every_database!(
    a_late_update_is_hidden_after_a_restart_too,
    each_of_several_late_updates_is_hidden,
    a_late_update_is_hidden_while_a_newer_one_is_unfinished,
    an_unfinished_state_that_is_the_newest_is_shown,
    a_state_may_come_back_by_a_later_delivery,
    retries_of_an_unfinished_write_share_a_row_that_stays,
    a_write_that_ends_after_its_successor_is_hidden,
    a_write_that_ends_while_its_successor_is_under_way_is_hidden,
    a_late_rotation_that_rewrites_the_row_is_hidden,
    edits_by_hand_are_read_as_they_are,
    a_late_update_is_hidden_in_storage_that_keeps_only_some_fields,
    a_state_from_a_release_that_notes_no_writes_is_read_as_it_is,
    a_late_add_never_brings_a_removed_instance_back,
    finished_writes_leave_nothing,
    a_late_rotation_for_an_unknown_instance_can_be_read,
    protected_write_1_opens_whole,
    protected_doubt_1_opens_whole,
    after_a_day_an_edit_by_hand_is_read_as_it_is,
    a_rotation_does_not_hide_that_edit_again,
    a_write_that_succeeds_brings_no_forgotten_one_back,
    an_earlier_releases_new_attempt_in_a_forgotten_row_is_hidden,
    a_late_rotation_gets_a_day_of_its_own,
    later_deliveries_do_not_prolong_the_doubt,
    a_retry_gets_a_day_of_its_own,
    a_write_that_landed_in_time_stays_hidden_for_as_long_as_it_is_there,
    a_start_notices_a_write_that_has_landed,
    a_start_ends_the_doubts_of_an_earlier_release,
    a_removal_is_final_even_for_a_forgotten_write,
);

/// A protected storage whose next write can be made to time out, and to land later.
struct Stage {
    plain: Plain,
    storage: ProtectedStorage,
    site: Site,
    stalls: Arc<AtomicBool>,
    stalled: Stalled,
}

impl Stage {
    async fn on(database: &Database) -> Self {
        let (stalls, stalled) = (Arc::new(AtomicBool::new(false)), Stalled::default());
        let (stalls_next, parked) = (stalls.clone(), stalled.clone());
        let storage = meddled(database, move |write| {
            if !stalls_next.swap(false, SeqCst) {
                return write;
            }
            parked.lock().unwrap().push(write);
            Box::pin(async { Err("timed out".into()) })
        });
        let storage = storage.await;
        let plain = Plain::open(database.folder.path()).await;
        Self { plain, site: unordered(&storage), storage, stalls, stalled }
    }

    /// With the enabled instance `i`, whose scope is `first`.
    async fn with_instance(database: &Database) -> Self {
        let stage = Self::on(database).await;
        stage.site.apply(|signer| signer.added("i").context("project", "p").scopes(["first"])).await;
        stage
    }

    async fn update(&self, enabled: bool, scope: &str) {
        self.site.apply(|signer| update(signer, enabled, scope)).await;
    }

    async fn stall(&self, make: impl FnOnce(&Signer) -> Draft) {
        self.stalls.store(true, SeqCst);
        assert_eq!(make(&self.site.signer).send(&self.site.receiver).await.status(), 500);
    }

    async fn stall_update(&self, enabled: bool, scope: &str) {
        self.stall(|signer| update(signer, enabled, scope)).await;
    }

    /// Writes past the protection.
    async fn edit(&self, make: impl FnOnce(&Signer) -> Draft) {
        Site::on(&self.plain).apply(make).await;
    }
}

async fn meddled(
    database: &Database,
    meddle: impl Fn(Write) -> Write + Send + Sync + 'static,
) -> ProtectedStorage {
    let own = Meddled { store: Plain::open(database.folder.path()).await, meddle: Box::new(meddle) };
    ProtectedStorage::open(own, SqlPool::connect(&database.url).await.unwrap(), key(1)).await.unwrap()
}

/// Without a ledger, as after a lease has run out.
fn unordered(storage: &ProtectedStorage) -> Site {
    let signer = Signer::new(EXTENSION);
    let builder = Receiver::builder(storage.clone(), EXTENSION).key_provider(signer.keys());
    Site { receiver: builder.dangerously_skip_replay_protection().build().unwrap(), signer }
}

fn update(signer: &Signer, enabled: bool, scope: &str) -> Draft {
    signer.updated("i").context("project", "p").enabled(enabled).scopes(scope.split_whitespace())
}

async fn state(storage: &impl InstanceReader) -> String {
    let instance = storage.read_instance("i").await.unwrap().unwrap();
    format!("{} {}", if instance.is_enabled() { "on" } else { "off" }, instance.scopes().join(" "))
}

async fn a_late_update_is_hidden_after_a_restart_too(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall(|signer| update(signer, true, "old").context("customer", "c").variant_key("basic")).await;
    stage.site.apply(|signer| update(signer, false, "new").variant_key("pro")).await;
    let before = stage.storage.read_instance("i").await.unwrap();
    land(&stage.stalled).await;
    assert_eq!(state(&stage.plain).await, "on old");
    assert_eq!(protect(database, key(1)).await.unwrap().read_instance("i").await.unwrap(), before);
}

#[tokio::test]
async fn hiding_a_state_is_logged_a_few_times() {
    let database = Database::new("sqlite").await;
    let stage = Stage::with_instance(&database).await;
    stage.stall_update(true, "old").await;
    stage.update(true, "old").await;
    logs::start();
    assert_eq!(state(&stage.storage).await, "on old");
    stage.update(false, "new").await;
    assert_eq!(state(&stage.storage).await, "off new");
    assert!(!logs::take().contains("WARN"));
    land(&stage.stalled).await;
    for _ in 0..9 {
        assert_eq!(state(&stage.storage).await, "off new");
    }
    assert_eq!(logs::take().matches("delete the instance's rows").count(), 3);
}

async fn each_of_several_late_updates_is_hidden(database: &Database) {
    let stage = Stage::with_instance(database).await;
    for (enabled, scope) in [(true, "new"), (true, "old"), (false, "old"), (true, "")] {
        stage.stall_update(enabled, scope).await;
    }
    stage.update(false, "between").await;
    stage.update(false, "new").await;
    let writes = std::mem::take(&mut *stage.stalled.lock().unwrap());
    for write in writes {
        write.await.unwrap();
        assert_eq!(state(&stage.storage).await, "off new", "the row has {}", state(&stage.plain).await);
    }
}

async fn a_late_update_is_hidden_while_a_newer_one_is_unfinished(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "old").await;
    stage.update(false, "new").await;
    land(&stage.stalled).await;
    stage.stall_update(false, "newest").await;
    assert_eq!(state(&stage.storage).await, "off new");
}

async fn an_unfinished_state_that_is_the_newest_is_shown(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "again").await;
    stage.update(false, "between").await;
    stage.stall_update(true, "again").await;
    land(&stage.stalled).await;
    assert_eq!(state(&stage.storage).await, "on again");
}

async fn a_state_may_come_back_by_a_later_delivery(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "again").await;
    stage.update(false, "between").await;
    stage.update(true, "again").await;
    assert_eq!(state(&stage.storage).await, "on again");
}

async fn retries_of_an_unfinished_write_share_a_row_that_stays(database: &Database) {
    let stage = Stage::with_instance(database).await;
    for _ in 0..3 {
        stage.stall_update(true, "old").await;
    }
    stage.update(true, "old").await;
    assert_eq!(database.count("exthooks_protected_write").await, 1);
    stage.update(false, "new").await;
    land(&stage.stalled).await;
    assert_eq!(state(&stage.storage).await, "off new");
}

/// A storage whose write tells that it has `arrived`, before or after it lands, and returns once it `may_go_on`.
struct Held {
    site: Site,
    arrived: Arc<Notify>,
    may_go_on: Arc<Notify>,
}

impl Held {
    async fn on(database: &Database, lands_first: bool) -> Self {
        let (arrived, may_go_on) = (Arc::new(Notify::new()), Arc::new(Notify::new()));
        let signals = (arrived.clone(), may_go_on.clone());
        let storage = meddled(database, move |mut write| {
            let (arrived, may_go_on) = signals.clone();
            Box::pin(async move {
                if lands_first {
                    write.await?;
                    write = Box::pin(async { Ok::<(), BoxError>(()) });
                }
                arrived.notify_one();
                may_go_on.notified().await;
                write.await
            })
        });
        Self { site: unordered(&storage.await), arrived, may_go_on }
    }

    /// Sends the draft, and returns while its write is held.
    async fn begin(&self, draft: Draft) -> tokio::task::JoinHandle<u16> {
        let receiver = self.site.receiver.clone();
        let sent = tokio::spawn(async move { draft.send(&receiver).await.status() });
        self.arrived.notified().await;
        sent
    }

    async fn end(&self, sent: tokio::task::JoinHandle<u16>) {
        self.may_go_on.notify_one();
        assert_eq!(sent.await.unwrap(), 200);
    }
}

async fn a_write_that_ends_after_its_successor_is_hidden(database: &Database) {
    let stage = Stage::with_instance(database).await;
    let slow = Held::on(database, false).await;
    let old = slow.begin(update(&slow.site.signer, true, "old")).await;
    stage.update(false, "new").await;
    slow.end(old).await;
    assert_eq!((state(&stage.plain).await, state(&stage.storage).await), ("on old".into(), "off new".into()));
}

async fn a_write_that_ends_while_its_successor_is_under_way_is_hidden(database: &Database) {
    let stage = Stage::with_instance(database).await;
    let (slow, slow_to_answer) = (Held::on(database, false).await, Held::on(database, true).await);
    let old = slow.begin(update(&slow.site.signer, true, "old")).await;
    let new = slow_to_answer.begin(update(&slow_to_answer.site.signer, false, "new")).await;
    slow.end(old).await;
    slow_to_answer.end(new).await;
    assert_eq!((state(&stage.plain).await, state(&stage.storage).await), ("on old".into(), "off new".into()));
    assert_eq!(database.count("exthooks_protected_write").await, 1, "the newer write is done with");
}

async fn a_late_rotation_that_rewrites_the_row_is_hidden(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall(|signer| signer.rotated("i")).await;
    stage.update(false, "new").await;
    stage.site.apply(|signer| signer.rotated("i")).await;
    // This is what a storage writes that read the row before the update.
    stage.edit(|signer| update(signer, true, "first")).await;
    assert_eq!(state(&stage.storage).await, "off new");
}

async fn edits_by_hand_are_read_as_they_are(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "old").await;
    stage.update(false, "new").await;
    for (enabled, scope) in [(true, "new"), (false, "old"), (true, "by hand"), (false, "")] {
        stage.edit(|signer| update(signer, enabled, scope)).await;
        assert_eq!(state(&stage.storage).await, state(&stage.plain).await);
    }
    // A field that the two writes agree on keeps its edit, even in a row that the late write has left.
    stage.edit(|signer| update(signer, true, "old").variant_key("by hand")).await;
    let instance = stage.storage.read_instance("i").await.unwrap().unwrap();
    assert_eq!((instance.is_enabled(), instance.variant_key()), (false, Some("by hand")));
    stage.edit(|signer| signer.removed("i")).await;
    assert_eq!(stage.storage.read_instance("i").await.unwrap(), None);
}

async fn a_late_update_is_hidden_in_storage_that_keeps_only_some_fields(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall(|signer| update(signer, true, "b a").variant_key("basic")).await;
    stage.site.apply(|signer| update(signer, false, "new").variant_key("pro")).await;
    for (scopes_as_kept, read) in [("a b", "off new"), ("", "off ")] {
        stage.edit(|signer| update(signer, true, scopes_as_kept)).await;
        assert_eq!(state(&stage.storage).await, read);
    }
}

async fn a_state_from_a_release_that_notes_no_writes_is_read_as_it_is(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "again").await;
    stage.update(false, "between").await;
    stage.edit(|signer| update(signer, true, "again")).await;
    database.query("UPDATE exthooks_protected SET state_at = state_at + 1").await;
    assert_eq!(state(&stage.storage).await, "on again");
}

async fn a_late_add_never_brings_a_removed_instance_back(database: &Database) {
    let stage = Stage::on(database).await;
    stage.stall(|signer| signer.added("i")).await;
    stage.site.apply(|signer| signer.added("calm")).await;
    for id in ["i", "i", "calm"] {
        stage.site.apply(|signer| signer.removed(id)).await;
    }
    assert_eq!(database.count("exthooks_protected_write").await, 0, "only the ID is left");
    land(&stage.stalled).await;

    let century_micros = 100 * 365 * 86_400 * 1_000_000_i64;
    database
        .query(&format!("UPDATE exthooks_protected SET expires_at = expires_at - {century_micros}"))
        .await;
    let restarted = protect(database, key(1)).await.unwrap();
    Site::on(&restarted).apply(|signer| signer.added("other")).await;
    let marks = "SELECT id FROM exthooks_protected WHERE expires_at IS NOT NULL";
    eventually("pruning", async || database.query(marks).await == ["i"]).await;
    assert!(stage.plain.read_instance("i").await.unwrap().is_some());
    assert_eq!(restarted.read_instance("i").await.unwrap(), None);
}

async fn finished_writes_leave_nothing(database: &Database) {
    let stage = Stage::with_instance(database).await;
    let Site { signer, receiver } = &stage.site;
    stage.update(false, "new").await;
    stage.site.apply(|signer| signer.rotated("i")).await;
    stage.site.apply(|signer| signer.removed("gone")).await;
    let late = |draft: Draft| draft.created_at(in_seconds(-60));
    for (draft, status) in
        [(late(signer.rotated("i")), 200), (late(signer.updated("i")), 500), (signer.rotated("gone"), 200)]
    {
        assert_eq!(draft.send(receiver).await.status(), status);
    }
    assert_eq!(database.count("exthooks_protected_write").await, 0);
}

async fn a_late_rotation_for_an_unknown_instance_can_be_read(database: &Database) {
    let stage = Stage::on(database).await;
    stage.stall(|signer| signer.added("a").secret("refused")).await;
    stage.stall(|signer| signer.rotated("r").secret("refused")).await;
    for id in ["a", "r"] {
        stage.site.apply(|signer| signer.rotated(id).secret("valid").created_at(in_seconds(-60))).await;
        // Storage need not keep secrets, so the protection must have this one itself.
        stage.edit(|signer| signer.rotated(id).secret("refused")).await;
        assert_eq!(secrets(&stage.storage, id).await, ["refused", "valid"], "{id}");
    }
}

async fn protected_write_1_opens_whole(database: &Database) {
    for fixture in ["format-1", "protected-1", "protected-write-1"] {
        format::load(database, fixture).await;
    }
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    for id in ["own", "gone for good"] {
        unprotected.apply(|signer| signer.updated(id).context("project", "p").scopes(["old"])).await;
    }
    let storage = protect(database, password_key()).await.unwrap();
    let current =
        Instance::new("own", Context::new("project", "p")).with_scopes(["new"]).with_variant_key(Some("pro"));
    assert_eq!(
        storage.read_instance("own").await.unwrap(),
        Some(current.with_secret(Some("refused".into())))
    );
    assert_eq!(storage.read_instance("gone for good").await.unwrap(), None);
}

async fn protected_doubt_1_opens_whole(database: &Database) {
    for fixture in ["format-1", "protected-1", "protected-write-1", "protected-doubt-1"] {
        format::load(database, fixture).await;
    }
    let unprotected = Site::on(&Plain::open(database.folder.path()).await);
    let set = async |scope| {
        unprotected.apply(|signer| signer.updated("own").context("project", "p").scopes([scope])).await
    };
    set("old").await;
    let storage = protect(database, password_key()).await.unwrap();
    assert_eq!(storage.read_instance("own").await.unwrap().unwrap().scopes(), ["new"]);
    set("forgotten").await;
    assert_eq!(storage.read_instance("own").await.unwrap().unwrap().scopes(), ["forgotten"]);
}

/// Moves all that the protection has noted into the past.
async fn let_hours_pass(database: &Database, hours: i64) {
    let earlier = |columns: &[&str]| {
        let assignments = columns.iter().map(|column| {
            format!("{column} = {column} - CASE WHEN {column} > 0 THEN {} ELSE 0 END", hours * 3_600_000_000)
        });
        assignments.collect::<Vec<_>>().join(", ")
    };
    // The day is part of the fingerprint.
    let fingerprint = if hours >= 24 { ", fingerprint = fingerprint / 2" } else { "" };
    let (writes, records) = (earlier(&["written_at", "finished_at", "forget_at"]), earlier(&["state_at"]));
    database
        .query(&format!(
            "UPDATE exthooks_protected_write SET {writes}{fingerprint}; UPDATE exthooks_protected SET {records}"
        ))
        .await;
}

/// A write that disables the instance has failed, and the next has enabled it.
async fn with_a_failed_disabling(database: &Database) -> Stage {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(false, "first").await;
    stage.update(true, "first").await;
    stage
}

async fn disabled_by_hand(stage: &Stage) -> String {
    stage.edit(|signer| update(signer, false, "first")).await;
    state(&stage.storage).await
}

async fn after_a_day_an_edit_by_hand_is_read_as_it_is(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 25).await;
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

async fn a_rotation_does_not_hide_that_edit_again(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 25).await;
    disabled_by_hand(&stage).await;
    stage.site.apply(|signer| signer.rotated("i")).await;
    assert_eq!(state(&stage.storage).await, "off first");
    stage.update(true, "first").await;
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

async fn a_write_that_succeeds_brings_no_forgotten_one_back(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 25).await;
    for enabled in [false, true] {
        stage.update(enabled, "first").await;
    }
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

async fn an_earlier_releases_new_attempt_in_a_forgotten_row_is_hidden(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    database.query("UPDATE exthooks_protected_write SET forget_at = 1").await;
    land(&stage.stalled).await;
    let _restarted = protect(database, key(1)).await.unwrap();
    eventually("a look", async || database.count(NOT_FORGOTTEN).await == 1).await;
    assert_eq!(state(&stage.storage).await, "on first");
}

#[tokio::test]
async fn a_doubt_that_another_process_has_left_is_watched_too() {
    let database = Database::new("sqlite").await;
    let staying = protect(&database, key(1)).await.unwrap();
    // Its pool has one connection, so its first look is over after two pings.
    for _ in 0..2 {
        staying.pool().ping().await.unwrap();
    }
    let leaving = with_a_failed_disabling(&database).await;
    leaving.storage.pool().close().await;
    land(&leaving.stalled).await;
    eventually("a look", async || {
        skip_time(3600).await;
        database.count(NOT_FORGOTTEN).await == 1
    })
    .await;
}

async fn a_retry_gets_a_day_of_its_own(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 23).await;
    stage.stall_update(false, "first").await;
    // The day begins only when the write is overtaken.
    let_hours_pass(database, 23).await;
    stage.update(true, "first").await;
    let_hours_pass(database, 23).await;
    land(&stage.stalled).await;
    assert_eq!(state(&stage.storage).await, "on first");
}

async fn a_late_rotation_gets_a_day_of_its_own(database: &Database) {
    let stage = Stage::with_instance(database).await;
    stage.stall_update(true, "first").await;
    stage.update(true, "first").await;
    let_hours_pass(database, 23).await;
    stage.stall(|signer| signer.rotated("i")).await;
    assert_eq!(state(&stage.storage).await, "on first");
    stage.update(false, "new").await;
    let_hours_pass(database, 2).await;
    // This is what a storage writes that read the row before the update.
    stage.edit(|signer| update(signer, true, "first")).await;
    assert_eq!(state(&stage.storage).await, "off new");
}

async fn later_deliveries_do_not_prolong_the_doubt(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    for _ in 0..2 {
        let_hours_pass(database, 13).await;
        stage.update(true, "first").await;
    }
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

async fn a_write_that_landed_in_time_stays_hidden_for_as_long_as_it_is_there(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    land(&stage.stalled).await;
    assert_eq!(state(&stage.storage).await, "on first");
    let_hours_pass(database, 2400).await;
    assert_eq!(state(&stage.storage).await, "on first");

    stage.edit(|signer| update(signer, true, "first")).await;
    assert_eq!(state(&stage.storage).await, "on first");
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

const NOT_FORGOTTEN: &str = "exthooks_protected_write WHERE forget_at IS NULL";

async fn a_start_notices_a_write_that_has_landed(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    land(&stage.stalled).await;
    let restarted = protect(database, key(1)).await.unwrap();
    eventually("a look", async || database.count(NOT_FORGOTTEN).await == 1).await;
    let_hours_pass(database, 25).await;
    assert_eq!(state(&restarted).await, "on first");
}

#[tokio::test]
async fn a_write_that_lands_is_noticed_though_nobody_reads() {
    let database = Database::new("sqlite").await;
    let stage = with_a_failed_disabling(&database).await;
    // The watch goes on after looks that find nothing.
    for _ in 0..3 {
        skip_time(15 * 60).await;
        assert_eq!(database.count(NOT_FORGOTTEN).await, 0);
    }
    land(&stage.stalled).await;
    let mut polls = 0;
    eventually("a look", async || {
        // So seldom that the hours of an idle watch never pass.
        if polls % 200 == 0 {
            skip_time(15 * 60).await;
        }
        polls += 1;
        database.count(NOT_FORGOTTEN).await == 1
    })
    .await;
    let_hours_pass(&database, 25).await;
    assert_eq!(state(&stage.storage).await, "on first");
}

async fn a_start_ends_the_doubts_of_an_earlier_release(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 25).await;
    database.query("UPDATE exthooks_protected_write SET forget_at = NULL").await;
    let _restarted = protect(database, key(1)).await.unwrap();
    eventually("a look", async || database.count(NOT_FORGOTTEN).await == 0).await;
    assert_eq!(disabled_by_hand(&stage).await, "off first");
}

async fn a_removal_is_final_even_for_a_forgotten_write(database: &Database) {
    let stage = with_a_failed_disabling(database).await;
    let_hours_pass(database, 2400).await;
    assert_eq!(state(&stage.storage).await, "on first");
    stage.site.apply(|signer| signer.removed("i")).await;
    assert_eq!(database.count(&format!("exthooks_protected WHERE expires_at = {}", i64::MAX)).await, 1);
}
