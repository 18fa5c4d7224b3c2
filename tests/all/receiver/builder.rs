use std::time::Duration;

use exthooks::{
    Chain, EventKind, Receiver, ReceiverBuilder,
    steps::*,
    store::MemoryStore,
    testing::{LocalStudio, Signer},
};

use crate::common::*;

#[test]
fn bad_settings_fail_at_build_time_by_name() {
    let builder = || Receiver::builder(MemoryStore::new(), EXTENSION).api_url("http://127.0.0.1:1");
    let cases: [(&str, ReceiverBuilder); 10] = [
        ("extension_id", Receiver::builder(MemoryStore::new(), " \n").api_url("http://127.0.0.1:1")),
        ("contributor_id", builder().contributor_id("")),
        ("target_url", builder().target_url("/webhooks")),
        ("target_url", builder().target_url("https://ok.example").target_url("https:///webhooks")),
        ("api_url", builder().api_url("localhost:4000")),
        ("api_url", builder().api_url("http://user:hunter2@127.0.0.1")),
        ("api_url", builder().api_url("http://127.0.0.1/?a=b")),
        ("max_age", builder().max_age(Duration::ZERO)),
        ("body_limit", builder().body_limit(0)),
        ("deadline", builder().deadline(Duration::ZERO)),
    ];
    for (setting, builder) in cases {
        let error = builder.build().unwrap_err();
        assert_eq!(error.setting(), setting);
        assert!(!error.to_string().contains("hunter2"));
    }
    assert!(CheckTarget::new([""; 0]).is_err());
}

#[tokio::test]
async fn the_largest_settings_do_not_overflow() {
    let rig = Rig::with(|builder| {
        builder.max_age(Duration::MAX).max_ahead(Duration::MAX).deadline(Duration::MAX).body_limit(usize::MAX)
    });
    assert_eq!(
        rig.status(rig.signer.added("i").set("request.createdAt", "0000-01-01T00:00:00+23:59")).await,
        200
    );
    assert_eq!(
        rig.status(rig.signer.removed("i").set("request.createdAt", "9999-12-31T23:59:60-23:59")).await,
        200
    );
}

#[tokio::test]
async fn clones_and_separate_receivers_share_keys_and_ledger() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (signer, store) = (studio.signer(), MemoryStore::new());
    let four = Receiver::builder(store.clone(), EXTENSION).api_url(studio.url()).build_separate().unwrap();
    let receivers = [&four.added, &four.updated, &four.rotated, &four.removed];
    for (own, draft) in
        [signer.added("i"), signer.updated("i"), signer.rotated("i"), signer.removed("i")].iter().enumerate()
    {
        for (index, receiver) in receivers.iter().enumerate() {
            assert_eq!(draft.send(receiver).await.status(), if index == own { 200 } else { 400 });
        }
    }
    let (clone, late) = (four.added.clone(), signer.added("i").sign());
    let reply = tokio::spawn(async move { clone.receive(late).await }).await.unwrap();
    assert_eq!(json_of(&reply)["ignored"], "the instance was removed");
    assert_eq!(
        signer.added("j").set("kind", "New").extension_id("other").send(&four.added).await.status(),
        422
    );
    assert_eq!(studio.calls("public-keys"), 1);
}

#[tokio::test]
async fn callbacks_see_their_own_kind_only() {
    let trail = Trail::default();
    let note = |name: &'static str| {
        let trail = trail.clone();
        move |detail: String| {
            trail.push(format!("{name} {detail}"));
            async { Ok(()) }
        }
    };
    let (added, updated, rotated, removed) =
        (note("added"), note("updated"), note("rotated"), note("removed"));
    let rig = Rig::with(|builder| {
        builder
            .before_storage(ForKind::new(EventKind::Removed, trail.handler("about to remove")))
            .on_added(move |event| added(event.secret().expose().into()))
            .on_updated(move |event| updated(event.is_enabled().to_string()))
            .on_rotated(move |event| rotated(event.secret().expose().into()))
            .on_removed(move |event| removed(event.instance_id().to_string()))
    });
    let signer = &rig.signer;
    for draft in [
        signer.added("i").secret("a"),
        signer.updated("i").enabled(false),
        signer.rotated("i").secret("b"),
        signer.removed("i"),
    ] {
        assert_eq!(rig.status(draft).await, 200);
    }
    assert_eq!(trail.take(), ["added a", "updated false", "rotated b", "about to remove", "removed i"]);
}

#[tokio::test]
async fn switching_verification_off_warns_and_keeps_the_other_checks() {
    logs::start();
    let rig = Rig::with(|builder| builder.dangerously_skip_signature_verification().without_logging());
    assert!(logs::take().contains("WARN"));
    assert_eq!(rig.receive(rig.signer.added("i").sign().without_header(SIGNATURE)).await, 200);
    assert_eq!(rig.status(rig.signer.added("j").extension_id("other")).await, 403);
}

#[tokio::test]
async fn switching_replay_protection_off_warns() {
    logs::start();
    let trail = Trail::default();
    let rig = Rig::with(|builder| builder.dangerously_skip_replay_protection().suffix(trail.handler("ran")));
    assert!(logs::take().contains("WARN"));
    let old = rig.signer.added("i").created_at(in_seconds(-99_999)).sign();
    assert_eq!((rig.receive(old.clone()).await, rig.receive(old).await, trail.len()), (200, 200, 2));
}

#[tokio::test]
async fn a_chain_of_ones_own_runs_just_its_steps() {
    let (signer, store) = (Signer::new(EXTENSION), MemoryStore::new());
    let raw = Chain::new()
        .with(VerifySignature::new(signer.keys(), Chain::new().with(WriteToStorage::new(store.clone()))));
    let receiver = Receiver::from_chain(raw).limited_to(2000, Duration::from_secs(1)).unwrap();
    assert_eq!(signer.added("i").extension_id("anyone").send(&receiver).await.status(), 200);
    assert_eq!(signer.added("j").set("kind", "New").send(&receiver).await.status(), 422);
    assert_eq!(signer.added("k").secret(&"x".repeat(2000)).send(&receiver).await.status(), 413);
    assert_eq!(store.list(None, 9).len(), 1);
}
