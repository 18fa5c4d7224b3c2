//! When values go, and when they must not.

use exthooks::{Delivery, Next, Rejection, Reply, event::Event, testing::LocalStudio};

use super::{super::released::released_servers, *};
use crate::stores::simulation::Meddled;

in_every_place!(
    without_follow_ups_they_go_with_the_2xx,
    they_stay_until_the_clean_up_has_succeeded,
    they_go_with_a_discarded_clean_up,
    they_outlast_a_failure_between_storage_and_follow_up,
    a_removal_that_is_given_up_holds_them_for_30_days,
    they_go_though_the_follow_up_function_was_dropped,
    they_stay_for_a_clean_up_that_is_recorded_elsewhere,
    processes_that_never_asked_delete_them,
    a_failure_to_delete_them_refuses_the_removal,
    a_removal_by_the_program_itself_deletes_them_at_once,
    those_of_a_removal_by_hand_go_after_the_next_start,
    a_write_that_races_with_the_removal_leaves_nothing,
    they_outlast_half_a_removal_by_an_earlier_release,
    they_go_at_the_start_after_an_earlier_releases_clean_up,
    they_go_at_the_start_after_a_removal_by_an_earlier_release_without_follow_ups,
);
on_every_database!(a_gap_in_the_users_storage_deletes_nothing, a_mark_that_never_expires_holds_nothing);

const NOBODY: [&str; 0] = [];

fn failing(builder: ReceiverBuilder) -> ReceiverBuilder {
    builder.on_removed(async |_| Err(Rejection::new(500, "failed")))
}

async fn without_follow_ups_they_go_with_the_2xx(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i", "other"]).await;
    values.set("i", "second", "x").await.unwrap();
    let found = Trail::default();
    for status in [503, 200] {
        let (values, found) = (values.clone(), found.clone());
        let clean_up = move |_: Delivery, _: Next<Delivery>| {
            let (values, found) = (values.clone(), found.clone());
            async move {
                found.push(key_of(&values, "i").await.unwrap());
                Ok(Reply::json(status, &().into()))
            }
        };
        assert_eq!(process.remove("i", |builder| builder.suffix(clean_up)).await, status);
    }
    assert_eq!((found.take(), place.owners().await), (vec!["i".to_owned(); 2], vec!["other".to_owned()]));
}

async fn they_stay_until_the_clean_up_has_succeeded(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i", "other"]).await;
    let (follow_ups, found) = (process.follow_ups().await, Trail::default());
    // Storage around the store that passes on only the four events.
    let wrapped = Meddled { store: process.storage(), meddle: Box::new(|write| write) };
    let receiver = Receiver::builder(wrapped, EXTENSION).key_provider(process.signer.keys());
    assert!(
        process
            .signer
            .removed("i")
            .send(&receiver.follow_ups(&follow_ups).build().unwrap())
            .await
            .is_success()
    );
    assert!(matches!(values.set("i", "key", "late").await, Err(ValueError::NotStored)));
    for fails in [true, false] {
        place.restart().await;
        follow_ups.skip_time(Duration::from_secs(90 * 86_400));
        cleaning_up(&follow_ups, &values, &found, fails).run_due().await.unwrap();
    }
    assert_eq!((found.take(), place.owners().await), (vec!["i".to_owned(); 2], vec!["other".to_owned()]));
}

async fn they_go_with_a_discarded_clean_up(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    let follow_ups = process.follow_ups().await;
    let receiver = process.builder().follow_ups(&follow_ups).build().unwrap();
    assert!(process.signer.updated("i").send(&receiver).await.is_success());
    assert!(follow_ups.discard("i").await.unwrap());
    assert_eq!(process.remove("i", |builder| failing(builder.follow_ups(&follow_ups))).await, 500);
    assert_eq!(place.owners().await, ["i"]);
    assert!(follow_ups.discard("i").await.unwrap());
    assert_eq!(place.owners().await, NOBODY);
}

/// The instance has no entry in the follow-ups, and mStudio tries again only after days.
async fn they_outlast_a_failure_between_storage_and_follow_up(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i"]).await;
    let (follow_ups, found) = (process.follow_ups().await, Trail::default());
    place.database.query("ALTER TABLE exthooks_follow_up RENAME TO away").await;
    assert_eq!(process.remove("i", |builder| builder.follow_ups(&follow_ups)).await, 503);
    let marks = if place.is_protection { "exthooks_protected" } else { "exthooks_version" };
    let later = format!(
        "ALTER TABLE away RENAME TO exthooks_follow_up; DELETE FROM {marks}; DELETE FROM exthooks_ledger"
    );
    place.database.query(&later).await;
    place.restart().await;

    assert_eq!(process.remove("i", |builder| builder.follow_ups(&follow_ups)).await, 200);
    cleaning_up(&follow_ups, &values, &found, false).run_due().await.unwrap();
    assert_eq!((found.take(), place.owners().await), (vec!["i".to_owned()], vec![]));
}

async fn a_removal_that_is_given_up_holds_them_for_30_days(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    assert_eq!(process.remove("i", failing).await, 500);
    for (days, owners) in [(29_i64, 1), (1, 0)] {
        let micros = days * 86_400_000_000;
        place
            .database
            .query(&format!("UPDATE {} SET held_until = held_until - {micros}", place.table()))
            .await;
        place.restart().await;
        assert_eq!(place.owners().await.len(), owners);
    }
}

async fn they_go_though_the_follow_up_function_was_dropped(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    let earlier = process.builder().follow_ups(&process.follow_ups().await).build().unwrap();
    assert!(process.signer.updated("i").send(&earlier).await.is_success());
    assert_eq!(process.remove("i", |same| same).await, 200);
    assert_eq!(place.owners().await, NOBODY);
}

async fn they_stay_for_a_clean_up_that_is_recorded_elsewhere(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i"]).await;
    let (follow_ups, found) = (FollowUps::in_memory(), Trail::default());
    logs::start();
    assert_eq!(process.remove("i", |builder| builder.follow_ups(&follow_ups)).await, 200);
    assert!(logs::take().contains("open the follow-ups on the store's pool"));
    place.restart().await;
    cleaning_up(&follow_ups, &values, &found, false).run_due().await.unwrap();
    assert_eq!(found.take(), ["i"]);
}

/// They have even started before the table was there.
async fn processes_that_never_asked_delete_them(place: &Place<'_>) {
    let receiving = place.start().await;
    let follow_ups = FollowUps::open(Origin::User.pool(&place.database.url, 2).await).await.unwrap();
    place.with_instances(&["with", "without"]).await;
    receiving.remove("without", |same| same).await;
    receiving.remove("with", |builder| builder.follow_ups(&follow_ups)).await;
    assert_eq!(place.owners().await, ["with"]);
    follow_ups.worker((), async |(), _| Ok::<_, BoxError>(())).run_due().await.unwrap();
    assert_eq!(place.owners().await, NOBODY);
}

async fn a_failure_to_delete_them_refuses_the_removal(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    let (url, table) = (place.database.url.clone(), place.table());
    let break_the_table = move |_| {
        let url = url.clone();
        async move {
            query(&url, &format!("ALTER TABLE {table} RENAME TO away")).await;
            Ok::<_, Rejection>(())
        }
    };
    assert_eq!(process.remove("i", |builder| builder.on_removed(break_the_table)).await, 500);
    place.database.query(&format!("ALTER TABLE away RENAME TO {table}")).await;
    assert_eq!((process.remove("i", |same| same).await, place.owners().await), (200, vec![]));
}

async fn a_removal_by_the_program_itself_deletes_them_at_once(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    let storage = process.storage();
    let by_hand = move |delivery: Delivery, _: Next<Delivery>| {
        let storage = storage.clone();
        async move {
            let Event::Removed(event) = delivery.event() else { unreachable!() };
            storage.remove_instance(event).await?;
            Err(Rejection::new(418, "went no further"))
        }
    };
    assert_eq!(process.remove("i", |builder| builder.before_storage(by_hand)).await, 418);
    assert_eq!(place.owners().await, NOBODY);
}

async fn those_of_a_removal_by_hand_go_after_the_next_start(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i", "other"]).await;
    let receiver = process.builder().follow_ups(&process.follow_ups().await).build().unwrap();
    assert!(process.signer.updated("i").send(&receiver).await.is_success());
    let instances = if place.is_protection { "exthooks_protected" } else { "extension_instance" };
    place.database.query(&format!("DELETE FROM {instances} WHERE id = 'i'")).await;
    place.restart().await;
    assert_eq!(place.owners().await, ["other"]);
}

async fn a_gap_in_the_users_storage_deletes_nothing(database: &Database) {
    let place = Place { database, is_protection: true };
    let (_, values) = place.with_instances(&["i"]).await;
    query(&format!("sqlite://{}/plain.db", database.folder.path().display()), "DELETE FROM plain").await;
    place.restart().await;
    assert!(matches!(values.set("i", "key", "x").await, Err(ValueError::NotStored)));
    assert_eq!(key_of(&values, "i").await.unwrap(), "i");
}

async fn a_write_that_races_with_the_removal_leaves_nothing(place: &Place<'_>) {
    let (process, values) = place.with_instances(&[]).await;
    for round in 0..10 {
        let id = round.to_string();
        process.add(&id).await;
        let writer = async |writer: usize| {
            for number in 0.. {
                match values.set(&id, &format!("{writer}/{number}"), "x").await {
                    Err(ValueError::NotStored) => return,
                    written => written.unwrap(),
                }
            }
        };
        assert_eq!(tokio::join!(join_all((0..3).map(writer)), process.remove(&id, |same| same)).1, 200);
    }
    assert_eq!(place.owners().await, NOBODY);
}

/// Without the lock, the write would read its instance before the removal and commit after it.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL"]
async fn a_slow_write_on_postgres_is_deleted_with_the_rest() {
    for is_protection in [false, true] {
        let place = Place { database: &Database::new("postgres").await, is_protection };
        let (process, values) = place.with_instances(&["i"]).await;
        let table = place.table();
        let slow = format!(
            "CREATE FUNCTION slow() RETURNS trigger AS $$ BEGIN PERFORM pg_sleep(1); RETURN NEW; END $$ LANGUAGE plpgsql;
             CREATE TRIGGER slow BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION slow()"
        );
        place.database.query(&slow).await;
        let (written, status) = tokio::join!(values.set("i", "slow", "x"), async {
            let sleepers = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
            eventually("the write has begun", async || place.database.count(sleepers).await == 1).await;
            process.remove("i", |same| same).await
        });
        assert_eq!((written.is_ok(), status, place.owners().await), (true, 200, vec![]));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs PostgreSQL, MySQL or MariaDB, and the releases' server examples in RELEASED_SERVERS"]
async fn what_a_releases_removal_leaves_goes_after_the_next_start() {
    for program in released_servers() {
        for dialect in ["sqlite", "postgres", "mysql"] {
            let place = Place { database: &Database::new(dialect).await, is_protection: false };
            let new = place.start_with(password_key()).await.unwrap();
            let values = new.values().await;
            let receiver = new.builder().follow_ups(&new.follow_ups().await).build().unwrap();
            for id in ["kept", "removed"] {
                assert!(new.signer.added(id).send(&receiver).await.is_success());
                values.set(id, "key", id).await.unwrap();
            }
            let studio = LocalStudio::start(EXTENSION).await.unwrap();
            let mut command = process::with_settings(process::command(&program));
            command.env("DATABASE_URL", &place.database.url).env("MITTWALD_API_URL", studio.url());
            let old = process::Server::start(&mut command).await;
            for draft in [studio.signer().rotated("kept"), studio.signer().removed("removed")] {
                assert!(studio.deliver(&old.webhooks(), draft).await.is_acknowledged());
            }
            assert_eq!(place.owners().await, ["kept", "removed"]);
            let _restarted = place.start_with(password_key()).await.unwrap();
            eventually("they go", async || place.owners().await == ["kept"]).await;
            assert_eq!(key_of(&values, "kept").await.unwrap(), "kept");
        }
    }
}

/// An earlier release has deleted the instance, and was killed before it recorded the follow-up.
async fn they_outlast_half_a_removal_by_an_earlier_release(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i"]).await;
    let (follow_ups, found) = (process.follow_ups().await, Trail::default());
    place.as_in_an_earlier_release(async || assert_eq!(process.remove("i", failing).await, 500)).await;
    place.restart().await;
    assert_eq!(process.remove("i", |builder| builder.follow_ups(&follow_ups)).await, 200);
    cleaning_up(&follow_ups, &values, &found, false).run_due().await.unwrap();
    assert_eq!((found.take(), place.owners().await), (vec!["i".to_owned()], vec![]));
}

async fn they_go_at_the_start_after_an_earlier_releases_clean_up(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["i"]).await;
    let follow_ups = process.follow_ups().await;
    process.remove("i", |builder| builder.follow_ups(&follow_ups)).await;
    let worker = cleaning_up(&follow_ups, &values, &Trail::default(), false);
    place.as_in_an_earlier_release(async || assert_eq!(worker.run_due().await.unwrap(), 1)).await;
    assert_eq!(place.owners().await, ["i"]);
    // The ledger forgets a delivery after about an hour.
    place.database.query("DELETE FROM exthooks_ledger WHERE entry NOT LIKE 'f/%'").await;
    place.restart().await;
    assert_eq!(place.owners().await, NOBODY);
}

async fn a_mark_that_never_expires_holds_nothing(database: &Database) {
    let place = Place { database, is_protection: true };
    place.with_instances(&["i"]).await.0.follow_ups().await;
    database.query(&format!("UPDATE exthooks_protected SET expires_at = {}", i64::MAX)).await;
    place.restart().await;
    assert_eq!(place.owners().await, NOBODY);
}

async fn they_go_at_the_start_after_a_removal_by_an_earlier_release_without_follow_ups(place: &Place<'_>) {
    let (process, _) = place.with_instances(&["i"]).await;
    let receiver = process.builder().follow_ups(&process.follow_ups().await).build().unwrap();
    assert!(process.signer.updated("i").send(&receiver).await.is_success());
    place.as_in_an_earlier_release(async || assert_eq!(process.remove("i", |same| same).await, 200)).await;
    assert_eq!(place.owners().await, ["i"]);
    place.restart().await;
    assert_eq!(place.owners().await, NOBODY);
}
