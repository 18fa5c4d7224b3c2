//! Fallback secrets and the audit, on a reader whose secrets each test chooses.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use exthooks::{
    BoxError, Instance, InstanceReader, Reply, Secret,
    api::{ApiClient, ApiError, Audit, InstanceClient},
    async_trait,
    event::Context,
};
use serde_json::json;

use super::*;
use crate::common::mock::Mock;

#[derive(Clone, Default)]
struct Reader {
    stored: Option<&'static str>,
    fallbacks: Vec<&'static str>,
    disabled: bool,
    fault: &'static str,
    accepted: Trail,
}

#[async_trait]
impl InstanceReader for Reader {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        if self.fault == "slow instance" {
            tokio::time::sleep(Duration::from_secs(11)).await;
        }
        let instance = Instance::new(id, Context::new("project", "p")).with_enabled(!self.disabled);
        Ok(Some(instance.with_secret(self.stored.map(Secret::new))))
    }

    async fn fallback_secrets(&self, _: &str) -> Result<Vec<Secret>, BoxError> {
        if self.fault == "slow fallbacks" {
            tokio::time::sleep(Duration::from_secs(11)).await;
        }
        match self.fault {
            "unreadable" => Err("disk".into()),
            _ => Ok(self.fallbacks.iter().copied().map(Secret::new).collect()),
        }
    }

    async fn secret_accepted(&self, id: &str, secret: &Secret) -> Result<(), BoxError> {
        self.accepted.push(format!("{id} {}", secret.expose()));
        match self.fault {
            "fails" => Err(format!("cannot write {}", secret.expose()).into()),
            "panics" => panic!("on purpose"),
            "stalls" => std::future::pending().await,
            _ => Ok(()),
        }
    }
}

impl Reader {
    fn with(stored: Option<&'static str>, fallbacks: &[&'static str]) -> Self {
        Self { stored, fallbacks: fallbacks.to_vec(), ..Self::default() }
    }

    fn client(&self, api_url: &str, secret_wait: Duration) -> InstanceClient {
        ApiClient::builder(self.clone())
            .api_url(api_url)
            .secret_wait(secret_wait)
            .build()
            .unwrap()
            .instance("i")
    }
}

async fn world_whose_secret_is(secret: &str) -> World {
    let world = World::new().await;
    world.deliver(|signer| signer.rotated("i").secret(secret)).await;
    world
}

#[tokio::test]
async fn fallbacks_are_tried_at_once_and_storage_hears_which_secret_won() {
    for (stored, fallbacks, calls, warns) in [
        (Some("s-good"), &["s-old"][..], 1, false),
        (Some("s-new"), &["s-new", "s-other", "s-good", "s-old"], 3, true),
        (None, &["s-good"], 1, true),
    ] {
        let (world, reader) = (world_whose_secret_is("s-good").await, Reader::with(stored, fallbacks));
        logs::start();
        // With an endless wait, a client that waited first would never get to its fallbacks.
        let client = reader.client(world.studio.url(), Duration::MAX);
        client.get("/v2/projects/p").send().await.unwrap();
        assert_eq!((world.studio.calls("/tokens"), reader.accepted.take()), (calls, vec!["i s-good".into()]));
        let log = logs::take();
        assert!(log.contains("only a fallback") == warns && !log.contains("s-good"), "{log}");
    }
}

#[tokio::test(start_paused = true)]
async fn storage_has_ten_seconds_for_a_read() {
    let api = Mock::answering(500, json!({})).await;
    for fault in ["slow instance", "slow fallbacks"] {
        let result =
            Reader { fault, ..Reader::default() }.client(&api.url, Duration::ZERO).access_token().await;
        assert!(matches!(result, Err(ApiError::Storage(_))), "{fault}: {result:?}");
    }
}

#[tokio::test]
async fn no_more_than_eight_fallbacks_are_tried() {
    let world = world_whose_secret_is("9").await;
    let reader = Reader::with(Some("0"), &["1", "2", "3", "4", "5", "6", "7", "8", "9"]);
    logs::start();
    let result = reader.client(world.studio.url(), Duration::ZERO).access_token().await;
    assert!(matches!(result, Err(ApiError::SecretRefused)));
    assert_eq!((world.studio.calls("/tokens"), reader.accepted.len()), (9, 0));
    assert!(logs::take().contains("8 of 9"));

    let eight = Reader::with(None, &["1", "2", "3", "4", "5", "6", "7", "8"]);
    eight.client(world.studio.url(), Duration::ZERO).access_token().await.unwrap_err();
    assert!(!logs::take().contains("only the newest"));
}

#[tokio::test]
async fn a_refused_secret_is_offered_ever_less_often_and_once_in_an_audit() {
    let world = World::new().await;
    let client = Reader::with(Some("wrong"), &[]).client(world.studio.url(), Duration::from_millis(600));
    assert_eq!((client.audit().await.unwrap(), world.studio.calls("/tokens")), (Audit::Refused, 1));
    client.access_token().await.unwrap_err();
    // The pauses are 200 and 400 ms. A slow machine can only lower this count.
    assert!(world.studio.calls("/tokens") <= 1 + 3);
}

#[tokio::test]
async fn a_failure_to_note_the_accepted_secret_is_logged_and_costs_no_token() {
    let world = world_whose_secret_is("s-good").await;
    for (fault, cause) in
        [("fails", "cannot write [redacted]"), ("panics", "panicked"), ("stalls", "timed out")]
    {
        logs::start();
        let reader = Reader { fault, ..Reader::with(Some("s-good"), &[]) };
        reader.client(world.studio.url(), Duration::ZERO).access_token().await.unwrap();
        assert!(logs::take().contains(cause), "{fault}");
    }
}

#[tokio::test]
async fn unreadable_fallbacks_are_a_storage_error_but_do_not_end_the_wait_for_a_new_secret() {
    let world = World::new().await;
    let reader = Reader { fault: "unreadable", ..Reader::with(Some("s-new"), &[]) };
    let impatient = reader.client(world.studio.url(), Duration::ZERO);
    assert!(matches!(impatient.access_token().await, Err(ApiError::Storage(_))));
    assert!(matches!(impatient.audit().await, Err(ApiError::Storage(_))));
    world.studio.set_secret_delay(Duration::from_millis(300));
    world.deliver(|signer| signer.rotated("i").secret("s-new")).await;
    reader.client(world.studio.url(), Duration::MAX).access_token().await.unwrap();
}

#[tokio::test]
async fn an_error_repeats_none_of_the_secrets() {
    let api = Mock::start(|_, earlier| {
        Reply::json(if earlier == 0 { 400 } else { 500 }, &json!({ "message": "s-new, then s-old" }))
    })
    .await;
    let client = Reader::with(Some("s-new"), &["s-old"]).client(&api.url, Duration::ZERO);
    let error = client.access_token().await.unwrap_err();
    assert_eq!(error.to_string(), r#"the API answered 500: "[redacted], then [redacted]""#);
}

#[tokio::test]
async fn an_audit_tells_the_cases_apart_without_waiting_or_writing() {
    let world = world_whose_secret_is("s-good").await;
    for (reader, expected) in [
        (Reader::with(Some("s-good"), &["s-old"]), Audit::Accepted),
        (Reader::with(Some("s-new"), &["s-good"]), Audit::AcceptedByFallback),
        (Reader::with(None, &["s-good"]), Audit::AcceptedByFallback),
        (Reader::with(Some("s-new"), &["s-old"]), Audit::Refused),
        (Reader::with(None, &["s-old"]), Audit::Refused),
        (Reader::with(None, &[]), Audit::NoSecret),
        (Reader { disabled: true, ..Reader::with(Some("s-good"), &[]) }, Audit::Disabled),
    ] {
        let audit = reader.client(world.studio.url(), Duration::MAX).audit().await.unwrap();
        assert_eq!((audit, reader.accepted.len()), (expected, 0));
    }
}

#[tokio::test]
async fn an_audit_asks_afresh_and_never_takes_an_outage_for_a_refusal() {
    let world = world_whose_secret_is("s-good").await;
    let reader = Reader::with(Some("s-good"), &[]);
    let client = reader.client(world.studio.url(), Duration::MAX);
    client.access_token().await.unwrap();
    world.deliver(|signer| signer.removed("i")).await;
    assert_eq!(client.audit().await.unwrap(), Audit::Refused);
    world.studio.set_outage(true);
    assert_eq!(client.audit().await.unwrap_err().status(), Some(503));

    for (status, body, expected) in [
        (404, json!({ "type": "NotFoundError", "message": "no such instance" }), Ok(Audit::Refused)),
        (404, json!("a proxy's page"), Err(Some(404))),
        (403, json!({ "message": "blocked" }), Err(Some(403))),
    ] {
        let api = Mock::answering(status, body).await;
        assert_eq!(
            reader.client(&api.url, Duration::MAX).audit().await.map_err(|error| error.status()),
            expected
        );
    }
}

#[tokio::test]
async fn a_rotation_that_takes_effect_during_an_audit_is_no_refusal() {
    static TRIES_OF_THE_NEW: AtomicUsize = AtomicUsize::new(0);
    let api = Mock::start(|seen, _| {
        match seen.text.contains("s-new") && TRIES_OF_THE_NEW.fetch_add(1, Ordering::Relaxed) > 0 {
            true => Reply::json(201, &json!({ "publicToken": "t", "expiry": in_seconds(60) })),
            false => Reply::json(400, &json!({})),
        }
    })
    .await;
    let client = Reader::with(Some("s-new"), &["s-old"]).client(&api.url, Duration::MAX);
    assert_eq!(client.audit().await.unwrap(), Audit::Accepted);
}
