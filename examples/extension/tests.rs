//! The whole extension against a local mStudio, with no server to set up and no waiting.

use std::{fs, time::Duration};

use axum::{Router, body::to_bytes, http::Request};
use exthooks::{
    Extension,
    store::{EncryptionKey, SqlPool, SqlStore},
    testing::{Draft, LocalStudio, Signer},
};
use serde_json::{Value, json};
use tempfile::TempDir;
use tower::ServiceExt;

use crate::{accounts::Accounts, seats};

const INSTANCE: &str = "../it's an ID";
const CONTEXT: &str = "context-1";
const SCOPES: [&str; 2] = ["extension:read", "project:read"];
const LONGEST_PAUSE: Duration = Duration::from_secs(15 * 60);

struct Rig {
    studio: LocalStudio,
    extension: Extension,
    router: Router,
    accounts: Accounts,
    pool: SqlPool,
    data_dir: TempDir,
}

impl Rig {
    async fn new() -> Self {
        let (studio, data_dir) = (LocalStudio::start("seats").await.unwrap(), TempDir::new().unwrap());
        studio.set_enforce_scopes(true);
        let pool = SqlPool::connect_sqlite(data_dir.path().join("test.db")).await.unwrap();
        let store = SqlStore::open(&pool, EncryptionKey::from_bytes(&[7; 32])).await.unwrap();
        let accounts = Accounts::open(pool.sqlx().unwrap(), data_dir.path()).await.unwrap();
        let (extension, routes) = seats(studio.extension(store), accounts.clone()).await.unwrap();
        Self { router: extension.router(routes), studio, extension, accounts, pool, data_dir }
    }

    fn added(&self) -> Draft {
        self.studio.signer().added(INSTANCE).context("project", CONTEXT).scopes(SCOPES)
    }

    fn updated(&self) -> Draft {
        self.studio.signer().updated(INSTANCE).scopes(SCOPES)
    }

    async fn deliver(&self, draft: Draft) {
        assert!(self.studio.deliver(self.extension.receiver(), draft).await.is_acknowledged());
    }

    /// Gives the number of runs, and the number of instances whose follow-up has still not succeeded.
    async fn work(&self) -> (usize, usize) {
        let runs = self.extension.worker().unwrap().run_due().await.unwrap();
        (runs, self.extension.follow_ups().unwrap().waiting(None, 10).await.unwrap().len())
    }

    async fn deliver_and_work(&self, draft: Draft) {
        self.deliver(draft).await;
        assert_eq!(self.work().await, (1, 0));
    }

    /// The project's name and the seats.
    async fn account(&self) -> Option<(Option<String>, u32)> {
        let account = self.accounts.find(&INSTANCE.into()).await.unwrap()?;
        Some((account.project_name, account.seats))
    }

    fn folders(&self) -> usize {
        fs::read_dir(self.data_dir.path().join("accounts")).unwrap().count()
    }

    async fn send(&self, request: Request<String>) -> (u16, String) {
        let response = self.router.clone().oneshot(request).await.unwrap();
        let status = response.status().as_u16();
        let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
        (status, String::from_utf8_lossy(&body).into())
    }

    async fn get(&self, path: &str) -> (u16, String) {
        self.send(Request::get(path).body(String::new()).unwrap()).await
    }

    async fn cookie(&self) -> String {
        self.studio.session_cookie(self.extension.frontend(), INSTANCE).await.unwrap()
    }

    async fn signed_in_page(&self) -> (u16, String) {
        self.send(Request::get("/").header("cookie", self.cookie().await).body(String::new()).unwrap()).await
    }

    async fn save_note(&self, sent_from: &str, note: &str) -> (u16, String) {
        let request =
            Request::post("/note").header("cookie", self.cookie().await).header("sec-fetch-site", sent_from);
        let request = request.header("content-type", "application/x-www-form-urlencoded");
        self.send(request.body(format!("note={note}")).unwrap()).await
    }
}

fn named(seats: u32) -> Option<(Option<String>, u32)> {
    Some((Some("My local project".into()), seats))
}

#[track_caller]
fn assert_answer((status, body): (u16, String), expected_status: u16, expected_text: &str) {
    assert!(status == expected_status && body.contains(expected_text), "{status}: {body}");
}

#[tokio::test]
async fn an_account_follows_its_instance_from_install_to_removal() {
    let rig = Rig::new().await;
    rig.deliver_and_work(rig.added()).await;
    assert_eq!((rig.account().await, rig.folders()), (named(3), 1));

    rig.deliver_and_work(rig.updated().variant_key("pro")).await;
    assert_eq!((rig.account().await, rig.folders()), (named(50), 1));

    rig.deliver_and_work(rig.studio.signer().removed(INSTANCE)).await;
    assert_eq!((rig.account().await, rig.folders()), (None, 0));
}

#[tokio::test]
async fn the_name_is_read_once_the_instance_is_enabled_and_has_the_scope() {
    let rig = Rig::new().await;
    rig.deliver_and_work(rig.added().enabled(false)).await;
    assert_eq!(rig.account().await, Some((None, 0)));
    assert_answer(rig.signed_in_page().await, 403, "disabled");

    rig.deliver_and_work(rig.updated().scopes(["extension:read"])).await;
    assert_eq!(rig.account().await, Some((None, 3)));
    assert_answer(rig.signed_in_page().await, 403, "project:read");

    rig.deliver_and_work(rig.updated()).await;
    assert_eq!(rig.account().await, named(3));
}

#[tokio::test]
async fn an_organisation_gets_an_account_and_all_its_members_are_counted() {
    let rig = Rig::new().await;
    let scopes = ["extension:read", "project:read", "customer:read"];
    rig.deliver_and_work(rig.added().context("customer", CONTEXT).scopes(scopes)).await;
    for number in 0..1200 {
        rig.studio.set_role(CONTEXT, &format!("user-{number}"), Some("member"));
    }
    assert_eq!(rig.account().await, Some((None, 3)));
    assert_answer(rig.signed_in_page().await, 200, "Seats taken: 1201 of 3");
}

#[tokio::test]
async fn an_install_outlasts_an_outage() {
    let rig = Rig::new().await;
    rig.deliver(rig.added()).await;
    rig.studio.set_outage(true);
    assert_eq!(rig.work().await, (1, 1));

    rig.studio.set_outage(false);
    rig.extension.follow_ups().unwrap().skip_time(LONGEST_PAUSE);
    assert_eq!(rig.work().await, (1, 0));
    assert_eq!((rig.account().await, rig.folders()), (named(3), 1));
}

#[tokio::test]
async fn a_removal_cleans_up_after_a_half_done_install() {
    let rig = Rig::new().await;
    rig.deliver(rig.added()).await;
    rig.studio.set_outage(true);
    assert_eq!((rig.work().await, rig.folders()), ((1, 1), 1));

    rig.deliver_and_work(rig.studio.signer().removed(INSTANCE)).await;
    assert_eq!((rig.account().await, rig.folders()), (None, 0));
}

#[tokio::test]
async fn a_new_secret_ends_a_long_wait() {
    let rig = Rig::new().await;
    rig.deliver(rig.added()).await;
    rig.studio.set_outage(true);
    for _ in 0..12 {
        rig.extension.follow_ups().unwrap().skip_time(LONGEST_PAUSE);
        assert_eq!(rig.work().await, (1, 1));
    }
    rig.studio.set_outage(false);
    assert_eq!(rig.work().await, (0, 1));

    rig.deliver_and_work(rig.studio.signer().rotated(INSTANCE)).await;
    assert_eq!(rig.account().await, named(3));
}

#[tokio::test]
async fn the_page_is_for_owners_once_the_account_is_there() {
    let rig = Rig::new().await;
    rig.deliver(rig.added()).await;
    assert_answer(rig.get("/").await, 401, "not signed in");
    assert_answer(rig.signed_in_page().await, 409, "still being set up");

    rig.work().await;
    assert_answer(rig.signed_in_page().await, 200, "<h1>My local project</h1>");

    rig.studio.set_role(CONTEXT, &rig.studio.user_id(), Some("external"));
    assert_answer(rig.signed_in_page().await, 403, "role");
}

#[tokio::test]
async fn outside_text_stays_text_on_the_page() {
    let rig = Rig::new().await;
    let scopes = ["extension:read", "project:read", "project:write"];
    rig.deliver(rig.added().scopes(scopes).variant_key("<i>")).await;
    let instance = rig.extension.api().instance(INSTANCE);
    let rename = instance.request("PATCH", "/v2/projects").segment(CONTEXT);
    rename.body(&json!({ "description": "<b>R&D's</b>" })).send().await.unwrap();
    rig.work().await;

    assert_answer(rig.signed_in_page().await, 200, "<h1>&#60;b&#62;R&#38;D&#39;s&#60;/b&#62;</h1>");
    assert_answer(rig.signed_in_page().await, 200, "Variant: &#60;i&#62;");
}

#[tokio::test]
async fn an_owner_keeps_a_note_until_the_removal() {
    let rig = Rig::new().await;
    rig.deliver_and_work(rig.added()).await;
    assert_eq!(rig.save_note("same-origin", "%22first%22").await.0, 303);
    assert_answer(rig.save_note("same-site", "foreign").await, 403, "<h1>No access</h1>");
    assert_answer(rig.save_note("same-origin", &"x".repeat(501)).await, 400, "500 characters");
    assert_answer(rig.signed_in_page().await, 200, r#"value="&#34;first&#34;""#);

    rig.deliver_and_work(rig.studio.signer().removed(INSTANCE)).await;
    let notes = sqlx::query("SELECT * FROM note").fetch_all(&rig.pool.sqlx::<sqlx::Sqlite>().unwrap()).await;
    assert!(notes.unwrap().is_empty());
}

#[tokio::test]
async fn a_fragment_gets_the_facts_for_its_token_and_not_for_a_cookie() {
    let rig = Rig::new().await;
    rig.deliver_and_work(rig.added()).await;
    let with = |name: &str, value: String| Request::get("/fragment").header(name, value).body(String::new());
    let (_, facts) = rig.send(with("x-session-token", rig.studio.session_token(INSTANCE)).unwrap()).await;
    let expected = json!({
        "name": "My local project", "userId": rig.studio.user_id(), "variant": null, "seatsTaken": 1, "seats": 3, "note": "",
    });
    assert_eq!(serde_json::from_str::<Value>(&facts).unwrap(), expected);
    assert_eq!(rig.send(with("cookie", rig.cookie().await).unwrap()).await.0, 401);
}

#[tokio::test]
async fn signing_out_ends_the_session_and_no_page_can_be_framed() {
    let rig = Rig::new().await;
    rig.deliver_and_work(rig.added()).await;
    let cookie = rig.cookie().await;
    for (method, path, status) in [("GET", "/", 200), ("POST", "/sign-out", 303), ("GET", "/", 401)] {
        let request = Request::builder().method(method).uri(path).header("cookie", &cookie);
        let response = rig.router.clone().oneshot(request.body(String::new()).unwrap()).await.unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.headers()["content-security-policy"], "frame-ancestors 'none'");
    }
}

#[tokio::test]
async fn metrics_count_webhooks_and_follow_ups_by_outcome() {
    let rig = Rig::new().await;
    assert_eq!(rig.send(rig.added().enabled(false).to_http()).await.0, 200);
    assert_eq!(rig.send(Signer::new("seats").added("forged").to_http()).await.0, 401);
    rig.work().await;

    for line in [
        r#"extension_work_seconds_count{kind="ExtensionAddedToContext",outcome="applied"} 1"#,
        r#"extension_work_seconds_count{kind="unverified",outcome="refused"} 1"#,
        r#"extension_work_seconds_count{kind="installed",outcome="applied"} 1"#,
        "extension_follow_ups_waiting 0",
    ] {
        assert_answer(rig.get("/metrics").await, 200, line);
    }
}

#[tokio::test]
async fn health_follows_the_database() {
    let rig = Rig::new().await;
    assert_answer(rig.get("/health").await, 200, "ok");
    rig.pool.close().await;
    assert_answer(rig.get("/health").await, 503, "away");
}
