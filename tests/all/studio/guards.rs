//! The guards of both kinds of session, behind axum's extractors on a real socket.

#![allow(deprecated, reason = "released programs use these items")]

use std::time::Duration;

use axum::{Router, routing::get};
use exthooks::{
    BoxError, Instance, InstanceReader, async_trait,
    frontend::{FragmentSession, Fragments, Frontend, OAuthClient, Session, SignInError},
};
use serde_json::json;

use super::*;
use crate::common::mock::Mock;

const ALL_SCOPES: [&str; 4] = ["extension:read", "project:read", "customer:read", "mail:write"];

struct Broken;

#[async_trait]
impl InstanceReader for Broken {
    async fn read_instance(&self, _: &str) -> Result<Option<Instance>, BoxError> {
        Err("marker".into())
    }
}

struct Slow;

#[async_trait]
impl InstanceReader for Slow {
    async fn read_instance(&self, _: &str) -> Result<Option<Instance>, BoxError> {
        tokio::time::sleep(Duration::from_secs(11)).await;
        Ok(None)
    }
}

fn frontend(api_url: &str) -> Frontend {
    let client = OAuthClient::new("client", "http://localhost/").with_scopes(ALL_SCOPES);
    Frontend::builder(EXTENSION, "x".repeat(32)).api_url(api_url).oauth(client).build().unwrap()
}

/// The same pages for one kind of session.
macro_rules! pages {
    ($kind:ty, $store:expr) => {{
        let store = $store.clone();
        let stored =
            async move |user: $kind| user.require_stored(&store).await.map(|found| found.id().to_string());
        Router::new()
            .route("/stored", get(stored))
            .route("/broken", get(async |user: $kind| user.require_stored(&Broken).await.map(drop)))
            .route("/role", get(async |user: $kind| user.require_role(&["owner", "accountant"]).await))
            .route("/no-roles", get(async |user: $kind| user.require_role(&[]).await))
    }};
}

struct App {
    world: World,
    frontend: Frontend,
    origin: String,
}

impl App {
    async fn new() -> Self {
        let world = World::new().await;
        world.studio.set_enforce_scopes(true);
        world.deliver(|signer| signer.updated("i").scopes(ALL_SCOPES)).await;
        let frontend = frontend(world.studio.url());
        let fragments = Fragments::builder(EXTENSION).api_url(world.studio.url()).build().unwrap();
        const NEEDED: &[&str] = &["mail:write", "project:read", "extension:read"];
        let page = pages!(Session, world.store)
            .route("/scopes", get(async |user: Session| user.require_scopes(NEEDED).await.map(drop)));
        let fragment = pages!(FragmentSession, world.store)
            .route("/scopes", get(async |user: FragmentSession| user.require_scopes(NEEDED)));
        let app = Router::new().nest("/page", frontend.wrap_axum(page)).nest("/fragment", fragment);
        Self { origin: serve(app.with_state(fragments)).await, world, frontend }
    }

    async fn ask(&self, path: &str, instance: &str) -> String {
        let studio = &self.world.studio;
        let request = client().get(format!("{}{path}", self.origin));
        let request = match path.starts_with("/page/") {
            true => request.header("cookie", studio.session_cookie(&self.frontend, instance).await.unwrap()),
            false => request.header("x-session-token", studio.session_token(instance)),
        };
        let response = request.send().await.unwrap();
        format!("{} {}", response.status().as_u16(), response.text().await.unwrap())
    }

    async fn both_answer(&self, guard: &str, instance: &str, expected: &str) {
        for kind in ["page", "fragment"] {
            assert_eq!(self.ask(&format!("/{kind}/{guard}"), instance).await, expected, "{kind}");
        }
    }

    async fn add(&self, id: &str, kind: &str, context_id: &str) {
        let draft = self.world.studio.signer().added(id).context(kind, context_id).scopes(ALL_SCOPES);
        assert!(self.world.studio.deliver(&self.world.receiver, draft).await.is_acknowledged());
    }
}

#[tokio::test]
async fn missing_scopes_are_named() {
    let app = App::new().await;
    app.both_answer("scopes", "i", "200 ").await;
    app.world.deliver(|signer| signer.updated("i").scopes(["extension:read", "mail:read"])).await;
    let refusal = "403 access denied: this needs your consent in mStudio to mail:write, project:read";
    app.both_answer("scopes", "i", refusal).await;
}

#[tokio::test]
async fn a_webhook_that_has_not_arrived_is_told_from_a_disabled_instance_and_a_broken_store() {
    let app = App::new().await;
    app.both_answer("stored", "i", "200 i").await;
    app.both_answer("broken", "i", "503 this extension's storage is unavailable").await;

    let (studio, elsewhere) = (&app.world.studio, Mock::answering(200, json!({})).await);
    let late = studio.signer().added("late").scopes(ALL_SCOPES);
    assert!(studio.deliver(&elsewhere.url, late.clone()).await.is_acknowledged());
    app.both_answer("stored", "late", "409 this extension is still being set up: try again in a moment")
        .await;
    // Only storage has it as disabled.
    assert!(late.enabled(false).send(&app.world.receiver).await.is_success());
    app.both_answer("stored", "late", "403 access denied: the instance is disabled").await;
}

#[tokio::test]
async fn storage_has_ten_seconds_to_find_the_instance() {
    let studio = World::new().await.studio;
    let fragments = Fragments::builder(EXTENSION).api_url(studio.url()).build().unwrap();
    let session = fragments.verify(&studio.session_token("i")).await.unwrap();
    tokio::time::pause();
    let result = session.require_stored(&Slow).await;
    assert!(matches!(result, Err(SignInError::Storage(_))), "{result:?}");
}

#[tokio::test]
async fn a_role_is_found_in_a_project_and_on_any_page_of_a_customers_members() {
    let app = App::new().await;
    let (studio, user) = (&app.world.studio, app.world.studio.user_id());
    app.add("j", "customer", "c").await;
    // Members are listed by ID, so these owners come before the user.
    (0..250).for_each(|other| studio.set_role("c", &format!("!{other}"), Some("owner")));
    let refusal = "403 access denied: your role does not allow this";
    for (instance, context, role, expected) in [
        ("i", "p", Some("owner"), "200 owner"),
        ("i", "p", Some("external"), refusal),
        ("i", "p", None, "403 access denied: mStudio does not show this to you"),
        ("j", "c", Some("accountant"), "200 accountant"),
        ("j", "c", Some("member"), refusal),
        ("j", "c", None, refusal),
    ] {
        studio.set_role(context, &user, role);
        app.both_answer("role", instance, expected).await;
    }
    app.add("k", "team", "t").await;
    app.both_answer("role", "k", "403 access denied: roles are known for projects and customers only").await;
    assert!(app.ask("/page/no-roles", "i").await.starts_with("500"));
}

#[tokio::test]
async fn no_guard_trusts_the_instance_in_the_link() {
    let app = App::new().await;
    app.add("theirs", "project", "q").await;
    let cookie = app.world.studio.session_cookie(&app.frontend, "i").await.unwrap();
    let claiming = app.frontend.session(&cookie).await.unwrap().for_instance("theirs");
    let results = [
        claiming.require_scopes(&[]).await.map(drop),
        claiming.require_stored(&app.world.store).await.map(drop),
        claiming.require_role(&["owner"]).await.map(drop),
    ];
    assert!(results.iter().all(|result| matches!(result, Err(SignInError::Forbidden(_)))), "{results:?}");
}

#[tokio::test]
async fn an_oauth_session_is_guarded_for_the_instance_that_the_visitor_picks() {
    let app = App::new().await;
    app.add("j", "customer", "c").await;
    let done = sign_in_by_oauth(&app.frontend, "/").await;
    let session = app.frontend.session(&first_cookie(&done)).await.unwrap();
    assert_eq!(session.for_instance("i").require_role(&["owner"]).await.unwrap(), "owner");

    // The user owns `c`, which must not count for `d`.
    app.add("k", "customer", "d").await;
    app.world.studio.set_role("d", &app.world.studio.user_id(), Some("member"));
    assert_eq!(session.for_instance("j").require_role(&["owner"]).await.unwrap(), "owner");
    assert_eq!(session.for_instance("k").require_role(&["owner"]).await.unwrap_err().status(), 403);
    assert_eq!(session.for_instance("k").require_role(&["member"]).await.unwrap(), "member");
}

#[tokio::test]
async fn the_log_names_the_scope_that_a_refused_read_needs() {
    let app = App::new().await;
    for (consented, missing) in [("project:read", "`extension:read`"), ("extension:read", "`project:read`")] {
        app.world.deliver(|signer| signer.updated("i").scopes([consented])).await;
        logs::start();
        assert!(app.ask("/page/role", "i").await.starts_with("403"));
        assert!(logs::take().contains(missing));
    }
}

#[tokio::test]
async fn an_instance_that_is_being_removed_is_not_confirmed() {
    let app = App::new().await;
    let cookie = app.world.studio.session_cookie(&app.frontend, "i").await.unwrap();
    for (pending, expected) in [(false, None), (true, Some("access denied: the instance is being removed"))] {
        let context = json!({ "id": "p", "aggregate": "project" });
        let found = json!({ "id": "i", "extensionId": EXTENSION, "pendingRemoval": pending, "aggregateReference": context });
        let api = Mock::answering(200, found).await;
        let confirmed = frontend(&api.url).session(&cookie).await.unwrap().confirm().await;
        assert_eq!(confirmed.err().map(|error| error.to_string()).as_deref(), expected);
    }
}
