//! Deliveries as Kiket itself addresses them, which is not as its SDKs do.

use super::*;

#[tokio::test]
async fn any_path_is_taken_unless_it_names_another_event() {
    let receiver = naming(&[("issue.created", "v1"), ("issue.deleted", "v1")]).build().unwrap();
    let at = |target: &str| invocation("issue.created").sign().with_target(target);
    for target in [
        "/",
        "/on/created",
        "/health",
        "/webhooks/kiket",
        "/webhooks/v1.2",
        "/hooks/issue.deleted",
        "/v/2/other",
    ] {
        assert_eq!(json_of(&receiver.receive(at(target)).await), "issue.created@v1", "{target}");
        assert_eq!(status(&receiver, at(target).without_header(KIKET_SIGNATURE)).await, 401);
    }
    for target in
        ["/webhooks/issue.deleted", "/a/v/1/webhooks/issue%2Edeleted/", "/webhooks/external.webhook.3d"]
    {
        assert_eq!(status(&receiver, at(target)).await, 400, "{target}");
    }
}

#[tokio::test]
async fn the_version_may_come_from_the_signed_body() {
    let receiver = naming(&[("issue.created", "v1"), ("issue.created", "v2")]).build().unwrap();
    for (target, version, expected) in [
        ("/webhooks", json!("v1"), "issue.created@v1"),
        ("/", json!(2), "issue.created@v2"),
        ("/webhooks?version=2", json!("v1"), "issue.created@v2"),
    ] {
        let body = json!({ "event": "issue.created", "event_version": version, "issue": { "id": 1, "title": "Hello" } });
        assert_eq!(
            json_of(&receiver.receive(Signer::new(SECRET).sign(target, body.to_string())).await),
            expected
        );
    }
    assert_eq!(invocation("issue.created").version("").send(&receiver).await.status(), 400);
}

#[tokio::test]
async fn a_subscription_goes_to_the_lowest_version_of_its_closest_handler() {
    let routes =
        [("a", "v10"), ("a", "v2"), ("a", "beta"), ("b", "1.10"), ("b", "1.9"), ("*", "v1"), ("*", "v3")];
    let receiver = naming(&routes).build().unwrap();
    for (event, expected) in [("a", "a@v2"), ("b", "b@1.9"), ("c", "*@v1")] {
        assert_eq!(json_of(&subscription(event).send(&receiver).await), expected);
    }
    assert_eq!(json_of(&subscription("a").version("10").send(&receiver).await), "a@v10");
    assert_eq!(inside(signed(), subscription("a"), |delivery| delivery.version().into()).await, "v1");
}

#[tokio::test]
async fn only_an_authentic_subscription_event_needs_no_handler() {
    let receiver = naming(&[("a", "v1")]).build().unwrap();
    logs::start();
    for draft in [subscription("user.joined"), subscription("a").version("v2")] {
        assert_eq!(draft.send(&receiver).await.status(), 200);
    }
    let log = logs::take();
    assert!(log.contains(r#"has no handler event="user.joined""#), "{log}");

    let quiet = naming(&[]).without_logging().build().unwrap();
    assert_eq!((subscription("b").send(&quiet).await.status(), logs::take().as_str()), (200, ""));
    for (draft, expected) in [
        (Signer::new("other").subscription("b", json!({})), 401),
        (invocation("b"), 404),
        (subscription("workflow.before_transition").version("v1"), 404),
    ] {
        assert_eq!(draft.send(&receiver).await.status(), expected);
    }
}

#[tokio::test]
async fn a_subscription_has_no_scopes_so_a_route_that_requires_one_refuses_it() {
    let route = kiket::Route::new("issue.created", "v1").require_scopes(["issues:read"]);
    let receiver = signed().route(route, async |_| Ok(())).build().unwrap();
    let reply = Signer::new(SECRET).subscription("issue.created", json!({})).send(&receiver).await;
    assert_eq!((reply.status(), &json_of(&reply)["missing_scopes"]), (403, &json!(["issues:read"])));
}

/// Kiket's own extensions now take `case.*` events. Their bodies are not documented, so this one is made up.
#[tokio::test]
async fn case_events_are_handled_by_name_or_pattern_with_a_type_of_the_users() {
    #[derive(serde::Deserialize)]
    struct CaseEvent {
        case: Case,
    }
    #[derive(serde::Deserialize)]
    struct Case {
        title: String,
    }

    let title = async |delivery: kiket::Delivery| Ok(json!(delivery.payload::<CaseEvent>()?.case.title));
    let receiver = naming(&[("case.*", "v1")]).on("case.created", "v1", title).build().unwrap();
    let (signer, payload) = (Signer::new(SECRET), json!({ "case": { "title": "Printer" } }));
    for (draft, expected) in [
        (signer.invocation("case.created", payload.clone()), "Printer"),
        (signer.subscription("case.created", payload).version(""), "Printer"),
        (invocation("case.transitioned"), "case.*@v1"),
        (subscription("case.assigned"), "case.*@v1"),
    ] {
        assert_eq!(json_of(&draft.send(&receiver).await), expected);
    }
}
