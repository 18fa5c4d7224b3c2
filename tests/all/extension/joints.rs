//! Each part must reach the others with no help from the user.

use axum::routing::post;
use exthooks::{
    Rejection,
    frontend::{PageError, Visit},
    store::{ProtectedStorage, SqlPool, SqlStore},
};

use super::*;
use crate::stores::simulation::Meddled;

fn owners_only() -> Router {
    let page = async |visit: Visit| -> Result<String, PageError> {
        Ok(visit.require_role(&["owner"]).await?.instance().id().to_string())
    };
    Router::new().route("/", post(page).get(page))
}

#[tokio::test]
async fn the_follow_up_gets_a_client_and_every_observer_hears_of_both() {
    let (studio, names, kinds) = (local_studio().await, Trail::default(), Trail::default());
    let mut builder = studio.extension(MemoryStore::new()).follow_up(names.clone(), note_the_name);
    for kinds in [kinds.clone(), kinds.clone()] {
        builder = builder.observer(move |observation| kinds.push(observation.kind().unwrap()));
    }
    let extension = builder.build().await.unwrap();
    add(&studio, &extension).await;
    assert_eq!(extension.worker().unwrap().run_due().await.unwrap(), 1);
    assert_eq!(names.take(), ["My local project"]);
    assert_eq!(
        kinds.take(),
        ["ExtensionAddedToContext", "ExtensionAddedToContext", "installed", "installed"]
    );
}

#[tokio::test]
async fn an_observer_of_a_part_leaves_the_extensions_in_place() {
    let (studio, trail) = (local_studio().await, Trail::default());
    let observer = |name: &'static str| {
        let trail = trail.clone();
        move |_: &exthooks::Observation| trail.push(name)
    };
    let (of_receiver, of_worker) = (observer("receiver"), observer("worker"));
    let builder = studio.extension(MemoryStore::new()).follow_up(Trail::default(), note_the_name);
    let builder = builder.observer(|_| panic!("a broken observer")).observer(observer("extension"));
    let builder = builder.receiver(|receiver| receiver.observer(of_receiver));
    let extension = builder.worker(|worker| worker.observer(of_worker)).build().await.unwrap();
    add(&studio, &extension).await;
    assert_eq!(trail.take(), ["extension", "receiver"]);
    extension.worker().unwrap().run_due().await.unwrap();
    let mut heard = trail.take();
    heard.sort();
    assert_eq!(heard, ["extension", "worker"]);
}

#[tokio::test]
async fn an_event_drops_the_token_even_if_a_handler_fails() {
    let studio = local_studio().await;
    studio.set_attempts(1);
    let failing = async |_| Err(Rejection::new(500, "the user's handler failed"));
    let builder = studio.extension(MemoryStore::new()).receiver(move |receiver| receiver.on_updated(failing));
    let extension = builder.build().await.unwrap();
    add(&studio, &extension).await;
    extension.api().instance("i").access_token().await.unwrap();
    assert!(!studio.deliver(extension.receiver(), studio.signer().updated("i")).await.is_acknowledged());
    extension.api().instance("i").access_token().await.unwrap();
    assert_eq!(studio.calls("/tokens"), 2);
}

#[tokio::test]
async fn built_in_and_own_storage_bring_ledger_follow_ups_and_health() {
    for is_own in [false, true] {
        let (studio, folder) = (local_studio().await, tempfile::tempdir().unwrap());
        let (own, names) = (MemoryStore::new(), Trail::default());
        let start = async || {
            let pool = SqlPool::connect_sqlite(folder.path().join("test.db")).await.unwrap();
            let builder = match is_own {
                true => studio.extension(ProtectedStorage::open(own.clone(), &pool, key()).await.unwrap()),
                false => studio.extension(SqlStore::open(&pool, key()).await.unwrap()),
            };
            (builder.follow_up(names.clone(), note_the_name).build().await.unwrap(), pool)
        };
        logs::start();
        let (first, _) = start().await;
        assert!(!logs::take().contains("no durable ledger"));
        add(&studio, &first).await;
        let update = studio.signer().updated("i").context("project", "p").sign();
        assert!(first.receiver().receive(update.clone()).await.is_success());

        let (restarted, pool) = start().await;
        assert!(restarted.receiver().receive(update).await.body().contains("handled before"));
        restarted.worker().unwrap().run_due().await.unwrap();
        assert_eq!(names.take(), ["My local project"]);

        let router = restarted.router(Router::new());
        assert_eq!(answer(&router, Request::get("/health")).await, (200, "ok\n".into()));
        // Reads still work, so only the storage's own check can notice.
        std::fs::remove_file(folder.path().join("test.db")).unwrap();
        assert_eq!(answer(&router, Request::get("/health")).await.0, 503);
        assert!(logs::take().contains("unhealthy"));
        pool.close().await;
    }
}

#[tokio::test]
async fn unprotected_storage_gets_a_warning_a_health_check_and_no_follow_ups() {
    let (studio, pool) = (local_studio().await, SqlPool::connect("sqlite::memory:").await.unwrap());
    let store = SqlStore::open(&pool, key()).await.unwrap();
    // It passes on only the required methods.
    let plain = || Meddled { store: store.clone(), meddle: Box::new(|write| write) };
    let refused = studio.extension(plain()).follow_up(Trail::default(), note_the_name).build().await;
    assert!(refused.unwrap_err().to_string().contains("put a `ProtectedStorage` around"));

    logs::start();
    let extension = studio.extension(plain()).build().await.unwrap();
    assert!(logs::take().contains("no durable ledger"));
    extension.health().await.unwrap();
    pool.close().await;
    assert!(extension.health().await.is_err());
}

#[tokio::test]
async fn pages_and_fragments_get_their_user_by_the_storage() {
    let (studio, store) = (local_studio().await, MemoryStore::new());
    studio.set_extension_secret("the extension's");
    let extension = studio.extension(store).build().await.unwrap();
    add(&studio, &extension).await;
    let elsewhere = studio.extension(MemoryStore::new()).build().await.unwrap();
    for (extension, status) in [(extension, 200), (elsewhere, 409)] {
        let router = extension.router(owners_only());
        let cookie = studio.session_cookie(extension.frontend(), "i").await.unwrap();
        for (name, value) in [("cookie", cookie), ("x-session-token", studio.session_token("i"))] {
            assert_eq!(answer(&router, Request::get("/").header(name, value)).await.0, status, "{name}");
        }
    }
}

#[tokio::test]
async fn without_a_cookie_secret_fragments_work_and_a_sign_in_names_it() {
    let studio = local_studio().await;
    let builder = Extension::builder(MemoryStore::new(), EXTENSION).api_url(studio.url());
    let extension = builder.build().await.unwrap();
    add(&studio, &extension).await;
    let router = extension.router(owners_only());
    let fragment = Request::get("/").header("x-session-token", studio.session_token("i"));
    assert_eq!(answer(&router, fragment).await, (200, "i".into()));
    let (status, text) = answer(&router, Request::get(studio.landing_url("/", "i"))).await;
    assert!(status == 500 && text.contains("cookie_secret"), "{status}: {text}");
}

#[tokio::test]
async fn the_public_url_is_the_deliveries_target_and_the_forms_origin() {
    let studio = local_studio().await;
    let builder = studio.extension(MemoryStore::new()).public_url("https://extension.example/seats/");
    let extension = builder.build().await.unwrap();
    let router = extension.router(owners_only());
    let sent_to = |url: &str| studio.signer().added("i").set("request.target.url", url);
    assert_eq!(
        sent_to("https://staging.example/seats/webhooks").send(extension.receiver()).await.status(),
        403
    );
    let added = sent_to("https://extension.example/seats/webhooks");
    assert!(studio.deliver(extension.receiver(), added).await.is_acknowledged());

    let cookie = studio.session_cookie(extension.frontend(), "i").await.unwrap();
    for (origin, status) in [("https://extension.example", 200), ("https://blog.example", 403)] {
        let form =
            Request::post("/").header("cookie", &cookie).header("host", "backend").header("origin", origin);
        assert_eq!(answer(&router, form).await.0, status, "{origin}");
    }
}
