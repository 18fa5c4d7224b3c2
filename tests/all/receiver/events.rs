use std::sync::{Arc, Mutex};

use exthooks::{
    Delivery, Event, EventKind, Instance, Next,
    event::{Context, ContextKind},
    testing::{Draft, Signer},
};
use serde_json::{Value, json};

use crate::common::*;

async fn parsed(make: impl FnOnce(&Signer) -> Draft) -> Delivery {
    let slot = Arc::new(Mutex::new(None));
    let keep = slot.clone();
    let rig = Rig::with(|builder| {
        builder.suffix(move |delivery: Delivery, next: Next<Delivery>| {
            next.run(keep.lock().unwrap().insert(delivery).clone())
        })
    });
    let reply = make(&rig.signer).send(&rig.receiver).await;
    slot.lock().unwrap().take().unwrap_or_else(|| panic!("{reply:?}"))
}

#[tokio::test]
async fn every_field_arrives() {
    let (id, time) = ("0a1b2c3d-0000-4000-8000-00000000000f", in_seconds(-3));
    let delivery = parsed(|signer| {
        let draft =
            signer.added(id).context("customer", "c").variant_key("pro").scopes(["a", "b"]).secret("s");
        draft.contributor_id("me").created_at(time).set("request.id", "r").target_url("https://x.example/y")
    })
    .await;
    let Event::Added(event) = delivery.event() else { panic!() };
    let expected = Instance::new(id, Context::new(ContextKind::Customer, "c"))
        .with_enabled(true)
        .with_scopes(["a", "b"]);
    assert_eq!(Instance::from(event), expected.with_variant_key(Some("pro")).with_secret(Some("s".into())));
    assert_eq!(
        (event.created_at(), event.api_version(), event.target_url()),
        (time, "v1", Some("https://x.example/y"))
    );
    assert_eq!(*event.instance_id(), String::from(event.instance_id()));
    assert_eq!(
        [event.extension_id(), event.contributor_id().unwrap(), event.request_id()],
        [EXTENSION, "me", "r"]
    );
    assert_eq!(
        (event.instance_id().to_uuid().unwrap().to_string(), event.request_id().to_uuid()),
        (id.to_owned(), None)
    );
}

#[tokio::test]
async fn both_names_of_each_kind_are_read_in_any_letter_case() {
    for (name, kind) in [
        ("extensionaddedtocontext", EventKind::Added),
        ("InstanceUpdated", EventKind::Updated),
        ("ExtensionInstanceUpdated", EventKind::Updated),
        ("SECRETROTATED", EventKind::Rotated),
        ("ExtensionInstanceSecretRotated", EventKind::Rotated),
        ("InstanceRemovedFromContext", EventKind::Removed),
        ("ExtensionInstanceRemovedFromContext", EventKind::Removed),
    ] {
        assert_eq!(
            parsed(|signer| signer.added("i").set("kind", name).set("apiVersion", "V1")).await.kind(),
            kind
        );
    }
}

#[tokio::test]
async fn new_values_nulls_and_absent_fields_do_not_break_a_delivery() {
    let nulls = |draft: Draft| {
        ["consentedScopes", "variantKey", "meta.contributorId", "request.target"]
            .iter()
            .fold(draft, |draft, field| draft.set(field, Value::Null))
    };
    for state in [json!(null), json!({}), json!({ "enabled": null })] {
        let delivery =
            parsed(|signer| nulls(signer.added("i")).context("Team", "t").set("state", state)).await;
        let Event::Added(event) = delivery.event() else { panic!() };
        assert_eq!(
            (event.scopes().len(), event.is_enabled(), event.context().kind().as_str()),
            (0, false, "Team")
        );
    }
    assert_eq!(
        parsed(|signer| signer.added("i").context("PROJECT", "p")).await.context().kind(),
        &ContextKind::Project
    );
    assert_eq!(
        parsed(|signer| signer.removed("i").set("consentedScopes", 3).unset("state")).await.kind(),
        EventKind::Removed
    );
}

#[tokio::test]
async fn unknown_fields_stay_reachable_but_the_secret_does_not() {
    let delivery =
        parsed(|signer| signer.added("i").set("billing.plan", json!([1, 2])).set("state.why", "new")).await;
    assert_eq!(delivery.field("billing"), Some(json!({ "plan": [1, 2] })));
    assert_eq!(delivery.field("state").unwrap()["why"], "new");
    assert_eq!((delivery.field("secret"), delivery.field("absent")), (None, None));
}

#[tokio::test]
async fn times_have_any_precision_and_zone() {
    let now = in_seconds(0).with_timezone(&chrono::FixedOffset::east_opt(7200).unwrap());
    for fraction in ["", ".1", ".123456", ".123456789"] {
        let text = format!("{}{fraction}+02:00", now.format("%Y-%m-%dT%H:%M:%S"));
        assert_eq!(
            parsed(|signer| signer.added("i").set("request.createdAt", text)).await.created_at().timestamp(),
            now.timestamp()
        );
    }
}

#[tokio::test]
async fn an_unreadable_field_is_named_and_its_value_is_not() {
    let rig = Rig::new();
    let texts = [
        "id",
        "apiVersion",
        "kind",
        "context.id",
        "context.kind",
        "meta.extensionId",
        "request.id",
        "secret",
        "variantKey",
        "request.target.url",
    ];
    let others = [
        "context",
        "meta",
        "request",
        "state",
        "state.enabled",
        "consentedScopes",
        "request.createdAt",
        "request.target",
    ];
    let mut cases: Vec<(&str, Value)> = texts.map(|field| (field, json!(["marker"]))).into();
    cases.extend(others.map(|field| (field, json!("marker"))));
    cases.extend([
        ("secret", json!("")),
        ("secret", json!(null)),
        ("id", json!("")),
        ("id", json!("marker\0")),
    ]);
    cases.extend([("id", json!("m".repeat(256))), ("consentedScopes", json!([{ "marker": 1 }]))]);
    for (field, value) in cases {
        let reply = rig.signer.added("i").set(field, value).send(&rig.receiver).await;
        assert_eq!(reply.status(), 400, "{field}");
        assert!(reply.body().contains(&format!("`{field}")) && !reply.body().contains("marker"), "{reply:?}");
    }
    assert!(rig.is_empty());
    assert_eq!(rig.status(rig.signer.added(&"m".repeat(255))).await, 200);
}

#[tokio::test]
async fn ambiguous_and_bottomless_bodies_are_refused() {
    let rig = Rig::new();
    let good = text_of(&rig.signer.added("i").sign());
    let nested = "[".repeat(100_000) + &"]".repeat(100_000);
    assert_eq!(rig.receive(rig.signer.sign(good.replacen('{', r#"{"id":"other","#, 1))).await, 400);
    assert_eq!(
        rig.receive(rig.signer.sign(good.replacen('{', &format!(r#"{{"variantKey":{nested},"#), 1))).await,
        400
    );
    assert_eq!(
        rig.receive(rig.signer.sign(good.replacen('{', &format!(r#"{{"unknown":{nested},"#), 1))).await,
        200
    );
}

#[tokio::test]
async fn unknown_events_get_422_unless_someone_asks_for_them() {
    let (trail, plain) = (Trail::default(), Rig::new());
    let note = trail.clone();
    let asking = Rig::with(|builder| {
        builder.suffix(trail.handler("suffix")).on_unknown(move |event| {
            assert_eq!((event.secret(), event.field("secret")), (Some(&"s".into()), None));
            note.push(format!("{} {}", event.api_version(), event.kind_name()));
            async { Ok(()) }
        })
    });
    for (field, value) in [("kind", "InstanceMoved"), ("apiVersion", "v2")] {
        assert_eq!(plain.status(plain.signer.added("i").set(field, value).extension_id("other")).await, 422);
        let unknown = asking.signer.added("i").secret("s").set(field, value);
        let signed = unknown.sign();
        assert_eq!((asking.receive(signed.clone()).await, asking.receive(signed).await), (200, 200));
        assert_eq!(asking.status(unknown.clone().extension_id("other")).await, 403);
        assert_eq!(asking.status(unknown.unset("meta")).await, 422);
    }
    assert_eq!(trail.take(), ["v1 InstanceMoved", "suffix", "v2 ExtensionAddedToContext", "suffix"]);
    assert!(plain.is_empty() && asking.is_empty());
    assert_eq!((asking.status(asking.signer.added("i")).await, asking.is_empty()), (200, false));
}
