//! The server example with a backend at `NOTIFY_URL` that hangs or asks for patience.

use exthooks::{Reply, store::SqlPool, testing::LocalStudio};
use serde_json::{Value, json};

use super::*;

struct Sidecar {
    studio: LocalStudio,
    server: process::Server,
    follow_ups: FollowUps,
    _folder: tempfile::TempDir,
}

impl Sidecar {
    async fn notifying(backend: &str) -> Self {
        let studio = LocalStudio::start(EXTENSION).await.unwrap();
        let folder = tempfile::tempdir().unwrap();
        let database = format!("sqlite://{}/test.db", folder.path().display());
        let mut command = process::example("server");
        command.env("DATABASE_URL", &database).env("MITTWALD_API_URL", studio.url());
        let server = process::Server::start(command.env("NOTIFY_URL", backend)).await;
        let follow_ups = FollowUps::open(SqlPool::connect(&database).await.unwrap()).await.unwrap();
        Self { studio, server, follow_ups, _folder: folder }
    }

    async fn add(&self, id: &str) {
        let added = self.studio.signer().added(id);
        assert!(self.studio.deliver(&self.server.webhooks(), added).await.is_acknowledged());
    }
}

#[tokio::test]
#[ignore = "needs 30 seconds"]
async fn calls_that_hang_make_room_after_half_a_minute() {
    let called = Trail::default();
    let trail = called.clone();
    let hang = async move |body: String| {
        trail.push(&serde_json::from_str::<Value>(&body).unwrap()["id"]);
        std::future::pending::<()>().await
    };
    let sidecar = Sidecar::notifying(&serve(axum::Router::new().fallback(hang)).await).await;
    for number in 1..=9 {
        sidecar.add(&number.to_string()).await;
    }
    eventually("the ninth call", async || called.take().contains(&r#""9""#.to_owned())).await;
    let first = sidecar.follow_ups.waiting(None, 9).await.unwrap();
    assert!(first.iter().filter_map(|entry| entry.last_error()).any(|error| error.contains("timed out")));
}

#[tokio::test]
async fn retry_after_is_respected_in_seconds_or_as_a_date() {
    let began = in_seconds(0);
    let date = (began + chrono::TimeDelta::seconds(601)).to_rfc2822().replace("+0000", "GMT");
    let backend = mock::Mock::start(move |seen, _| {
        let wait = match seen.json["id"].as_str().unwrap() {
            "date" => &date,
            other => other,
        };
        Reply::json(503, &json!({})).with_header("retry-after", wait)
    })
    .await;
    let sidecar = Sidecar::notifying(&backend.url).await;
    for id in ["600", "date", "nonsense"] {
        sidecar.add(id).await;
    }
    eventually("three failures", async || sidecar.follow_ups.backlog().await.unwrap().failing() == 3).await;
    let waiting = sidecar.follow_ups.waiting(None, 3).await.unwrap();
    for entry in &waiting[..2] {
        let wait = entry.due_at().unwrap() - began;
        assert!((595..800).contains(&wait.num_seconds()), "{entry:?}");
    }
    assert_eq!(waiting[2].last_error(), Some("the backend answered 503 Service Unavailable"));
}
