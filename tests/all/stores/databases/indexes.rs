//! The user's own indexes on `extension_instance`.

use super::*;

on_every_database!(a_unique_index_puts_no_secret_on_another_row);

/// A reinstall's add can come before the old instance's removal.
async fn a_reinstall_waits_for_the_removal(store: &SqlStore) {
    let site = Site::on(store);
    site.apply(|signer| signer.added("old").context("project", "p").secret("of old")).await;
    site.apply(|signer| signer.added("moving").context("project", "q").secret("of moving")).await;
    let before = store.list(None, 9).await.unwrap();
    let signer = &site.signer;
    for draft in [signer.added("new"), signer.updated("new"), signer.rotated("new"), signer.updated("moving")]
    {
        let draft = draft.context("project", "p").created_at(in_seconds(0));
        assert_eq!(draft.send(&site.receiver).await.status(), 500);
        assert_eq!(store.list(None, 9).await.unwrap(), before);
    }
    site.apply(|signer| signer.removed("old")).await;
    site.apply(|signer| signer.added("new").context("project", "p").secret("of new")).await;
    assert_eq!(secret(store, "new").await, "of new");
}

async fn a_unique_index_puts_no_secret_on_another_row(database: &Database) {
    for origin in [Origin::Url, Origin::User] {
        let database = Database::new(database.dialect).await;
        let store = SqlStore::open(origin.pool(&database.url, 2).await, key(1)).await.unwrap();
        let column = if database.dialect == "mysql" { "contextId" } else { r#""contextId""# };
        database.query(&format!("CREATE UNIQUE INDEX one_each ON extension_instance ({column})")).await;
        logs::start();
        a_reinstall_waits_for_the_removal(&store).await;
        let log = logs::take();
        assert!(log.to_lowercase().contains("unique"), "{log}");
    }
}

#[tokio::test]
async fn sqlite_neither_replaces_nor_ignores_a_row_when_the_table_says_so() {
    for rule in ["REPLACE", "IGNORE"] {
        let database = Database::new("sqlite").await;
        database
            .query(&format!(
                "CREATE TABLE extension_instance (id TEXT PRIMARY KEY, contextId TEXT UNIQUE on
                 conflict {rule}, context, active, variant_key, consented_scopes, secret, createdAt, updatedAt)"
            ))
            .await;
        a_reinstall_waits_for_the_removal(&database.store().await).await;
    }
}

#[tokio::test]
async fn a_sqlite_trigger_keeps_its_own_rule_for_conflicts() {
    let database = Database::new("sqlite").await;
    database.store().await;
    database
        .query(
            "CREATE TABLE projects (id TEXT PRIMARY KEY);
             CREATE TRIGGER note AFTER INSERT ON extension_instance
             BEGIN INSERT OR IGNORE INTO projects VALUES (NEW.contextId); END",
        )
        .await;
    let site = Site::on(&database.store().await);
    for id in ["a", "b"] {
        site.apply(|signer| signer.added(id).context("project", "p")).await;
    }
    assert_eq!(database.query("SELECT id FROM projects").await, ["p"]);
}

#[tokio::test]
#[ignore = "needs MySQL or MariaDB"]
async fn mysql_refuses_a_table_whose_ids_are_not_unique() {
    let database = Database::new("mysql").await;
    database.store().await;
    for change in ["DROP PRIMARY KEY", "ADD PRIMARY KEY (id, contextId)"] {
        database.query(&format!("ALTER TABLE extension_instance {change}")).await;
        let error = SqlStore::connect(&database.url, key(1)).await.unwrap_err();
        assert!(error.to_string().starts_with("extension_instance.id is not unique"), "{error}");
    }
    database.query("ALTER TABLE extension_instance ADD UNIQUE (id)").await;
    database.store().await;
}
