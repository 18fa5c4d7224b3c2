use exthooks::{
    Instance,
    store::{SqlLedger, StoreError},
    testing::{LocalStudio, check_ledger, check_storage},
};
use futures_util::future::join_all;

use super::*;
use crate::stores::simulation;

on_every_database!(
    passes_both_suites,
    random_lifecycles_end_in_the_senders_state,
    a_stalled_write_changes_nothing,
    a_late_secret_that_is_still_the_newest_is_kept,
    the_ledger_survives_a_restart,
    reads_by_context_and_in_pages,
    odd_values_are_stored_as_sent,
    secrets_are_encrypted_and_a_removal_leaves_only_ids_and_times,
    a_damaged_row_is_named,
    a_required_column_of_the_users_does_not_block_existing_instances,
    replicas_can_start_at_once,
    a_newer_format_is_refused,
    works_on_the_users_pool_beside_their_migrations,
    a_program_can_keep_its_own_tables_beside_the_stores,
    expired_rows_are_pruned_unasked,
    the_server_example_runs,
);

async fn passes_both_suites(database: &Database) {
    check_ledger(SqlLedger::connect(&database.url).await.unwrap()).await.unwrap();
    check_storage(database.store().await).await.unwrap();
}

async fn random_lifecycles_end_in_the_senders_state(database: &Database) {
    simulation::run(database.store().await, SqlLedger::connect(&database.url).await.unwrap(), 12).await;
}

async fn a_stalled_write_changes_nothing(database: &Database) {
    simulation::stalled_writes(database.store().await).await;
}

async fn a_late_secret_that_is_still_the_newest_is_kept(database: &Database) {
    let (store, signer) = (database.store().await, Signer::new(EXTENSION));
    let receiver = Receiver::builder(store.clone(), EXTENSION)
        .key_provider(signer.keys())
        .dangerously_skip_replay_protection()
        .build()
        .unwrap();
    for (draft, seconds) in [
        (signer.updated("i").scopes(["new"]), -1),
        (signer.rotated("i").secret("new"), -2),
        (signer.added("i"), -3),
    ] {
        assert_eq!(draft.created_at(in_seconds(seconds)).send(&receiver).await.status(), 200);
    }
    assert_eq!(secret(&store, "i").await, "new");
    assert_eq!(store.instance("i").await.unwrap().unwrap().scopes(), ["new"]);
}

async fn the_ledger_survives_a_restart(database: &Database) {
    let first = database.store().await;
    Site::on(&first).apply(|signer| signer.added("i").secret("kept").set("request.id", "r")).await;
    Site::on(&first).apply(|signer| signer.removed("gone")).await;
    first.pool().close().await;

    let second = database.store().await;
    let Site { signer, receiver } = Site::on(&second);
    for ignored in [signer.added("i").set("request.id", "r"), signer.added("gone")] {
        assert!(ignored.send(&receiver).await.body().contains("ignored"));
    }
    assert_eq!(signer.rotated("i").created_at(in_seconds(-600)).send(&receiver).await.status(), 409);
    assert_eq!(secret(&second, "i").await, "kept");
}

async fn reads_by_context_and_in_pages(database: &Database) {
    let store = database.store().await;
    for (id, context) in [("c", "x"), ("a", "x"), ("b", "y")] {
        Site::on(&store).apply(|signer| signer.added(id).context("project", context)).await;
    }
    let ids = |found: Result<Vec<Instance>, StoreError>| {
        found.unwrap().iter().map(|instance| instance.id().as_str()).collect::<String>()
    };
    let found = [
        store.instances_in_context("x").await,
        store.list(None, 2).await,
        store.list(Some("b"), usize::MAX).await,
        store.list(None, 0).await,
    ];
    assert_eq!(found.map(ids), ["ac", "ab", "c", ""]);
    for absent in ["A", "a ", "' OR '1'='1", "%", "a\0", ""] {
        assert_eq!(store.instance(absent).await.unwrap(), None);
    }
}

async fn odd_values_are_stored_as_sent(database: &Database) {
    let (store, id, long) = (database.store().await, "ü".repeat(127), "x".repeat(100_000));
    Site::on(&store)
        .apply(|signer| signer.added(&id).context("Team", &id).secret(&long).scopes([""; 0]))
        .await;
    let stored = store.instance(&id).await.unwrap().unwrap();
    assert_eq!(
        (stored.context().kind().as_str(), stored.scopes().len(), secret(&store, &id).await),
        ("Team", 0, long)
    );
}

async fn secrets_are_encrypted_and_a_removal_leaves_only_ids_and_times(database: &Database) {
    let site = Site::on(&database.store().await);
    site.apply(|signer| signer.added("a").secret("marker")).await;
    site.apply(|signer| signer.added("b").secret("marker")).await;
    let stored = database.query("SELECT secret FROM extension_instance").await;
    assert_eq!(stored[0].split(':').map(str::len).collect::<Vec<_>>(), [16, 8, 24]);
    assert_ne!(stored[0][..16], stored[1][..16], "each has its own nonce");
    site.apply(|signer| signer.removed("a")).await;
    assert_eq!(database.query("SELECT id FROM extension_instance").await, ["b"]);
    for file in std::fs::read_dir(database.folder.path()).unwrap() {
        assert!(!String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).contains("marker"));
    }
}

async fn a_damaged_row_is_named(database: &Database) {
    let store = database.store().await;
    Site::on(&store).apply(|signer| signer.added("i")).await;
    for damage in [
        "",
        "plain",
        "::",
        "AAAA:AAAA:AAAA",
        "AAAAAAAAAAAAAAAA::",
        "AAAAAAAAAAAAAAAA:AAAA:AAAAAAAAAAAAAAAAAAAAAA==",
    ] {
        database.query(&format!("UPDATE extension_instance SET secret = '{damage}'")).await;
        assert_eq!(
            store.instance("i").await.unwrap_err().to_string(),
            r#"cannot read the secret of instance "i""#
        );
    }
    Site::on(&store).apply(|signer| signer.rotated("i").secret("mended")).await;
    assert_eq!(secret(&store, "i").await, "mended");
}

async fn a_required_column_of_the_users_does_not_block_existing_instances(database: &Database) {
    database.store().await;
    database.query("ALTER TABLE extension_instance ADD COLUMN plan integer NOT NULL").await;
    database.query("INSERT INTO extension_instance VALUES ('i', 'c', 'project', TRUE, NULL, '{}', NULL, '2026-01-01', '2026-01-01', 7)").await;
    let store = database.store().await;
    let site = Site::on(&store);
    site.apply(|signer| signer.updated("i")).await;
    site.apply(|signer| signer.rotated("i").secret("new")).await;
    assert_eq!(
        (secret(&store, "i").await.as_str(), database.count("extension_instance WHERE plan = 7").await),
        ("new", 1)
    );
    assert_eq!(site.signer.added("j").send(&site.receiver).await.status(), 500);
}

async fn replicas_can_start_at_once(database: &Database) {
    let opened = join_all((0..6).map(|index| SqlStore::connect(&database.url, key(index % 2)))).await;
    let refused = opened.iter().filter(|opened| matches!(opened, Err(StoreError::WrongKey))).count();
    assert_eq!((opened.iter().flatten().count(), refused), (3, 3), "one of two keys wins: {opened:?}");
    assert_eq!((database.count("exthooks_key").await, database.count("exthooks_schema").await), (1, 3));
}

async fn a_newer_format_is_refused(database: &Database) {
    database.store().await;
    database.query("UPDATE exthooks_schema SET version = 2").await;
    let errors = [
        SqlStore::connect(&database.url, key(1)).await.unwrap_err(),
        SqlLedger::connect(&database.url).await.unwrap_err(),
    ];
    assert!(
        errors.iter().all(|error| matches!(error, StoreError::NewerFormat { found: 2, supported: 1, .. }))
    );
    assert_eq!(database.count("exthooks_schema WHERE version = 2").await, 3);
}

async fn works_on_the_users_pool_beside_their_migrations(database: &Database) {
    database
        .query(
            "CREATE TABLE _sqlx_migrations (version varchar(9)); INSERT INTO _sqlx_migrations VALUES ('1')",
        )
        .await;
    let pool = Origin::User.pool(&database.url, 1).await;
    check_storage(SqlStore::open(pool, key(1)).await.unwrap()).await.unwrap();
    assert_eq!(database.query("SELECT version FROM _sqlx_migrations").await, ["1"]);
}

async fn a_program_can_keep_its_own_tables_beside_the_stores(database: &Database) {
    let (store, id) = (database.store().await, exthooks::event::Id::from("i'd"));
    macro_rules! round_trip {
        ($db:ty, $insert:literal) => {{
            let own = store.pool().sqlx::<$db>().unwrap();
            sqlx::query("CREATE TABLE own (id varchar(9))").execute(&own).await.unwrap();
            sqlx::query($insert).bind(&id).execute(&own).await.unwrap();
            sqlx::query_scalar::<_, exthooks::event::Id>("SELECT id FROM own").fetch_one(&own).await.unwrap()
        }};
    }
    let read = match database.dialect {
        "sqlite" => round_trip!(sqlx::Sqlite, "INSERT INTO own VALUES (?)"),
        "postgres" => round_trip!(sqlx::Postgres, "INSERT INTO own VALUES ($1)"),
        _ => round_trip!(sqlx::MySql, "INSERT INTO own VALUES (?)"),
    };
    assert_eq!((read, database.query("SELECT id FROM own").await), (id, vec!["i'd".to_owned()]));
    match store.pool().sqlx::<sqlx::Sqlite>() {
        Ok(own) => {
            assert_eq!(sqlx::query_scalar::<_, i64>("PRAGMA synchronous").fetch_one(&own).await.unwrap(), 2)
        }
        Err(error) => assert!(error.problem().ends_with("the program expects SQLite"), "{error}"),
    }
}

async fn expired_rows_are_pruned_unasked(database: &Database) {
    let store = database.store().await;
    let rows: Vec<String> = (0..1200).map(|index| format!("('r/{index}', 0, FALSE, '', 0, 0, 1)")).collect();
    database
        .query(&format!(
            "INSERT INTO exthooks_ledger VALUES {}; INSERT INTO exthooks_version VALUES ('old', 0, 0, 1)",
            rows.join(",")
        ))
        .await;
    Site::on(&store).apply(|signer| signer.added("live")).await;
    eventually("an add prunes too", async || database.count("exthooks_version").await == 1).await;
    Site::on(&store).apply(|signer| signer.removed("gone")).await;
    eventually("pruning", async || {
        (database.count("exthooks_ledger").await, database.count("exthooks_version").await) == (4, 2)
    })
    .await;
    assert_eq!(database.query("SELECT id FROM exthooks_version ORDER BY id").await, ["gone", "live"]);
}

async fn the_server_example_runs(database: &Database) {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    let mut server = process::Server::start(
        process::example("server").env("DATABASE_URL", &database.url).env("MITTWALD_API_URL", studio.url()),
    )
    .await;
    assert!(
        studio
            .deliver(&server.webhooks(), studio.signer().added("i").secret("on disk"))
            .await
            .is_acknowledged()
    );
    server.child.kill().await.unwrap();
    assert_eq!(
        secret(&SqlStore::connect(&database.url, password_key()).await.unwrap(), "i").await,
        "on disk"
    );
}

#[tokio::test(start_paused = true)]
async fn connection_errors_name_the_cause_and_not_the_password() {
    let port = process::free_port();
    for (url, cause) in [
        (format!("postgres://user:hunter2@127.0.0.1:{port}/x"), "refused"),
        (format!("mysql://user:hunter2@127.0.0.1:{port}/x"), "refused"),
        ("postgres://user:hunter2/@127.0.0.1/x".to_owned(), "percent-encoded"),
        ("user:hunter2@127.0.0.1".to_owned(), "must start with"),
        ("sqlite://".to_owned(), "names no file"),
        ("sqlite://?mode=rwc".to_owned(), "names no file"),
    ] {
        let error = SqlPool::connect(&url).await.unwrap_err();
        assert!(error.to_string().contains(cause) && !format!("{error:?}").contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn sqlite_in_memory_outlives_cancelled_writes() {
    let store = SqlStore::connect("sqlite::memory:", key(1)).await.unwrap();
    simulation::run(store.clone(), store.ledger().unwrap(), 8).await;
}
