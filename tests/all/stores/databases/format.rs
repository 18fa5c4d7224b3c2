//! Every released part of the format must open whole in every later release. Never edit or remake a fixture.

use exthooks::{Instance, event::Context};

use super::*;
use crate::{follow_ups::Scene, stores::fallback::secrets};

on_every_database!(
    format_1_opens_whole,
    secret_1_opens_whole,
    follow_up_1_opens_whole,
    follow_up_marks_keep_their_meaning
);

pub(super) async fn load(database: &Database, fixture: &str) {
    let path = process::in_tests(&format!("fixtures/{fixture}/{}.sql", database.dialect));
    database.query(&std::fs::read_to_string(path).unwrap()).await;
}

async fn secret_1_opens_whole(database: &Database) {
    load(database, "format-1").await;
    load(database, "secret-1").await;
    let (store, signer) =
        (SqlStore::connect(&database.url, password_key()).await.unwrap(), Signer::new(EXTENSION));
    for (id, before, after) in [
        ("added", &["refused", "second 🦀", "first"][..], ["next", "second 🦀", "first"]),
        ("rotated", &["only copy", "earlier"], ["next", "only copy", "earlier"]),
    ] {
        assert_eq!(secrets(&store, id).await, before);
        let receiver = Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys());
        let next = signer.rotated(id).secret("next").created_at("2026-12-21T00:00:00Z".parse().unwrap());
        assert!(
            next.send(&receiver.dangerously_skip_replay_protection().build().unwrap()).await.is_success()
        );
        assert_eq!(secrets(&store, id).await, after);
    }
}

async fn format_1_opens_whole(database: &Database) {
    load(database, "format-1").await;
    // A removal's mark lasts a day by the system's clock, and the fixture's day is over.
    let century_micros = 100 * 365 * 86_400 * 1_000_000_i64;
    database.query(&format!("UPDATE exthooks_version SET expires_at = expires_at + {century_micros}")).await;
    assert!(SqlStore::connect(&database.url, key(9)).await.is_err());
    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();

    let project = || Context::new("project", "project-1");
    let expected = [
        Instance::new("added", Context::new("customer", "customer-1"))
            .with_enabled(true)
            .with_scopes(["mail:read", "a \"b\", ü"])
            .with_variant_key(Some("pro"))
            .with_secret(Some("second 🦀".into())),
        Instance::new("rotated", project()).with_secret(Some("only copy".into())),
        Instance::new("updated", project()).with_scopes(["app:read"]),
    ];
    assert_eq!(store.list(None, 10).await.unwrap(), expected);

    // The fixtures' deliveries were made in the seconds after 02:00 on this day.
    let at = |time: &str| format!("2026-12-20T{time}Z").parse::<chrono::DateTime<chrono::Utc>>().unwrap();
    let signer = Signer::new(EXTENSION);
    let builder = || {
        Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys()).clock(move || at("02:00:00"))
    };
    let (guarded, unguarded) =
        (builder().build().unwrap(), builder().dangerously_skip_replay_protection().build().unwrap());
    let late = |draft: Draft| draft.created_at(at("01:59:00"));
    assert!(
        late(signer.added("added"))
            .set("request.id", "request-1")
            .send(&guarded)
            .await
            .body()
            .contains("handled before")
    );
    assert!(late(signer.added("removed")).send(&guarded).await.body().contains("was removed"));
    assert_eq!(late(signer.rotated("added")).send(&guarded).await.status(), 409);
    for id in ["added", "removed"] {
        assert_eq!(late(signer.added(id)).send(&unguarded).await.status(), 200);
    }
    assert_eq!(store.list(None, 10).await.unwrap(), expected);

    Site::on(&store).apply(|signer| signer.rotated("added").secret("third")).await;
    assert_eq!(secret(&store, "added").await, "third");
}

async fn follow_up_1_opens_whole(database: &Database) {
    load(database, "format-1").await;
    load(database, "follow-up-1").await;
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let scene = Scene::new(exthooks::follow_up::FollowUps::open(pool).await.unwrap());
    let failing = scene.follow_ups.waiting(Some("cut off"), 1).await.unwrap().remove(0);
    assert_eq!((failing.attempts(), failing.last_error()), (3, Some("it is down")));

    let at = |day: u8| format!("2026-12-{day}T00:00:00Z").parse().unwrap();
    let done = scene.rig.signer.updated("done").context("project", "project-1").scopes(["app:read"]);
    for silent in [
        done.clone().created_at(at(19)),
        done.variant_key("free").created_at(at(21)),
        scene.rig.signer.removed("gone"),
    ] {
        scene.send(silent).await;
    }
    let mut told = scene.run_after(100 * 365 * 86_400).await;
    told.sort();
    assert_eq!(
        told,
        ["changed cut off free>free", "changed failing free>pro", "installed new -", "removed removed pro"]
    );
}

async fn follow_up_marks_keep_their_meaning(database: &Database) {
    load(database, "format-1").await;
    load(database, "follow-up-1").await;
    let marks = process::in_tests("fixtures/follow-up-1-marks/all.sql");
    database.query(&std::fs::read_to_string(marks).unwrap()).await;
    let pool = SqlPool::connect(&database.url).await.unwrap();
    let scene = Scene::new(exthooks::follow_up::FollowUps::open(pool).await.unwrap());

    // The wait began at the time in `holder`, a minute before the lease ended.
    let since_the_lease = chrono::Utc::now().timestamp() - 1_797_732_060;
    let oldest = scene.follow_ups.backlog().await.unwrap().oldest().unwrap();
    assert!(oldest.as_secs() as i64 > since_the_lease + 30, "{oldest:?}");

    // All three were cut off just now, but only for one of them is that the first time.
    assert_eq!(scene.run().await, ["installed rotated free"]);
    assert_eq!(scene.follow_ups.backlog().await.unwrap().failing(), 2);
}
