use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use exthooks::Reply;
use futures_util::future::join_all;

use super::*;
use crate::common::mock::Mock;

async fn with_token(receiver: &Receiver, token: &str) -> u16 {
    invocation("a").runtime_token(token).send(receiver).await.status()
}

#[tokio::test]
async fn claims_reach_the_handler_and_their_scopes_beat_the_bodys() {
    let issuer = TokenIssuer::start().await.unwrap();
    let token =
        issuer.mint(json!({ "org_id": 1, "proj_id": 2, "ext_id": "dev.example", "scopes": ["issues:read"] }));
    let seen = inside(
        signed().api_url(issuer.url()).verify_runtime_tokens(),
        invocation("a").runtime_token(&token).scopes(["*"]),
        |delivery| {
            let claims = delivery.claims().unwrap();
            json!([
                claims.organization_id(),
                claims.project_id(),
                claims.extension_id(),
                delivery.scopes(),
                delivery.has_scope("issues:write")
            ])
        },
    );
    assert_eq!(seen.await, json!(["1", "2", "dev.example", ["issues:read"], false]));
    assert_eq!(
        inside(signed(), invocation("a").runtime_token("rt_opaque"), |delivery| delivery
            .claims()
            .is_none()
            .into())
        .await,
        true
    );
}

#[tokio::test]
async fn bad_tokens_are_refused() {
    let issuer = TokenIssuer::start().await.unwrap();
    let (receiver, runs) = counting(signed().api_url(issuer.url()).pin_token_extension(7));
    let mint = |name: &str, value: Value| issuer.mint(json!({ "ext_id": 7, name: value }));
    let (good, other) = (mint("sub", json!("a")), mint("sub", json!("b")));
    let parts: Vec<&str> = good.split('.').collect();
    let mut bad = vec![
        format!("{}.{}", other.rsplit_once('.').unwrap().0, parts[2]),
        "rt_opaque".to_owned(),
        String::new(),
    ];
    bad.extend(["none", "HS256", "ES384"].map(|alg| {
        format!(
            "{}.{}.{}",
            BASE64_URL_SAFE_NO_PAD.encode(json!({ "alg": alg }).to_string()),
            parts[1],
            parts[2]
        )
    }));
    bad.extend(["exp", "iat", "iss", "ext_id"].map(|claim| mint(claim, Value::Null)));
    bad.extend([
        mint("exp", in_seconds(-10).timestamp().into()),
        mint("nbf", in_seconds(99).timestamp().into()),
        mint("iss", json!("evil.example")),
        mint("ext_id", json!(8)),
    ]);
    for token in bad {
        assert_eq!(with_token(&receiver, &token).await, 401, "{token}");
    }
    assert_eq!((invocation("a").send(&receiver).await.status(), runs.len()), (401, 0));
    assert_eq!(
        (with_token(&receiver, &good).await, with_token(&receiver, &mint("ext_id", json!("7"))).await),
        (200, 200)
    );
}

#[tokio::test]
async fn a_live_token_does_not_excuse_the_hmac() {
    let issuer = TokenIssuer::start().await.unwrap();
    let unsigned =
        invocation("a").runtime_token(&issuer.mint(json!({}))).sign().without_header(KIKET_SIGNATURE);
    let (both, _) = counting(signed().api_url(issuer.url()).verify_runtime_tokens());
    assert_eq!((status(&both, unsigned.clone()).await, issuer.fetches()), (401, 0));

    logs::start();
    let (token_only, _) = counting(bare().api_url(issuer.url()).verify_runtime_tokens());
    assert!(logs::take().contains("passes with any body"));
    assert_eq!(
        (status(&token_only, unsigned.clone()).await, status(&token_only, unsigned.with_body("{")).await),
        (200, 401)
    );
}

#[tokio::test]
async fn keys_never_come_from_an_address_in_the_payload() {
    let (real, forger) = (TokenIssuer::start().await.unwrap(), TokenIssuer::start().await.unwrap());
    let (receiver, _) = counting(bare().api_url(real.url()).verify_runtime_tokens());
    let forged = Signer::new("")
        .invocation("a", json!({ "api": { "base_url": forger.url() } }))
        .runtime_token(&forger.mint(json!({})));
    assert_eq!((forged.send(&receiver).await.status(), forger.fetches()), (401, 0));
}

#[tokio::test]
async fn keys_are_cached_follow_a_rotation_and_are_refetched_sparingly() {
    let issuer = TokenIssuer::start().await.unwrap();
    let (receiver, _) = counting(signed().api_url(issuer.url()).verify_runtime_tokens());
    let old = issuer.mint(json!({}));
    assert_eq!(
        (join_all((0..10).map(|_| with_token(&receiver, &old))).await, issuer.fetches()),
        (vec![200; 10], 1)
    );
    issuer.rotate_key();
    let new = issuer.mint(json!({}));
    assert_eq!((with_token(&receiver, &new).await, issuer.fetches()), (200, 2));
    for expected in [401, 503, 503, 503] {
        assert_eq!(with_token(&receiver, &old).await, expected);
    }
    assert_eq!((with_token(&receiver, &new).await, issuer.fetches()), (200, 3));
    issuer.rotate_key();
    skip_time(3600).await;
    assert_eq!(
        (with_token(&receiver, &new).await, issuer.fetches()),
        (401, 4),
        "a withdrawn key ends with the cache"
    );
}

#[tokio::test]
async fn known_keys_outlast_an_outage_by_a_day_and_odd_keys_are_skipped() {
    let issuer = TokenIssuer::start().await.unwrap();
    let key = key_set(&issuer).await["keys"][0].take();
    let odd = |name: &str, value: &str| {
        let mut key = key.clone();
        key[name] = value.into();
        key
    };
    let token = issuer.mint(json!({}));
    let unusable = Mock::answering(200, json!({ "keys": [odd("kty", "RSA"), odd("crv", "P-384"), odd("use", "enc"), odd("x", "AA"), odd("kid", "other")] })).await;
    assert_eq!(
        with_token(&counting(signed().api_url(&unusable.url).verify_runtime_tokens()).0, &token).await,
        401
    );

    let set = json!({ "keys": [3, odd("x", "AA"), key] });
    let flaky = Mock::start(move |_, earlier| Reply::json(if earlier == 0 { 200 } else { 500 }, &set)).await;
    let (receiver, _) = counting(signed().api_url(&flaky.url).verify_runtime_tokens());
    for (seconds, expected, fetches) in [(0, 200, 1), (3500, 200, 1), (82_000, 200, 2), (1000, 503, 3)] {
        skip_time(seconds).await;
        assert_eq!((with_token(&receiver, &token).await, flaky.seen().len()), (expected, fetches));
    }
}

#[tokio::test]
async fn a_new_key_under_the_old_id_is_fetched() {
    let (old, new) = (TokenIssuer::start().await.unwrap(), TokenIssuer::start().await.unwrap());
    let (mut stale, current) = (key_set(&old).await, key_set(&new).await);
    stale["keys"][0]["kid"] = current["keys"][0]["kid"].clone();
    let keys =
        Mock::start(move |_, earlier| Reply::json(200, if earlier == 0 { &stale } else { &current })).await;
    let (receiver, _) = counting(signed().api_url(&keys.url).verify_runtime_tokens());
    assert_eq!((with_token(&receiver, &new.mint(json!({}))).await, keys.seen().len()), (401, 1));
    skip_time(10).await;
    assert_eq!((with_token(&receiver, &new.mint(json!({}))).await, keys.seen().len()), (200, 2));
}

async fn key_set(issuer: &TokenIssuer) -> Value {
    let answer = client().get(format!("{}/.well-known/jwks.json", issuer.url())).send().await.unwrap();
    serde_json::from_slice(&answer.bytes().await.unwrap()).unwrap()
}

#[tokio::test]
async fn only_the_loud_method_sets_a_declared_secret_aside() {
    let issuer = TokenIssuer::start().await.unwrap();
    let declaring = |set: &[(&str, &str)]| {
        let manifest =
            kiket::Manifest::parse("m", "id: x\ncallback: {secret: env.KIKET_WEBHOOK_SECRET}").unwrap();
        bare().api_url(issuer.url()).manifest(manifest).environment(variables(set))
    };
    let unsigned = |token: &str| invocation("a").runtime_token(token).sign().without_header(KIKET_SIGNATURE);
    let (token, secret) = (issuer.mint(json!({})), [("KIKET_WEBHOOK_SECRET", SECRET)]);
    for set in [&secret[..], &[]] {
        let (receiver, _) = counting(declaring(set).dangerously_trust_runtime_tokens_alone());
        assert_eq!(status(&receiver, unsigned(&token)).await, 200);
        assert_eq!(status(&receiver, unsigned("forged")).await, 401);
        assert_eq!(invocation("a").send(&receiver).await.status(), 401);
    }
    assert!(declaring(&[]).verify_runtime_tokens().build().is_err());
    assert_eq!(status(&counting(declaring(&secret).verify_runtime_tokens()).0, unsigned(&token)).await, 401);

    for signing in [signed(), bare().timestamped_signatures(std::time::Duration::from_secs(300))] {
        let error = signing.dangerously_trust_runtime_tokens_alone().build().unwrap_err();
        assert_eq!(error.setting(), "dangerously_trust_runtime_tokens_alone");
    }
}

#[test]
fn timestamps_that_no_secret_signs_get_a_warning() {
    for (builder, is_expected) in [(bare(), true), (signed(), false)] {
        logs::start();
        counting(builder.verify_runtime_tokens().timestamped_signatures(std::time::Duration::from_secs(300)));
        assert_eq!(logs::take().contains("`timestamped_signatures` checks nothing"), is_expected);
    }
}
