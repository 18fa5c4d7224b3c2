use exthooks::{
    BoxError, Reply, async_trait,
    replay::{Claim, Ledger, Verdict},
};

use super::*;

/// A ledger of the user's that cannot be reached.
enum Away {
    Refusing,
    Silent,
}

#[async_trait]
impl Ledger for Away {
    async fn claim(&self, _: &Claim) -> Result<Verdict, BoxError> {
        self.ledger_health().await.map(|()| Verdict::Granted)
    }

    async fn complete(&self, _: &Claim) -> Result<(), BoxError> {
        self.ledger_health().await
    }

    async fn release(&self, _: &Claim) -> Result<(), BoxError> {
        self.ledger_health().await
    }

    async fn ledger_health(&self) -> Result<(), BoxError> {
        match self {
            Self::Refusing => Err("private cause".into()),
            Self::Silent => std::future::pending().await,
        }
    }
}

async fn ask(receiver: &Receiver, method: &str) -> Reply {
    receiver.receive(Request::new(method, "/health", [("", ""); 0], "")).await
}

#[tokio::test]
async fn the_health_route_is_open_and_names_the_handlers() {
    let manifest = kiket::Manifest::parse("m", "id: x\nversion: 1.10").unwrap();
    let receiver = naming(&[("b", "1"), ("a.*", "v2")]).manifest(manifest).build().unwrap();
    assert_eq!(
        json_of(&ask(&receiver, "GET").await),
        json!({ "status": "ok", "extension_id": "x", "extension_version": "1.10", "registered_events": ["a.*@v2", "b@v1"] })
    );
}

#[tokio::test]
async fn a_probe_may_use_head() {
    assert_eq!(ask(&counting(signed()).0, "HEAD").await.status(), 200);
    assert_eq!(ask(&counting(signed().ledger(Away::Refusing)).0, "HEAD").await.status(), 503);
}

#[tokio::test]
async fn a_ledger_that_is_away_gives_503_with_the_cause_in_the_log_only() {
    let (receiver, _) = counting(signed().ledger(Away::Refusing));
    logs::start();
    let reply = ask(&receiver, "GET").await;
    assert_eq!((reply.status(), json_of(&reply)), (503, json!({ "error": "the ledger is unavailable" })));
    assert!(logs::take().contains("private cause"));
}

#[tokio::test(start_paused = true)]
async fn a_silent_ledger_is_given_five_seconds() {
    let (receiver, began) = (counting(signed().ledger(Away::Silent)).0, tokio::time::Instant::now());
    assert_eq!((ask(&receiver, "GET").await.status(), began.elapsed().as_secs()), (503, 5));
}

#[tokio::test]
async fn the_receivers_own_health_asks_the_ledger_too() {
    counting(signed()).0.health().await.unwrap();
    let error = counting(signed().ledger(Away::Refusing)).0.health().await.unwrap_err();
    assert!(error.to_string().contains("private cause"), "{error}");
}

#[tokio::test]
async fn failing_handlers_do_not_fail_it() {
    let receiver = signed().on("a", "v1", async |_| Err::<(), _>("broken".into())).build().unwrap();
    assert_eq!(subscription("a").send(&receiver).await.status(), 500);
    assert_eq!(ask(&receiver, "GET").await.status(), 200);
}

#[cfg(all(unix, feature = "sqlite"))]
#[tokio::test]
async fn it_fails_once_a_sql_ledgers_file_is_gone() {
    let folder = tempfile::tempdir().unwrap();
    let (receiver, _) = counting(signed().ledger(sqlite_ledger(&folder.path().join("ledger.db")).await));
    assert_eq!(ask(&receiver, "GET").await.status(), 200);
    folder.close().unwrap();
    assert_eq!(subscription("a").send(&receiver).await.status(), 503);
    assert_eq!(ask(&receiver, "GET").await.status(), 503);
}
