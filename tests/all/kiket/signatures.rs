use std::time::Duration;

use super::*;

/// The signatures were made with `openssl dgst -sha256 -hmac`.
#[tokio::test]
async fn fixed_vectors_pass_bare_prefixed_and_timestamped() {
    let (plain, timestamped) = (
        "a2bcdbe2cfe5103e3e6479e90bec46e2baba71bb8f396cbe0b2dc76c8b6f524f",
        "0d66d86b151252ccbb162b8a0075978a7f20531139148f071c2c344b14fb7207",
    );
    let request = |signature: &str| {
        Request::new(
            "POST",
            "/v/1/webhooks/a",
            [(KIKET_SIGNATURE, signature), ("x-kiket-timestamp", "1700000000")],
            r#"{"event":"a"}"#,
        )
    };
    let (receiver, _) = counting(signed());
    for (signature, expected) in
        [(plain, 200), (&plain.to_uppercase(), 200), (&format!("sha256={plain}"), 200), (timestamped, 401)]
    {
        assert_eq!(status(&receiver, request(signature)).await, expected);
    }
    let then = || chrono::DateTime::from_timestamp(1_700_000_000, 0).unwrap();
    let (receiver, _) = counting(signed().timestamped_signatures(Duration::from_secs(300)).clock(then));
    assert_eq!(
        (status(&receiver, request(timestamped)).await, status(&receiver, request(plain)).await),
        (200, 401)
    );
}

#[tokio::test]
async fn changed_truncated_and_missing_signatures_are_refused() {
    let ((receiver, runs), good) = (counting(signed()), invocation("a").sign());
    let signature = good.header(KIKET_SIGNATURE).unwrap();
    let mut bad = vec![
        good.clone().without_header(KIKET_SIGNATURE),
        good.clone().with_body(text_of(&good) + " "),
        good.clone().with_body("not JSON"),
    ];
    bad.push(Signer::new("other").invocation("a", json!({})).sign());
    bad.push(Signer::new("").invocation("a", json!({})).sign());
    bad.extend(
        [
            "",
            "sha256=",
            &signature[..62],
            &signature[..2],
            &format!("{signature}00"),
            &format!("sha1={signature}"),
        ]
        .map(|value| good.clone().with_header(KIKET_SIGNATURE, value)),
    );
    for request in bad {
        assert_eq!(status(&receiver, request).await, 401);
    }
    assert_eq!(
        (runs.len(), status(&receiver, Signer::new(SECRET).sign("/v/1/webhooks/a", &b"\xff"[..])).await),
        (0, 400)
    );
}

#[tokio::test]
async fn both_secrets_work_during_a_rotation() {
    let (receiver, _) = counting(signed().delivery_secret("new"));
    for (secret, expected) in [(SECRET, 200), ("new", 200), ("newer", 401)] {
        assert_eq!(Signer::new(secret).invocation("a", json!({})).send(&receiver).await.status(), expected);
    }
}

#[tokio::test]
async fn stale_future_and_absurd_timestamps_are_refused() {
    let clock = TestClock::new();
    let (receiver, _) =
        counting(signed().timestamped_signatures(Duration::from_secs(300)).clock(clock.reader()));
    let at = |seconds: i64| {
        Signer::new(SECRET)
            .with_timestamp(clock.now() + chrono::TimeDelta::seconds(seconds))
            .invocation("a", json!({}))
            .sign()
    };
    for (seconds, expected) in [(-301, 401), (-300, 200), (300, 200), (301, 401)] {
        assert_eq!(status(&receiver, at(seconds)).await, expected);
    }
    for timestamp in
        [clock.now().timestamp().to_string(), i64::MIN.to_string(), "soon".to_owned(), String::new()]
    {
        assert_eq!(status(&receiver, at(-9999).with_header("x-kiket-timestamp", timestamp)).await, 401);
    }
}

#[tokio::test]
async fn without_authentication_nothing_is_built() {
    let empty_variable = bare().environment(variables(&[("KIKET_WEBHOOK_SECRET", "")]));
    for builder in [
        bare(),
        empty_variable,
        bare().delivery_secret(" "),
        signed().subscription_secret(""),
        signed().pin_token_extension(""),
    ] {
        assert!(builder.build().is_err());
    }
    let (receiver, _) = counting(bare().environment(variables(&[("KIKET_WEBHOOK_SECRET", SECRET)])));
    assert_eq!(invocation("a").send(&receiver).await.status(), 200);
}

#[tokio::test]
async fn a_subscriptions_secret_needs_no_token_and_cannot_sign_an_invocation() {
    for builder in [bare(), signed().verify_runtime_tokens(), bare().verify_runtime_tokens()] {
        let ((receiver, runs), signer) =
            (counting(builder.subscription_secret("subscribed")), Signer::new("subscribed"));
        assert_eq!(signer.subscription("issue.created", json!({})).send(&receiver).await.status(), 200);
        assert_eq!(signer.invocation("issue.created", json!({})).send(&receiver).await.status(), 401);
        assert_eq!(
            signer.subscription("workflow.before_transition", json!({})).send(&receiver).await.status(),
            401
        );
        assert_eq!(signer.subscription("oauth.refresh", json!({})).send(&receiver).await.status(), 401);
        assert_eq!(runs.len(), 1);
    }
}

#[tokio::test]
async fn white_space_alone_is_no_secret_wherever_it_comes_from() {
    let manifest = kiket::Manifest::parse("m", "id: x\nsecrets: [A, {key: B, default: b}]").unwrap();
    let set = variables(&[("C", " "), ("KIKET_SECRET_B", " ")]);
    let builder = signed().manifest(manifest).setting("A", " ").environment(set);
    let seen = inside(builder, invocation("a").secret("C", "\n").secret("D", " d "), |delivery| {
        let setting = |key| delivery.settings().secret(key).cloned();
        let secrets = [setting("A"), setting("B"), delivery.secret("C"), delivery.secret("D")];
        json!(secrets.map(|secret| secret.map(|secret| secret.expose().to_owned())))
    });
    assert_eq!(seen.await, json!([null, "b", null, " d "]));
    let blank_variable = bare().environment(variables(&[("KIKET_WEBHOOK_SECRET", " ")]));
    assert_eq!(blank_variable.verify_runtime_tokens().build().unwrap_err().setting(), "delivery_secret");
    assert_eq!(signed().workspace_token(" ").build().unwrap_err().setting(), "workspace_token");
}
