#![allow(deprecated, reason = "released programs use these items")]

use axum::{Router, routing::get};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use exthooks::frontend::{FragmentSession, Fragments, FragmentsBuilder, SignInError};
use serde_json::{Value, json};

use super::*;

fn builder(world: &World) -> FragmentsBuilder {
    Fragments::builder(EXTENSION.to_uppercase()).api_url(world.studio.url())
}

#[tokio::test]
async fn a_token_is_verified_and_exchanged_behind_an_extractor() {
    let world = World::new().await;
    let page = async |session: FragmentSession| {
        let project: Value =
            session.exchange().await?.get("/v2/projects").segment(session.context().id()).json().await?;
        Ok::<_, SignInError>(format!(
            "{} {} {:?} {}",
            session.user_id(),
            session.instance_id(),
            session.scopes(),
            project["id"]
        ))
    };
    let origin =
        serve(Router::new().route("/", get(page)).with_state(builder(&world).build().unwrap())).await;
    for _ in 0..2 {
        let response = client()
            .get(&origin)
            .header("x-session-token", world.studio.session_token("i"))
            .send()
            .await
            .unwrap();
        assert_eq!(
            response.text().await.unwrap(),
            format!(r#"{} i ["project:read"] "p""#, world.studio.user_id())
        );
    }
    assert_eq!(world.studio.calls("public-keys"), 2, "one for the webhook, one for tokens");
    assert_eq!(client().get(&origin).send().await.unwrap().status(), 401);
}

#[tokio::test]
async fn expired_foreign_and_forged_tokens_are_refused() {
    let world = World::new().await;
    let fragments = builder(&world).build().unwrap();
    let with = |overrides: Value| world.studio.session_token_with("i", &overrides);
    for overrides in [
        json!({ "aud": null }),
        json!({ "aud": ["x", EXTENSION] }),
        json!({ "scopes": null, "context": "team" }),
    ] {
        fragments.verify(&with(overrides)).await.unwrap();
    }

    let (good, other) = (with(json!({})), with(json!({ "sub": "admin" })));
    let (parts, other_parts): (Vec<&str>, Vec<&str>) =
        (good.split('.').collect(), other.split('.').collect());
    let with_algorithm = |name: &str| {
        format!(
            "{}.{}.{}",
            BASE64_URL_SAFE_NO_PAD.encode(json!({ "alg": name }).to_string()),
            parts[1],
            parts[2]
        )
    };
    // Signed correctly, but with the webhook key.
    let webhook_key = world.studio.signer();
    let message =
        with(json!({ "publicKeySerial": webhook_key.serial() })).rsplit_once('.').unwrap().0.to_owned();
    let signature = webhook_key
        .sign(message.clone())
        .header(SIGNATURE)
        .unwrap()
        .replace('+', "-")
        .replace('/', "_")
        .replace('=', "");
    for (token, why) in [
        (with(json!({ "exp": in_seconds(-10).timestamp() })), "expired"),
        (with(json!({ "exp": null })), "malformed"),
        (with(json!({ "extensionId": "other" })), "another extension"),
        (with(json!({ "aud": "other" })), "another extension"),
        (with(json!({ "aud": [] })), "another extension"),
        (with(json!({ "publicKeySerial": "latest" })), "key is unknown"),
        (format!("{message}.{signature}"), "key is unknown"),
        ([parts[0], other_parts[1], parts[2]].join("."), "signature is wrong"),
        (with_algorithm("HS256"), "wrong algorithm"),
        (with_algorithm("none"), "unknown algorithm"),
        (with(json!({ "padding": "x".repeat(20_000) })), "over 16 KiB"),
        (String::new(), "malformed"),
    ] {
        let error = fragments.verify(&token).await.unwrap_err();
        assert!(error.status() == 401 && error.to_string().contains(why), "{why}: {error}");
    }
}

#[tokio::test]
async fn the_exchange_needs_the_right_secret_and_an_api_that_is_up() {
    let world = World::new().await;
    world.studio.set_extension_secret("right");
    let token = world.studio.session_token("i");
    let status = async |builder: FragmentsBuilder| {
        builder.build().unwrap().verify(&token).await?.exchange().await.map(|_| 200)
    };
    let statuses = [
        status(builder(&world).extension_secret("right")).await,
        status(builder(&world).extension_secret("wrong")).await,
        status(builder(&world)).await,
    ];
    assert_eq!(statuses.map(|result| result.unwrap_or_else(|error| error.status())), [200, 401, 500]);
    world.studio.set_outage(true);
    assert_eq!(status(builder(&world)).await.unwrap_err().status(), 503);
}

#[tokio::test]
async fn under_a_flood_of_unknown_serials_each_request_logs_one_line_with_the_true_cause() {
    let world = World::new().await;
    let routes = Router::new().route("/", get(async |_: FragmentSession| ()));
    let origin = serve(routes.with_state(builder(&world).build().unwrap())).await;
    let ask = async || {
        let token = world.studio.session_token_with("i", &json!({ "publicKeySerial": unique() }));
        logs::start();
        let response = client().get(&origin).header("x-session-token", token).send().await.unwrap();
        let log = logs::take();
        let lines: Vec<&str> = log.lines().filter(|line| !line.contains("DEBUG")).collect();
        assert!(lines.len() == 1 && !log.contains("unavailable"), "{log}");
        (response.status().as_u16(), response.text().await.unwrap(), lines[0].to_owned())
    };

    world.studio.set_outage(true);
    let (status, _, line) = ask().await;
    assert!(status == 503 && line.contains("ERROR") && line.contains("playing an outage"), "{line}");
    world.studio.set_outage(false);

    for sent in 0.. {
        assert!(sent < 100, "look-ups are not limited");
        let (status, text, line) = ask().await;
        if status == 503 {
            assert!(text == "mStudio is unavailable" && line.contains("too many look-ups"), "{text}: {line}");
            break;
        }
        assert_eq!((status, text.as_str()), (401, "sign-in refused: the token's key is unknown"));
        assert!(line.contains("the key service answered 404: "), "{line}");
    }
}
