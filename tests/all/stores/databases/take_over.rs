//! A table that the real mitthooks-drizzle wrote, and goes on reading.

use exthooks::store::StoreError;
use serde_json::{Value, json};

use super::*;

const DEFINITION: &str = "
    SELECT concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull) FROM pg_attribute
        WHERE attrelid = 'extension_instance'::regclass ORDER BY attnum;
    SELECT indexdef FROM pg_indexes WHERE tablename = 'extension_instance';
    SELECT enumlabel FROM pg_enum ORDER BY 1";

async fn drizzle(database: &Database, to_store: Value) -> Value {
    let (code, output) =
        process::run(process::node("rows.js").arg(to_store.to_string()).env("DATABASE_URL", &database.url))
            .await;
    assert_eq!(code, 0, "{output}");
    serde_json::from_str(&output).unwrap()
}

async fn old_database() -> Database {
    let database = Database::new("postgres").await;
    let row = |id: &str| json!({ "extensionInstanceId": id, "contextId": "p", "consentedScopes": ["a,b", "\"c\""], "secret": format!("{id} ü🦀") });
    drizzle(&database, json!([row("a"), row("b"), row("c")])).await;
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL, and `npm install` in tests/node"]
async fn both_libraries_work_on_one_table_which_stays_as_it_is() {
    let database = old_database().await;
    database
        .query(
            "ALTER TABLE extension_instance ADD COLUMN note text NOT NULL DEFAULT 'none';
             UPDATE extension_instance SET note = 'mine';
             CREATE TABLE child (parent varchar(36) REFERENCES extension_instance ON DELETE CASCADE);
             INSERT INTO child VALUES ('a'), ('b'), ('c')",
        )
        .await;
    let definition = database.query(DEFINITION).await;
    assert!(matches!(SqlStore::connect(&database.url, key(1)).await, Err(StoreError::WrongKey)));
    assert_eq!(database.count("pg_tables WHERE tablename LIKE 'exthooks%'").await, 0);

    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
    for id in ["a", "b", "c"] {
        assert_eq!(secret(&store, id).await, format!("{id} ü🦀"));
        assert_eq!(store.instance(id).await.unwrap().unwrap().scopes(), ["a,b", "\"c\""]);
    }
    let site = Site::on(&store);
    site.apply(|signer| signer.added("a").secret("again ü").context("customer", "c").variant_key("pro"))
        .await;
    site.apply(|signer| signer.updated("b").enabled(false).scopes(["x", "y z"])).await;
    site.apply(|signer| signer.rotated("b").secret("rotated")).await;
    site.apply(|signer| signer.removed("c")).await;
    site.apply(|signer| signer.added("d").secret("new")).await;
    exthooks::testing::check_storage(store).await.unwrap();

    let rows = drizzle(&database, json!([])).await;
    let shown = |row: &Value| {
        json!([
            row["id"],
            row["secret"],
            row["context"],
            row["active"],
            row["variantKey"],
            row["consentedScopes"]
        ])
    };
    let expected = [
        json!(["a", "again ü", "customer", true, "pro", ["project:read"]]),
        json!(["b", "rotated", "project", false, null, ["x", "y z"]]),
        json!(["d", "new", "project", true, null, ["project:read"]]),
    ];
    assert_eq!(rows.as_array().unwrap().iter().map(shown).collect::<Vec<_>>(), expected);
    assert_eq!(
        database.query("SELECT note FROM extension_instance ORDER BY id").await,
        ["mine", "mine", "none"]
    );
    assert_eq!(database.query("SELECT parent FROM child ORDER BY 1").await, ["a", "b"]);
    assert_eq!(database.query(DEFINITION).await, definition);
}

#[tokio::test]
#[ignore = "needs PostgreSQL, and `npm install` in tests/node"]
async fn what_the_old_table_cannot_hold_is_a_clear_error() {
    let database = old_database().await;
    database.query("ALTER TABLE extension_instance ADD COLUMN owner text NOT NULL DEFAULT 'me'; ALTER TABLE extension_instance ALTER owner DROP DEFAULT").await;
    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
    let (site, padded) = (Site::on(&store), format!("{:37}", "a"));
    for (draft, advice) in [
        (site.signer.added(&padded), "extension_instance.id holds 36 characters"),
        (site.signer.added("a").context("project", &padded), "extension_instance.contextId holds 36"),
        (site.signer.added("a").context("team", "t"), "add that value to the enum"),
        (site.signer.added("new"), r#"null value in column \"owner\""#),
    ] {
        logs::start();
        assert_eq!(draft.send(&site.receiver).await.status(), 500);
        let log = logs::take();
        assert!(log.contains(advice), "{log}");
    }
    assert_eq!(
        (database.count("extension_instance").await, secret(&store, "a").await),
        (3, "a ü🦀".to_owned())
    );
    site.apply(|signer| signer.rotated("a").secret("existing rows carry on")).await;
    assert_eq!(secret(&store, "a").await, "existing rows carry on");

    database.query("ALTER TABLE extension_instance DROP COLUMN variant_key").await;
    let error = SqlStore::connect(&database.url, password_key()).await.unwrap_err();
    assert_eq!(error.to_string(), "extension_instance.variant_key is missing: add it");
}

#[tokio::test]
#[ignore = "needs PostgreSQL, and `npm install` in tests/node"]
async fn mitthooks_can_take_over_a_table_made_here() {
    let database = Database::new("postgres").await;
    let store = SqlStore::connect(&database.url, password_key()).await.unwrap();
    Site::on(&store).apply(|signer| signer.added("a").secret("from Rust")).await;
    let rows = drizzle(&database, json!([{ "extensionInstanceId": "b", "contextId": "p", "consentedScopes": [], "secret": "from Node" }])).await;
    assert_eq!((&rows[0]["secret"], secret(&store, "b").await.as_str()), (&json!("from Rust"), "from Node"));
}
