use exthooks::{
    Rejection,
    kiket::{Decision, Delivery, Manifest, Route, TokenReply},
};

use super::*;

#[tokio::test]
async fn the_closest_pattern_wins() {
    let receiver = naming(&[
        ("external.*", "v1"),
        ("external.webhook.*", "v1"),
        ("external.webhook.push", "v1"),
        ("*", "v2"),
    ])
    .build()
    .unwrap();
    for (event, handler) in [
        ("external.webhook.push", "external.webhook.push@v1"),
        ("external.webhook.a.b", "external.webhook.*@v1"),
        ("external.webhook", "external.*@v1"),
    ] {
        assert_eq!(json_of(&invocation(event).send(&receiver).await), handler);
    }
    for event in ["external", "external.", "externality"] {
        assert_eq!(invocation(event).send(&receiver).await.status(), 404);
    }
    for routes in
        [&[("a", "1"), ("a", "V1")][..], &[("a.*.b", "1")], &[("a*", "1")], &[("", "1")], &[("a", " ")]]
    {
        assert_eq!(naming(routes).build().unwrap_err().setting(), "route");
    }
}

#[tokio::test]
async fn the_version_comes_from_path_then_header_then_query() {
    let receiver = naming(&[("a", "1"), ("a", "v2"), ("a", "v3")]).build().unwrap();
    for (target, header, expected) in [
        ("/v/v1/webhooks/a?version=3", "2", json!("a@1")),
        ("/prefix/webhooks/a/?version=3", " 2 ", json!("a@v2")),
        ("/v/%20/webhooks/%61?version=v3", " ", json!("a@v3")),
        (
            "/webhooks/a?version=",
            "",
            json!({ "error": "the event version is missing from path, header, query and body" }),
        ),
        ("/webhooks/a", "v4", json!({ "error": "no handler for this event and version" })),
    ] {
        assert_eq!(
            json_of(
                &receiver
                    .receive(invocation("a").sign().with_target(target).with_header(VERSION, header))
                    .await
            ),
            expected
        );
    }
}

#[tokio::test]
async fn checks_come_in_order_and_the_bodys_event_must_be_the_routes() {
    let receiver = signed()
        .route(Route::new("a", "v1").require_scopes(["x"]), async |_| Ok(()))
        .on("open", "v1", async |_| Ok(()))
        .build()
        .unwrap();
    let get = |target: &str| Request::new("GET", target, [("", ""); 0], "");
    for (request, expected) in [
        (invocation("b").sign().without_header(VERSION).without_header(KIKET_SIGNATURE), 401),
        (invocation("b").sign().without_header(VERSION), 400),
        (invocation("b").sign(), 404),
        (invocation("a").sign(), 403),
        (invocation("a").sign().with_target("/webhooks/open").with_header("x-kiket-event", "open"), 403),
        (Signer::new(SECRET).sign("/v/1/webhooks/open", "{}"), 400),
        (invocation("a").sign().with_target("/webhooks/issue.created"), 400),
        (Request::new("PUT", "/health", [("", ""); 0], ""), 405),
        (get("/webhooks/open"), 405),
        (invocation("open").sign(), 200),
    ] {
        assert_eq!(status(&receiver, request).await, expected);
    }
}

#[tokio::test]
async fn scopes_match_exactly_and_a_check_inside_a_handler_gives_403_too() {
    let builder = || {
        let routed = signed().route(
            Route::new("routed", "v1").require_scopes(["issues:read", "users:read"]),
            async |_| Ok(()),
        );
        routed.on("inside", "v1", async |delivery| delivery.require_scopes(["issues:read", "users:read"]))
    };
    let (exact, aliased) = (
        builder().build().unwrap(),
        builder()
            .scope_alias("read:issues", "issues:read")
            .scope_alias("users:read", "users.read")
            .build()
            .unwrap(),
    );
    for event in ["routed", "inside"] {
        let reply = invocation(event).scopes(["read:issues", "issues:*", "users:read"]).send(&exact).await;
        let expected = json!({ "error": "insufficient scopes", "required_scopes": ["issues:read", "users:read"], "missing_scopes": ["issues:read"] });
        assert_eq!((reply.status(), json_of(&reply)), (403, expected));
        assert_eq!(invocation(event).scopes(["*"]).send(&exact).await.body(), r#"{"ok":true}"#);
        assert_eq!(
            invocation(event).scopes(["read:issues", "users.read"]).send(&aliased).await.status(),
            200
        );
        assert_eq!(invocation(event).scopes(["read:issues"]).send(&aliased).await.status(), 403);
    }
}

#[tokio::test]
async fn errors_are_retryable_unless_said_otherwise_and_their_text_stays_private() {
    async fn fail(delivery: Delivery) -> Result<(), Rejection> {
        match delivery.event_name() {
            "error" => Err(format!("cannot use {}", delivery.require_secret("KEY")?.expose()).into()),
            "api" => Ok(delivery.api().rate_limit().await.map(drop)?),
            "panic" => panic!("on purpose"),
            "unset" => delivery.require_secret("OTHER").map(drop),
            _ => Err(Rejection::new(410, "gone for good")),
        }
    }
    let receiver = signed().on("*", "v1", fail).build().unwrap();
    logs::start();
    for (event, status, message) in [
        ("error", 500, "internal error"),
        ("api", 500, "internal error"),
        ("panic", 500, "internal error"),
        ("unset", 422, "the secret OTHER is not set"),
        ("final", 410, "gone for good"),
    ] {
        let reply =
            invocation(event).secret("KEY", "marker").runtime_token("marker-token").send(&receiver).await;
        assert_eq!((reply.status(), json_of(&reply)), (status, json!({ "error": message })));
    }
    let log = logs::take();
    assert!(log.contains("cannot use [redacted]") && !log.contains("marker"), "{log}");
}

#[tokio::test]
async fn secrets_come_from_the_payload_then_the_environment() {
    let builder = signed().environment(variables(&[("A", "env a"), ("B", "env b"), ("C", "")]));
    let draft = Signer::new(SECRET)
        .invocation("a", json!({ "secret_status": { "missing": ["C"] } }))
        .secret("A", "marker")
        .secret("B", "")
        .runtime_token("marker");
    let seen = inside(builder, draft, |delivery| {
        let secrets =
            ["A", "B", "C", "=\0"].map(|key| delivery.secret(key).map(|secret| secret.expose().to_owned()));
        json!([
            secrets,
            delivery.missing_secrets(),
            format!("{delivery:?} {} {:?}", delivery.json(), delivery.api()).contains("marker")
        ])
    });
    assert_eq!(seen.await, json!([["marker", "env b", null, null], ["C"], false]));
}

#[test]
fn decisions_have_kikets_shape() {
    let allow = Decision::allow().with_output_field("inbox", "a@b.example").with_metadata("n", 1);
    assert_eq!(
        json_of(&allow.into()),
        json!({ "status": "allow", "metadata": { "n": 1, "output_fields": { "inbox": "a@b.example" } } })
    );
    assert_eq!(
        json_of(&Decision::deny("no").into()),
        json!({ "status": "deny", "message": "no", "metadata": {} })
    );
    assert_eq!(
        json_of(&Decision::pending("wait").into()),
        json!({ "status": "pending", "message": "wait", "metadata": {} })
    );
}

#[tokio::test]
async fn oauth_handlers_are_typed() {
    let expiry = "2030-01-02T03:04:05Z".parse().unwrap();
    let receiver = signed()
        .on_oauth_callback("v1", move |request, _| async move {
            let tokens = TokenReply::new(request.code().unwrap().clone())
                .with_refresh_token("r")
                .with_expires_at(expiry);
            Ok(tokens.with_scopes(["a", "b"]).with_user_id("u").with_email("u@x.example"))
        })
        .on_oauth_refresh("v1", async |request, _| {
            Ok(TokenReply::new(request.refresh_token().unwrap().clone()))
        })
        .on_oauth_revoke("v1", async |request, _| {
            request.access_token().map(drop).ok_or(Rejection::new(400, "no token"))
        })
        .build()
        .unwrap();
    let all = json!({ "access_token": "c", "refresh_token": "r", "expires_at": "2030-01-02T03:04:05Z", "scope": "a b", "user_id": "u", "email": "u@x.example" });
    for (event, payload, expected) in [
        ("oauth.callback", json!({ "code": "c" }), all),
        ("oauth.refresh", json!({ "data": { "refresh_token": "r" } }), json!({ "access_token": "r" })),
        ("oauth.revoke", json!({ "token": "t" }), json!({ "ok": true })),
        (
            "oauth.callback",
            json!({ "code": 123 }),
            json!({ "error": "`code` has an unexpected type or value" }),
        ),
    ] {
        assert_eq!(json_of(&Signer::new(SECRET).invocation(event, payload).send(&receiver).await), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn the_deadline_follows_the_manifest_and_bodies_are_limited() {
    let builder = signed().manifest(Manifest::parse("m", fixture("nested.yaml")).unwrap()).body_limit(200);
    let receiver = builder.on("a", "v1", |_| std::future::pending::<Result<(), _>>()).build().unwrap();
    let began = tokio::time::Instant::now();
    assert_eq!((invocation("a").send(&receiver).await.status(), began.elapsed().as_millis()), (503, 4500));
    assert_eq!(invocation("a").secret("k", &"x".repeat(200)).send(&receiver).await.status(), 413);
}

#[tokio::test]
async fn secrets_from_oauth_environment_and_settings_stay_out_of_errors() {
    let manifest = Manifest::parse("m", "id: x\nsecrets: [S]").unwrap();
    let builder = signed()
        .manifest(manifest)
        .setting("S", "marker-setting")
        .environment(variables(&[("E", "marker-variable")]));
    let handler = async |request: kiket::OAuthRequest, delivery: Delivery| {
        let secrets = [
            request.code().unwrap(),
            &delivery.require_secret("E")?,
            delivery.settings().secret("S").unwrap(),
        ]
        .map(|secret| secret.expose().to_owned());
        Err(Rejection::new(502, secrets.join(" ")))
    };
    let reply = Signer::new(SECRET)
        .invocation("oauth.callback", json!({ "code": "marker-code" }))
        .send(&builder.on_oauth_callback("v1", handler).build().unwrap())
        .await;
    assert_eq!(json_of(&reply)["error"], "[redacted] [redacted] [redacted]");
}
