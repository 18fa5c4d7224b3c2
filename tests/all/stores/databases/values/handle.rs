//! Getting, setting and deleting.

use std::collections::{BTreeMap, HashMap};

use exthooks::Secret;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{super::proxy::Proxy, *};

in_every_place!(
    a_value_is_kept_by_instance_and_name,
    any_text_and_number_comes_back_as_it_was,
    only_a_stored_instance_takes_a_value,
    the_limits_are_exact,
    a_ciphertext_opens_in_no_other_row,
    no_error_shows_a_part_of_a_value,
    a_program_that_never_asks_gets_no_table,
    replicas_may_ask_at_once_on_any_pool,
    a_read_is_one_query_and_a_write_one_commit,
);
on_every_database!(
    an_instance_from_before_the_protection_takes_a_value,
    a_store_and_a_protection_keep_theirs_apart
);

#[derive(Debug, PartialEq, Deserialize, Serialize)]
struct Settings {
    hour: u8,
}

async fn a_value_is_kept_by_instance_and_name(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["a", "A", "a "]).await;
    for (name, hour) in [("settings", 1), ("settings", 2), ("Settings", 3), ("settings ", 4)] {
        values.set("a", name, &Settings { hour }).await.unwrap();
    }
    let receiver = process.builder().build().unwrap();
    for draft in [process.signer.rotated("a"), process.signer.updated("a").enabled(false)] {
        assert!(draft.send(&receiver).await.is_success());
    }
    values.set("a", "while disabled", &()).await.unwrap();
    for _ in 0..2 {
        values.delete("a", "key").await.unwrap();
    }
    place.restart().await;

    let values = place.start().await.values().await;
    assert_eq!(values.get("a", "settings").await.unwrap(), Some(Settings { hour: 2 }));
    assert_eq!(values.get::<Settings>("A", "settings").await.unwrap(), None);
    assert_eq!((key_of(&values, "a").await, key_of(&values, "a ").await), (None, Some("a ".to_owned())));
    assert_eq!(values.get("A", "key").await.unwrap(), Some(Secret::new("A")));
}

async fn any_text_and_number_comes_back_as_it_was(place: &Place<'_>) {
    let odd = "'); DROP TABLE x; -- \\ \" ? :id $1 {now} %_ grün 🦀\n";
    let (_, values) = place.with_instances(&[odd]).await;
    let mut rng = fastrand::Rng::with_seed(0);
    let floats: Vec<f64> = (0..200).map(|_| rng.f64() * 1e10).collect();
    let value = (format!("{odd}\0"), floats, u128::MAX, i64::MIN, None::<u8>);
    values.set(odd, odd, &value).await.unwrap();
    assert_eq!(values.get(odd, odd).await.unwrap(), Some(value));
}

async fn only_a_stored_instance_takes_a_value(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["removed"]).await;
    process.remove("removed", |same| same).await;
    for id in ["unknown", "removed", "", "\0", &"x".repeat(300)] {
        assert!(matches!(values.set(id, "key", "x").await, Err(ValueError::NotStored)), "{id:?}");
        assert_eq!(key_of(&values, id).await, None);
        values.delete(id, "key").await.unwrap();
    }
    assert_eq!(place.owners().await, [""; 0]);
}

async fn the_limits_are_exact(place: &Place<'_>) {
    let (_, values) = place.with_instances(&["i"]).await;
    let (name, text) = ("ü".repeat(50), "x".repeat(64 * 1024 - "\"\"".len()));
    values.set("i", &name, &text).await.unwrap();
    assert!(matches!(values.set("i", &name, &format!("{text}x")).await, Err(ValueError::TooLarge)));
    assert_eq!(values.get("i", &name).await.unwrap(), Some(text));

    for name in [&format!("{name}x"), "", "a\0b"] {
        let errors = [
            values.set("i", name, "x").await,
            values.get::<()>("i", name).await.map(drop),
            values.delete("i", name).await,
        ];
        assert!(errors.into_iter().all(|error| error.unwrap_err().to_string().contains("1 to 100 bytes")));
    }
    let nested = |depth: usize| (0..depth).fold(Value::Null, |inner, _| json!([inner]));
    values.set("i", "deep", &nested(127)).await.unwrap();
    assert!(values.set("i", "deep", &nested(128)).await.unwrap_err().to_string().contains("127 levels"));
    assert_eq!(values.get("i", "deep").await.unwrap(), Some(nested(127)));
}

async fn a_ciphertext_opens_in_no_other_row(place: &Place<'_>) {
    let (_, values) = place.with_instances(&["a", "ak", "b"]).await;
    let table = place.table();
    let sealed = place.database.query(&format!("SELECT secret FROM {table} WHERE id = 'a'")).await.remove(0);
    assert!(key(1).decrypt(&sealed).is_err(), "nor as an instance's secret");
    for (id, name) in [("b", "key"), ("a", "other"), ("ak", "ey")] {
        place
            .database
            .query(&format!(
                "DELETE FROM {table}; INSERT INTO {table} VALUES ('{id}', '{name}', 0, '{sealed}')"
            ))
            .await;
        assert!(values.get::<String>(id, name).await.unwrap_err().to_string().contains("damaged"));
    }
}

async fn no_error_shows_a_part_of_a_value(place: &Place<'_>) {
    struct Talkative;
    impl Serialize for Talkative {
        fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            Err(serde::ser::Error::custom("hunter2"))
        }
    }

    let (_, values) = place.with_instances(&["i"]).await;
    logs::start();
    values.set("i", "map", &json!({ "hunter2": "hunter2" })).await.unwrap();
    let errors = [
        values.get::<HashMap<String, u8>>("i", "map").await.unwrap_err(),
        values.get::<Settings>("i", "map").await.unwrap_err(),
        values.set("i", "map", &Talkative).await.unwrap_err(),
        values.set("i", "map", &BTreeMap::from([(["hunter2"], 1)])).await.unwrap_err(),
    ];
    assert!(errors[1].to_string().contains("Settings`"), "{}", errors[1]);
    for error in errors {
        let text = format!("{:?} {values:?} {}", anyhow::Error::new(error), logs::take());
        assert!(text.contains(r#""map" of instance "i""#) && !text.contains("hunter2"), "{text}");
    }
}

async fn a_program_that_never_asks_gets_no_table(place: &Place<'_>) {
    let process = place.start().await;
    let follow_ups = process.follow_ups().await;
    process.add("i").await;
    assert!(process.reencrypt().await.is_complete());
    assert_eq!(process.remove("i", |builder| builder.follow_ups(&follow_ups)).await, 200);
    assert_eq!(follow_ups.worker((), async |(), _| Ok::<_, BoxError>(())).run_due().await.unwrap(), 1);
    let tables = match place.database.dialect {
        "sqlite" => "SELECT name FROM sqlite_master",
        "postgres" => "SELECT CAST(tablename AS text) FROM pg_tables",
        _ => "SHOW TABLES",
    };
    let has_table = async || place.database.query(tables).await.iter().any(|name| name == place.table());
    assert!(!has_table().await);
    process.values().await;
    assert!(has_table().await);
}

async fn replicas_may_ask_at_once_on_any_pool(place: &Place<'_>) {
    let mut processes = Vec::new();
    for origin in [Origin::Url, Origin::User, Origin::User] {
        processes.push(place.start_on(origin.pool(&place.database.url, 1).await, key(1)).await.unwrap());
    }
    let handles = join_all(processes.iter().map(Process::values)).await;
    processes[0].add("i").await;
    join_all(handles.iter().map(async |values| values.set("i", "key", "same").await.unwrap())).await;
    assert_eq!(key_of(&handles[2], "i").await.unwrap(), "same");
    assert_eq!(processes[1].remove("i", |same| same).await, 200);
    assert_eq!(place.owners().await, [""; 0]);
}

async fn a_read_is_one_query_and_a_write_one_commit(place: &Place<'_>) {
    let round_trips = match (place.database.dialect, place.is_protection) {
        ("sqlite", _) => return,
        // BEGIN, two statements and COMMIT.
        ("mysql", true) => 4,
        _ => 1,
    };
    let proxy = Proxy::to(&place.database.url).await;
    let process = place.start_on(Origin::Url.pool(&proxy.url, 1).await, key(1)).await.unwrap();
    process.add("i").await;
    assert_eq!(proxy.round_trips_of(async || drop(process.values().await)).await, 0);
    let values = process.values().await;
    assert_eq!(proxy.round_trips_of(async || values.set("i", "key", "x").await.unwrap()).await, round_trips);
    assert_eq!(proxy.round_trips_of(async || drop(key_of(&values, "i").await)).await, 1);
}

async fn an_instance_from_before_the_protection_takes_a_value(database: &Database) {
    let own = Plain::open(database.folder.path()).await;
    Site::on(&own).apply(|signer| signer.added("i").secret("from before")).await;
    let place = Place { database, is_protection: true };
    let (process, values) = place.with_instances(&[]).await;
    values.set("i", "key", "x").await.unwrap();
    place.restart().await;
    assert_eq!(place.owners().await, ["i"]);
    let Opened::Protection(protection) = &process.opened else { unreachable!() };
    assert_eq!(crate::stores::fallback::secrets(protection, "i").await, ["from before"]);
    process.remove("i", |same| same).await;
    assert_eq!(place.owners().await, [""; 0]);
}

async fn a_store_and_a_protection_keep_theirs_apart(database: &Database) {
    let (store, of_store) = Place { database, is_protection: false }.with_instances(&["i"]).await;
    let protection = Place { database, is_protection: true }.start_with(key(2)).await.unwrap();
    let (of_protection, follow_ups) = (protection.values().await, store.follow_ups().await);
    protection.add("i").await;
    of_protection.set("i", "key", "other").await.unwrap();
    store.remove("i", |builder| builder.follow_ups(&follow_ups)).await;
    assert!(follow_ups.discard("i").await.unwrap());
    assert_eq!(
        (key_of(&of_store, "i").await, key_of(&of_protection, "i").await),
        (None, Some("other".into()))
    );
}

#[tokio::test]
async fn another_spelling_of_an_id_takes_no_value() {
    use exthooks::{Instance, InstanceReader, StorageWrapper, store::MemoryStore};

    struct Loose(MemoryStore);
    #[exthooks::async_trait]
    impl StorageWrapper for Loose {
        type Storage = MemoryStore;

        fn wrapped(&self) -> &MemoryStore {
            &self.0
        }

        async fn read(&self, id: &str) -> Result<Option<Instance>, BoxError> {
            self.0.read_instance(&id.to_lowercase()).await
        }
    }

    let pool = SqlPool::connect("sqlite::memory:").await.unwrap();
    let protection = ProtectedStorage::open(Loose(MemoryStore::new()), pool, key(1)).await.unwrap();
    Site::on(&protection).apply(|signer| signer.added("i")).await;
    let values = protection.values().await.unwrap();
    assert!(matches!(values.set("I", "key", "x").await, Err(ValueError::NotStored)));
}
