//! Changing and losing the encryption key. The processes that do it never ask for the handle.

use super::*;

in_every_place!(
    a_change_of_key_moves_them,
    a_change_of_key_finds_a_table_that_came_after_the_start,
    a_change_of_key_undoes_no_write,
    a_damaged_one_keeps_the_old_key_required,
    an_earlier_releases_change_of_key_stops_the_start,
    the_way_out_of_a_lost_key_erases_only_the_unreadable,
);

fn both() -> EncryptionKey {
    key(2).also_reading(key(1))
}

impl Place<'_> {
    async fn refuses(&self, key: EncryptionKey) -> bool {
        matches!(self.start_with(key).await, Err(StoreError::WrongKey))
    }

    async fn values_under(&self, key: EncryptionKey) -> InstanceValues {
        self.start_with(key).await.unwrap().values().await
    }
}

async fn a_change_of_key_moves_them(place: &Place<'_>) {
    let (process, values) = place.with_instances(&["a", "removed", "z"]).await;
    // More than two pages of one instance.
    for number in 0..110 {
        values.set("a", &number.to_string(), &number).await.unwrap();
    }
    let follow_ups = process.follow_ups().await;
    process.remove("removed", |builder| builder.follow_ups(&follow_ups)).await;

    let report = place.start_with(both()).await.unwrap().reencrypt().await;
    assert_eq!((report.is_complete(), report.rewritten()), (true, 2 + 113));
    let values = place.values_under(key(2)).await;
    for number in 0..110 {
        assert_eq!(values.get("a", &number.to_string()).await.unwrap(), Some(number));
    }
    for id in ["a", "removed", "z"] {
        assert_eq!(key_of(&values, id).await.unwrap(), id);
    }
}

async fn a_change_of_key_finds_a_table_that_came_after_the_start(place: &Place<'_>) {
    let (old, new) = (place.start().await, place.start_with(both()).await.unwrap());
    old.add("i").await;
    old.values().await.set("i", "key", "x").await.unwrap();
    assert!(new.reencrypt().await.is_complete());
    assert_eq!(place.database.count(&format!("{}_key", place.table())).await, 1);
    assert_eq!(key_of(&place.values_under(key(2)).await, "i").await.unwrap(), "x");
}

async fn a_change_of_key_undoes_no_write(place: &Place<'_>) {
    let (_, values) = place.with_instances(&["i"]).await;
    let names: Vec<String> = (10..50).map(|number| number.to_string()).collect();
    for name in &names {
        values.set("i", name, "old").await.unwrap();
    }
    let new = place.start_with(both()).await.unwrap();
    let values = new.values().await;
    // From the end of the page, so that these land between its reading and its rewriting.
    let (report, ()) = tokio::join!(new.reencrypt(), async {
        for name in names.iter().rev() {
            values.set("i", name, "live").await.unwrap();
        }
    });
    assert!(report.is_complete());
    for name in &names {
        assert_eq!(values.get::<String>("i", name).await.unwrap().unwrap(), "live");
    }
}

async fn a_damaged_one_keeps_the_old_key_required(place: &Place<'_>) {
    let (_, values) = place.with_instances(&["a", "b"]).await;
    values.set("b", "second", "x").await.unwrap();
    place.database.query(&format!("UPDATE {} SET secret = 'damaged' WHERE id = 'b'", place.table())).await;
    let report = place.start_with(both()).await.unwrap().reencrypt().await;
    assert_eq!((report.is_complete(), report.unreadable()), (false, &["b".into()][..]));
    assert!(place.refuses(key(2)).await);
}

async fn an_earlier_releases_change_of_key_stops_the_start(place: &Place<'_>) {
    place.with_instances(&["i"]).await;
    let change = async || assert!(place.start_with(both()).await.unwrap().reencrypt().await.is_complete());
    place.as_in_an_earlier_release(change).await;

    assert!(place.refuses(key(2)).await && place.refuses(key(3).also_reading(key(2))).await);
    assert!(place.start_with(both()).await.unwrap().reencrypt().await.is_complete());
    assert_eq!(key_of(&place.values_under(key(2)).await, "i").await.unwrap(), "i");
}

async fn the_way_out_of_a_lost_key_erases_only_the_unreadable(place: &Place<'_>) {
    place.with_instances(&["i"]).await;
    place.values_under(both()).await.set("i", "newer", "kept").await.unwrap();
    let pool = SqlPool::connect(&place.database.url).await.unwrap();
    logs::start();
    let without_secret = match place.is_protection {
        true => ProtectedStorage::dangerously_drop_unreadable_secrets(pool, &key(2)).await,
        false => SqlStore::dangerously_drop_unreadable_secrets(pool, &key(2)).await,
    };
    assert_eq!(without_secret.unwrap(), ["i"]);
    assert!(logs::take().contains("dropped a value that no key opens"));
    let values = place.values_under(key(2)).await;
    assert_eq!(
        (key_of(&values, "i").await, values.get("i", "newer").await.unwrap()),
        (None, Some("kept".to_owned()))
    );
}

/// This fails to compile if one of the futures is not `Send`.
#[tokio::test]
async fn all_of_it_can_run_in_a_task() {
    let task = tokio::spawn(async {
        let pool = SqlPool::connect("sqlite::memory:").await?;
        let store = SqlStore::open(&pool, key(1)).await?;
        let protection = ProtectedStorage::open(store.clone(), &pool, key(1)).await?;
        for values in [store.values().await?, protection.values().await?] {
            values.delete("i", "key").await?;
        }
        SqlStore::dangerously_drop_unreadable_secrets(&pool, &key(1)).await?;
        ProtectedStorage::dangerously_drop_unreadable_secrets(&pool, &key(1)).await?;
        Ok::<_, BoxError>(
            store.reencrypt().await?.is_complete() && protection.reencrypt().await?.is_complete(),
        )
    });
    assert!(task.await.unwrap().unwrap());
}
