mod lost_replies;
mod routers;
mod token_url;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use exthooks::{Delivery, Next, Receiver, Reply, store::MemoryStore};
use serde_json::{Value, json};

use super::*;
use crate::common::mock::Mock;

pub async fn call(request: reqwest::RequestBuilder) -> (u16, Value) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), serde_json::from_slice(&response.bytes().await.unwrap()).unwrap())
}

pub fn claims_of(token: &str) -> Value {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1).unwrap()).unwrap()).unwrap()
}

async fn token_status(studio: &LocalStudio, secret: &str) -> u16 {
    let body = json!({ "extensionInstanceSecret": secret }).to_string();
    call(client().post(format!("{}/v2/extension-instances/i/tokens", studio.url())).body(body)).await.0
}

#[tokio::test]
async fn retries_are_rebuilt_and_the_url_is_filled_in() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let target = Mock::start(|_, earlier| Reply::json(if earlier < 2 { 503 } else { 200 }, &json!({}))).await;
    let report = studio
        .deliver(
            &format!("{}/:context/:extensionInstanceId?x=:other", target.url),
            studio.signer().added("i"),
        )
        .await;
    assert_eq!(
        report.attempts().iter().map(|attempt| attempt.status().unwrap()).collect::<Vec<_>>(),
        [503, 503, 200]
    );
    let seen = target.seen();
    assert_eq!(seen[0].line, "POST /project/i?x=:other");
    assert_eq!(seen[0].json["request"]["target"]["url"], format!("{}/project/i?x=:other", target.url));
    assert_eq!(seen[0].json["secret"], seen[2].json["secret"]);
    assert!(
        ["id", "createdAt"]
            .iter()
            .all(|field| seen[0].json["request"][field] != seen[1].json["request"][field])
    );
}

#[tokio::test]
async fn a_refused_delivery_holds_up_the_next_and_a_removal_aborts_both() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    studio.set_attempts(1000);
    let target = Mock::start(|seen, _| {
        Reply::json(if seen.json["kind"] == "ExtensionAddedToContext" { 500 } else { 200 }, &json!({}))
    })
    .await;
    let signer = studio.signer();
    let removal = async {
        eventually("a retry", async || target.seen().len() >= 2).await;
        studio.deliver(&target.url, signer.removed("i")).await
    };
    let (add, update, removal) = tokio::join!(biased; studio.deliver(&target.url, signer.added("i")), studio.deliver(&target.url, signer.updated("i")), removal);
    assert_eq!((add.is_acknowledged(), update.attempts().len(), removal.is_acknowledged()), (false, 0, true));
}

#[tokio::test(start_paused = true)]
async fn an_attempt_ends_after_six_seconds() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    studio.set_attempts(1);
    let hanging = Receiver::builder(MemoryStore::new(), EXTENSION)
        .key_provider(studio.signer().keys())
        .deadline(std::time::Duration::MAX);
    let hanging = hanging.suffix(|_: Delivery, _: Next<Delivery>| std::future::pending()).build().unwrap();
    let began = tokio::time::Instant::now();
    assert_eq!(studio.deliver(&hanging, studio.signer().added("i")).await.attempts()[0].status(), None);
    assert_eq!(began.elapsed().as_secs(), 6);
}

#[tokio::test]
async fn a_secret_is_valid_only_after_the_2xx_and_until_the_next() {
    let world = World::new().await;
    let (studio, refusing) = (&world.studio, Mock::answering(500, json!({})).await);
    studio.set_attempts(1);
    world.deliver(|signer| signer.rotated("i").secret("a")).await;
    assert!(!studio.deliver(&refusing.url, studio.signer().rotated("i").secret("b")).await.is_acknowledged());
    world.deliver(|signer| signer.rotated("i").secret("b").dry_run()).await;
    assert_eq!([token_status(studio, "a").await, token_status(studio, "b").await], [201, 400]);
    world.deliver(|signer| signer.rotated("i").secret("b")).await;
    assert_eq!([token_status(studio, "a").await, token_status(studio, "b").await], [400, 201]);
    world.deliver(|signer| signer.removed("i")).await;
    assert_eq!(token_status(studio, "b").await, 400);
}

#[tokio::test]
async fn keys_have_purposes_and_formats() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (old, new) = (studio.signer(), studio.rotate_key());
    let key = async |rest: &str| call(client().get(format!("{}/v2/public-keys/{rest}", studio.url()))).await;
    assert_eq!(key("latest").await.1["serial"], new.serial());
    assert_eq!(key(old.serial()).await.1["key"], old.public_key().to_string());
    assert_eq!(key(&format!("{}?purpose=session_token", new.serial())).await.0, 404);
    assert!(
        key("latest?format=spki").await.1["key"]
            .as_str()
            .unwrap()
            .starts_with("-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEA")
    );
}

#[tokio::test]
async fn later_events_keep_the_context_and_contributor_of_the_add_unless_told_otherwise() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let (signer, target) = (studio.signer(), Mock::answering(200, json!({})).await);
    for (draft, expected) in [
        (signer.added("i").context("customer", "c").contributor_id("us"), json!(["customer", "c", "us"])),
        (signer.updated("i"), json!(["customer", "c", "us"])),
        (signer.rotated("i").set("context.id", "d"), json!(["customer", "d", "us"])),
        (signer.rotated("i").unset("context").dry_run(), json!([null, null, "us"])),
        (signer.updated("i").context("project", "p"), json!(["project", "p", "us"])),
        (signer.removed("i"), json!(["project", "p", "us"])),
    ] {
        assert!(studio.deliver(&target.url, draft).await.is_acknowledged());
        let sent = target.seen().pop().unwrap().json;
        assert_eq!(
            json!([sent["context"]["kind"], sent["context"]["id"], sent["meta"]["contributorId"]]),
            expected
        );
    }
}

#[tokio::test]
async fn its_settings_can_be_read_back() {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    assert_eq!(studio.extension_id(), EXTENSION);
    assert!(studio.extension_secret().is_none());
    studio.set_extension_secret("s");
    assert_eq!(studio.extension_secret().unwrap().expose(), "s");
}
