use exthooks::kiket::payload::*;

use super::*;

async fn read(payload: Value, look: fn(&kiket::Delivery) -> Value) -> Value {
    inside(signed(), Signer::new(SECRET).invocation("a", payload), look).await
}

#[tokio::test]
async fn issues_read_the_same_flat_nested_and_wrapped() {
    fn look(delivery: &kiket::Delivery) -> Value {
        let issue = delivery.payload::<IssueChanged>().unwrap().issue().clone();
        json!([issue.id(), issue.title(), issue.state(), issue.labels(), issue.assignee_id()])
    }
    let (nested, expected) = (
        json!({ "issue": { "id": "7", "title": "T", "state": "open", "assignee_id": "2" } }),
        json!(["7", "T", "open", [], "2"]),
    );
    assert_eq!(read(json!({ "issue_id": 7, "title": "T", "status": "open", "labels": null, "assignee_id": 2, "new": 1 }), look).await, expected);
    assert_eq!(read(nested.clone(), look).await, expected);
    assert_eq!(inside(signed(), Signer::new(SECRET).subscription("a", nested), look).await, expected);
}

#[tokio::test]
async fn transitions_comments_and_both_sla_shapes() {
    let payload = json!({ "issue": { "key": "K-1" }, "transition": { "from": "a", "to": "b", "performed_by": { "id": 1 } }, "comment_id": 3, "author": { "name": "N" }, "body": "hi" });
    let seen = read(payload, |delivery| {
        let (moved, comment): (IssueTransitioned, CommentCreated) =
            (delivery.payload().unwrap(), delivery.payload().unwrap());
        json!([
            moved.issue().key(),
            moved.transition().from(),
            moved.transition().to(),
            comment.comment_id(),
            comment.author().unwrap().name(),
            comment.body()
        ])
    });
    assert_eq!(seen.await, json!(["K-1", "a", "b", "3", "N", "hi"]));
    for (key, definition) in [
        ("sla", json!({ "definition_id": 4, "status": "s" })),
        ("definition", json!({ "id": "4", "status": "s" })),
    ] {
        let payload = json!({ "state": "breached", "issue": { "id": 1, "status": "s" }, "metrics": { "duration_minutes": 90, "overdue_minutes": null }, key: definition });
        let seen = read(payload, |delivery| {
            let sla: SlaStatus = delivery.payload().unwrap();
            json!([
                sla.state(),
                sla.issue().state(),
                sla.metrics().duration_minutes(),
                sla.metrics().overdue_minutes(),
                sla.definition().unwrap().id()
            ])
        });
        assert_eq!(seen.await, json!(["breached", "s", 90.0, null, "4"]));
    }
}

#[tokio::test]
async fn a_relayed_body_may_be_an_object_text_or_at_the_top() {
    let relayed = |body: Value| json!({ "action": "push", "headers": { "X-Id": "1" }, "body": body });
    let at_top = json!({ "external_webhook": relayed(Value::Null), "body": { "a": 1 } });
    for payload in [
        json!({ "external_webhook": relayed(json!({ "a": 1 })) }),
        json!({ "external_webhook": relayed(json!("{\"a\": 1}")) }),
        at_top,
    ] {
        let seen = read(payload, |delivery| {
            let webhook: ExternalWebhook = delivery.payload().unwrap();
            json!([webhook.action(), webhook.header("x-id"), webhook.query("absent"), webhook.json()])
        });
        assert_eq!(seen.await, json!(["push", "1", null, { "a": 1 }]));
    }
}

#[tokio::test]
async fn a_payload_that_does_not_fit_names_the_field() {
    let look =
        |delivery: &kiket::Delivery| delivery.payload::<IssueTransitioned>().unwrap_err().to_string().into();
    assert_eq!(read(json!({}), look).await, "400 `transition` is missing");
    assert_eq!(read(json!({ "transition": {} }), look).await, "400 `transition.to` is missing");
    assert_eq!(
        read(json!({ "transition": { "to": 12345 } }), look).await,
        "400 `transition.to` has an unexpected type or value"
    );
}

#[tokio::test]
async fn an_sla_event_needs_no_state() {
    let mut payload = json!({
        "issue": { "id": 1, "project_id": 2, "title": "Late" },
        "definition": { "id": 3, "status": "open" },
        "metrics": { "duration_minutes": 9, "overdue_minutes": 1 },
    });
    for _absent_then_null in 0..2 {
        let seen = read(payload.clone(), |delivery| {
            let sla: SlaStatus = delivery.payload().unwrap();
            json!([
                sla.state(),
                sla.issue().title(),
                sla.definition().unwrap().id(),
                sla.metrics().overdue_minutes()
            ])
        });
        assert_eq!(seen.await, json!(["", "Late", "3", 1.0]));
        payload["state"] = Value::Null;
    }
}

#[test]
fn only_a_transitions_goal_and_a_comments_text_are_required() {
    fn fits<T: serde::de::DeserializeOwned>(body: Value) -> bool {
        serde_json::from_value::<T>(body).is_ok()
    }
    let parts = json!({ "issue": {}, "metrics": {}, "sla": {}, "definition": {}, "external_webhook": {} });
    for body in [json!({}), parts] {
        assert!(fits::<SlaStatus>(body.clone()) && fits::<IssueChanged>(body.clone()));
        assert!(fits::<ExternalWebhook>(body.clone()) && fits::<kiket::OAuthRequest>(body));
    }
    assert!(fits::<IssueTransitioned>(json!({ "transition": { "to": "done" } })));
    assert!(
        fits::<CommentCreated>(json!({ "body": "hi", "author": {} })) && !fits::<CommentCreated>(json!({}))
    );
}

#[test]
fn a_relayed_form_gives_its_fields_method_and_url() {
    let relayed = |content_type: Option<&str>, body: &Value| -> ExternalWebhook {
        let request = json!({ "method": "PUT", "original_url": "https://relay.example/t/sms", "content_type": content_type, "body": body });
        serde_json::from_value(json!({ "external_webhook": request })).unwrap()
    };
    for body in [json!("a=%2B49+%C3%BC&b=1&b=2&c"), json!({ "a": "+49 ü", "b": ["1", 2], "c": null })] {
        for content_type in [Some("Application/X-WWW-Form-Urlencoded; charset=utf-8"), None] {
            let webhook = relayed(content_type, &body);
            assert_eq!(
                json!(webhook.form_fields()),
                json!([["a", "+49 ü"], ["b", "1"], ["b", "2"], ["c", ""]])
            );
            assert_eq!(
                json!([
                    webhook.form_field("b"),
                    webhook.form_field("d"),
                    webhook.method(),
                    webhook.original_url()
                ]),
                json!(["1", null, "PUT", "https://relay.example/t/sms"])
            );
        }
        assert_eq!(relayed(Some("application/json"), &body).form_fields(), None);
    }
}
