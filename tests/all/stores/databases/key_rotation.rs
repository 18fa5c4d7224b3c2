use exthooks::store::StoreError;

use super::*;

on_every_database!(
    a_wrong_key_is_an_error_at_start_and_overwrites_nothing,
    a_rotation_runs_beside_live_deliveries,
    an_unfinished_rotation_resumes
);

async fn is_refused(database: &Database, key: EncryptionKey) -> bool {
    matches!(SqlStore::connect(&database.url, key).await, Err(StoreError::WrongKey))
}

async fn a_wrong_key_is_an_error_at_start_and_overwrites_nothing(database: &Database) {
    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
    assert!(is_refused(database, key(2)).await, "even with no instance stored");
    Site::on(&store).apply(|signer| signer.added("i").secret("kept")).await;
    let dump = "SELECT secret FROM extension_instance; SELECT sample FROM exthooks_key";
    let before = database.query(dump).await;
    assert!(
        is_refused(database, EncryptionKey::from_password(process::PASSWORD, "other salt").unwrap()).await
    );
    assert_eq!(database.query(dump).await, before);
    assert_eq!(secret(&SqlStore::connect(&database.url, password_key()).await.unwrap(), "i").await, "kept");
}

async fn a_rotation_runs_beside_live_deliveries(database: &Database) {
    let old = database.store().await;
    let site = Site::on(&old);
    site.apply(|signer| signer.added("seed").secret("old")).await;
    let sealed = database.query("SELECT secret FROM extension_instance").await.remove(0);
    let rows: Vec<String> = (0..450)
        .map(|index| {
            format!(
                "('{index:03}', 'c', 'project', TRUE, NULL, '{{}}', '{sealed}', '2026-01-01', '2026-01-01')"
            )
        })
        .collect();
    let rows =
        if database.dialect == "postgres" { rows.join(",") } else { rows.join(",").replace("{}", "[]") };
    database.query(&format!("INSERT INTO extension_instance VALUES {rows}")).await;

    let both = SqlStore::connect(&database.url, key(2).also_reading(key(1))).await.unwrap();
    assert!(is_refused(database, key(1)).await && is_refused(database, key(2)).await);
    let live = Site::on(&both);
    // From the end of each page, so that these land between its reading and its rewriting.
    let deliveries = async {
        for index in (150..200).rev() {
            live.apply(|signer| signer.rotated(&index.to_string()).secret("live")).await;
        }
    };
    let (report, ()) = tokio::join!(both.reencrypt(), deliveries);
    let report = report.unwrap();
    assert!(report.is_complete() && report.rewritten() >= 401, "{report:?}");

    let new = SqlStore::connect(&database.url, key(2)).await.unwrap();
    let all = new.list(None, 1000).await.unwrap();
    assert_eq!(all.len(), 451);
    for instance in all {
        assert_eq!(
            instance.secret().unwrap().expose(),
            if ("150".."200").contains(&instance.id().as_str()) { "live" } else { "old" }
        );
    }
    assert!(is_refused(database, key(1)).await);
}

async fn an_unfinished_rotation_resumes(database: &Database) {
    let site = Site::on(&database.store().await);
    for id in ["a", "b", "c"] {
        site.apply(|signer| signer.added(id).secret(id)).await;
    }
    site.apply(|signer| signer.updated("without secret")).await;
    let sealed = database.query("SELECT secret FROM extension_instance WHERE id = 'b'").await.remove(0);
    database.query("UPDATE extension_instance SET secret = 'damaged' WHERE id = 'b'").await;

    let both = SqlStore::connect(&database.url, key(2).also_reading(key(1))).await.unwrap();
    let first = both.reencrypt().await.unwrap();
    assert_eq!((first.is_complete(), first.rewritten(), first.unreadable()), (false, 2, &["b".into()][..]));
    assert!(is_refused(database, key(2)).await, "the old key is still required");

    database.query(&format!("UPDATE extension_instance SET secret = '{sealed}' WHERE id = 'b'")).await;
    let second = both.reencrypt().await.unwrap();
    assert_eq!((second.is_complete(), second.rewritten()), (true, 1));
    assert_eq!(secret(&SqlStore::connect(&database.url, key(2)).await.unwrap(), "b").await, "b");
}

#[test]
fn empty_passwords_and_salts_are_refused() {
    assert_eq!(EncryptionKey::from_password("", "salt").unwrap_err().setting(), "password");
    assert_eq!(EncryptionKey::from_password("password", "").unwrap_err().setting(), "salt");
}
