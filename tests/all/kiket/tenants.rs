//! The organisation and project of a delivery.

use super::*;

/// What a handler learns: the signed organisation, project and slug, and then the two unverified IDs.
async fn seen(builder: ReceiverBuilder, request: Request) -> (Value, Value) {
    let handler = async |delivery: kiket::Delivery| {
        let signed = [delivery.organization_id(), delivery.project_id(), delivery.project_slug()];
        Ok(json!([signed, [delivery.unverified_organization_id(), delivery.unverified_project_id()]]))
    };
    let reply = builder.on("*", "v1", handler).build().unwrap().receive(request).await;
    assert_eq!(reply.status(), 200, "{}", reply.body());
    serde_json::from_str(reply.body()).unwrap()
}

fn with_fields(fields: Value) -> Draft {
    Signer::new(SECRET).invocation("a", fields)
}

fn with_headers(draft: Draft, organization: &str, project: &str) -> Request {
    draft.sign().with_header("x-kiket-organization", organization).with_header("x-kiket-project", project)
}

#[tokio::test]
async fn with_only_an_hmac_they_come_from_the_token_in_the_signed_body() {
    let issuer = TokenIssuer::start().await.unwrap();
    let draft = invocation("a").runtime_token(&issuer.mint(json!({ "org_id": 7, "proj_id": "27" })));
    assert_eq!(seen(signed().api_url(issuer.url()), draft.sign()).await.0, json!(["7", "27", null]));
    assert_eq!(issuer.fetches(), 0);
}

#[tokio::test]
async fn each_form_of_signed_body_gives_what_it_has() {
    let flat = json!({ "event": "a", "timestamp": "t", "organization_id": 7, "project_id": 27 });
    let wrapped = json!({
        "event": "a", "occurred_at": "t", "project": { "slug": "ops" }, "data": { "issue": { "project_id": 27 } }
    });
    let about_issue = json!({ "installation": { "project": "ops" }, "issue": { "project_id": 27 } });
    let subscribed = |body: &Value| Signer::new("subscribed").sign("/", body.to_string());
    let in_data = json!({ "event": "a", "data": { "organization_id": 7, "project_id": 27 } });
    for (request, expected) in [
        (subscribed(&in_data), json!(["7", "27", null])),
        (subscribed(&flat), json!(["7", "27", null])),
        (subscribed(&wrapped), json!([null, "27", "ops"])),
        (with_fields(about_issue).runtime_token("rt_opaque").sign(), json!([null, "27", "ops"])),
    ] {
        assert_eq!(seen(signed().subscription_secret("subscribed"), request).await.0, expected);
    }
}

#[tokio::test]
async fn the_token_beats_the_bodys_fields_which_fill_its_gaps() {
    let issuer = TokenIssuer::start().await.unwrap();
    let draft = with_fields(json!({ "organization_id": 8, "project_id": 28 }))
        .runtime_token(&issuer.mint(json!({ "org_id": 7 })));
    for builder in [signed(), signed().api_url(issuer.url()).verify_runtime_tokens()] {
        assert_eq!(seen(builder, draft.sign()).await.0, json!(["7", "28", null]));
    }
}

#[tokio::test]
async fn headers_are_given_only_as_unverified() {
    let request = with_headers(invocation("a").runtime_token("rt_opaque"), "7", "27");
    assert_eq!(seen(signed(), request).await, (json!([null, null, null]), json!(["7", "27"])));
}

#[tokio::test]
async fn headers_never_replace_what_is_signed() {
    let request = with_headers(with_fields(json!({ "organization_id": 7, "project_id": 27 })), "8", "28");
    assert_eq!(seen(signed(), request).await, (json!(["7", "27", null]), json!(["7", "27"])));
}

#[tokio::test]
async fn without_an_hmac_only_the_verified_token_counts() {
    let issuer = TokenIssuer::start().await.unwrap();
    let fields = json!({ "organization_id": 8, "project_id": 28, "installation": { "project": "other" } });
    let draft = with_fields(fields).runtime_token(&issuer.mint(json!({ "org_id": 7 })));
    let keyed = || bare().api_url(issuer.url());
    for builder in [keyed().dangerously_trust_runtime_tokens_alone(), keyed().verify_runtime_tokens()] {
        let request = draft.sign().without_header(KIKET_SIGNATURE);
        assert_eq!(seen(builder, request).await, (json!(["7", null, null]), json!(["7", null])));
    }
}

#[tokio::test]
async fn what_is_blank_or_no_id_counts_as_absent() {
    let issuer = TokenIssuer::start().await.unwrap();
    let fields = json!({ "organization_id": " ", "project_id": true, "installation": { "project": {} } });
    for token in [&issuer.mint(json!({ "org_id": "", "proj_id": [1] })), "a.b.c", "e30.W10.", ".."] {
        let request = with_headers(with_fields(fields.clone()).runtime_token(token), "", " ");
        assert_eq!(
            seen(signed(), request).await,
            (json!([null, null, null]), json!([null, null])),
            "{token}"
        );
    }
}
