//! The runbooks of docs/recovery.md.

use exthooks::{
    api::{ApiClient, Audit},
    store::{SqlPool, StoreError},
    testing::LocalStudio,
};
use futures_util::StreamExt;

use super::*;

on_every_database!(the_key_is_lost, restored_from_a_backup, the_stream_reports_a_bad_row_and_goes_on);

async fn installed(store: &SqlStore, ids: &[&str]) -> LocalStudio {
    let studio = LocalStudio::start(EXTENSION).await.unwrap();
    for id in ids {
        assert!(studio.deliver(&receiver(store, &studio), studio.signer().added(id)).await.is_acknowledged());
    }
    studio
}

fn receiver(store: &SqlStore, studio: &LocalStudio) -> Receiver {
    Receiver::builder(store.clone(), EXTENSION).api_url(studio.url()).build().unwrap()
}

async fn audit(store: &SqlStore, studio: &LocalStudio) -> Vec<Audit> {
    let api = ApiClient::builder(store.clone()).api_url(studio.url()).build().unwrap();
    store
        .all()
        .then(async |instance| api.instance(instance.unwrap().id()).audit().await.unwrap())
        .collect()
        .await
}

async fn request_new_secret(store: &SqlStore, studio: &LocalStudio, id: &str) -> Result<(), Option<u16>> {
    let api = ApiClient::builder(store.clone()).api_url(studio.url()).build().unwrap();
    let contributor =
        api.contributor(studio.signer().contributor_id(), EXTENSION, studio.contributor_token()).unwrap();
    contributor.request_new_secret(id).await.map_err(|error| error.status())
}

async fn the_key_is_lost(database: &Database) {
    let lost = database.store().await;
    let studio = installed(&lost, &["a", "b"]).await;
    request_new_secret(&lost, &studio, "a").await.unwrap();
    // `c` is under a key that is still there.
    Site::on(&SqlStore::connect(&database.url, key(2).also_reading(key(1))).await.unwrap())
        .apply(|signer| signer.added("c").secret("readable"))
        .await;
    let refusal = SqlStore::connect(&database.url, key(2)).await.unwrap_err();
    assert!(refusal.to_string().contains("dangerously_drop_unreadable_secrets"), "{refusal}");

    let pool = SqlPool::connect(&database.url).await.unwrap();
    let dropped = SqlStore::dangerously_drop_unreadable_secrets(&pool, &key(2)).await.unwrap();
    assert_eq!((dropped, database.count("exthooks_secret").await), (vec!["a".into(), "b".into()], 0));
    let store = SqlStore::open(pool, key(2)).await.unwrap();
    assert_eq!(secret(&store, "c").await, "readable");
    assert_eq!(audit(&store, &studio).await, [Audit::NoSecret, Audit::NoSecret, Audit::Refused]);

    for id in ["a", "b"] {
        // Tells the stand-in where the restarted receiver is.
        assert!(
            studio.deliver(&receiver(&store, &studio), studio.signer().updated(id)).await.is_acknowledged()
        );
        request_new_secret(&store, &studio, id).await.unwrap();
    }
    assert_eq!(audit(&store, &studio).await[..2], [Audit::Accepted; 2]);
}

async fn restored_from_a_backup(database: &Database) {
    let store = database.store().await;
    let studio = installed(&store, &["removed", "rotated", "unchanged"]).await;
    let tables = ["extension_instance", "exthooks_version", "exthooks_secret", "exthooks_ledger"];
    for table in tables {
        database.query(&format!("CREATE TABLE backup_{table} AS SELECT * FROM {table}")).await;
    }
    let signer = studio.signer();
    for draft in [signer.removed("removed"), signer.rotated("rotated"), signer.added("added")] {
        assert!(studio.deliver(&receiver(&store, &studio), draft).await.is_acknowledged());
    }
    for table in tables {
        database
            .query(&format!("DELETE FROM {table}; INSERT INTO {table} SELECT * FROM backup_{table}"))
            .await;
    }

    assert_eq!(audit(&store, &studio).await, [Audit::Refused, Audit::Refused, Audit::Accepted]);
    assert_eq!(request_new_secret(&store, &studio, "removed").await, Err(Some(404)));
    for id in ["rotated", "added"] {
        request_new_secret(&store, &studio, id).await.unwrap();
    }
    let expected = [Audit::Disabled, Audit::Refused, Audit::Accepted, Audit::Accepted];
    assert_eq!(audit(&store, &studio).await, expected, "nothing is deleted");
}

async fn the_stream_reports_a_bad_row_and_goes_on(database: &Database) {
    let store = database.store().await;
    let scopes = if database.dialect == "postgres" { "{}" } else { "[]" };
    let bad = [0, 199, 399];
    let rows = (0..400).map(|index| {
        let secret = if bad.contains(&index) { "'damaged'" } else { "NULL" };
        format!(
            "('{index:03}', 'c', 'project', TRUE, NULL, '{scopes}', {secret}, '2026-01-01', '2026-01-01')"
        )
    });
    database
        .query(&format!("INSERT INTO extension_instance VALUES {}", rows.collect::<Vec<_>>().join(",")))
        .await;

    let seen: Vec<(String, bool)> = store
        .all()
        .map(|item| match item {
            Ok(instance) => (instance.id().into(), false),
            Err(StoreError::Unreadable { instance_id, .. }) => (instance_id, true),
            Err(other) => panic!("{other}"),
        })
        .collect()
        .await;
    assert_eq!(seen, (0..400).map(|index| (format!("{index:03}"), bad.contains(&index))).collect::<Vec<_>>());

    store.pool().close().await;
    assert!(matches!(store.all().collect::<Vec<_>>().await[..], [Err(StoreError::Database(_))]));
}
