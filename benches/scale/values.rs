//! What it costs to read and write one of an instance's values, as the instances grow in number.

use std::time::{Duration, Instant};

use exthooks::{
    BoxError,
    store::{EncryptionKey, InstanceValues, ProtectedStorage, SqlStore},
};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};

use crate::{
    common::uuid,
    databases::{Scratch, execute},
    turns::{PER_ROUND, compare},
};

/// Instances that each have a value.
struct Site {
    ids: Vec<String>,
    values: InstanceValues,
}

pub async fn everywhere() -> Result<(), BoxError> {
    let few = Scratch::of_each_kind("values").await?;
    let many = Scratch::of_each_kind("many_values").await?;
    for (few, many) in few.into_iter().zip(many) {
        let (small, small_ids) = store_with(&few, 1_000).await?;
        let (large, large_ids) = store_with(&many, 100_000).await?;
        for keeper in ["store", "protection"] {
            let sites = [
                Site::filled(keeper, &small, &small_ids).await?,
                Site::filled(keeper, &large, &large_ids).await?,
            ];
            for (database, store) in [(&few, &small), (&many, &large)] {
                database.tidy_up(store.pool(), "extension_instance, exthooks_value").await?;
            }
            let part = format!("values {} {keeper}", many.kind);
            compare(&part, "read", &sites, async |site| site.time(Site::read).await).await;
            compare(&part, "write", &sites, async |site| site.time(Site::write).await).await;
        }
        for (store, database) in [(small, few), (large, many)] {
            store.pool().close().await;
            database.remove().await?;
        }
    }
    Ok(())
}

fn key() -> EncryptionKey {
    EncryptionKey::from_bytes(&[7; 32])
}

async fn store_with(database: &Scratch, instances: usize) -> Result<(SqlStore, Vec<String>), BoxError> {
    let store = SqlStore::connect(&database.url, key()).await?;
    let ids: Vec<String> = (0..instances).map(|_| uuid()).collect();
    let no_scopes = if database.kind == "postgres" { "{}" } else { "[]" };
    let context_id = if database.kind == "mysql" { "contextId" } else { r#""contextId""# };
    for batch in ids.chunks(1000) {
        let rows: Vec<String> =
            batch.iter().map(|id| format!("('{id}', '{id}', TRUE, '{no_scopes}')")).collect();
        let insert = format!(
            "INSERT INTO extension_instance (id, {context_id}, active, consented_scopes) VALUES {}",
            rows.join(", ")
        );
        execute(store.pool(), insert).await?;
    }
    Ok((store, ids))
}

impl Site {
    /// The protection has the store for its own storage.
    async fn filled(keeper: &str, store: &SqlStore, ids: &[String]) -> Result<Self, BoxError> {
        let values = match keeper {
            "store" => store.values().await?,
            _ => ProtectedStorage::open(store.clone(), store.pool(), key()).await?.values().await?,
        };
        let site = Self { ids: ids.to_vec(), values };
        stream::iter(ids).map(Ok).try_for_each_concurrent(32, |id| site.write(id)).await?;
        Ok(site)
    }

    async fn write(&self, id: &str) -> Result<(), BoxError> {
        let settings = json!({ "hour": 3, "recipient": "owner@example.org", "key": id.repeat(4) });
        Ok(self.values.set(id, "settings", &settings).await?)
    }

    async fn read(&self, id: &str) -> Result<(), BoxError> {
        self.values.get::<Value>(id, "settings").await?.map(drop).ok_or("the value is missing".into())
    }

    /// One round, each time for a random instance.
    async fn time(&self, work: impl AsyncFn(&Self, &str) -> Result<(), BoxError>) -> Duration {
        let began = Instant::now();
        for _ in 0..PER_ROUND {
            work(self, &self.ids[fastrand::usize(..self.ids.len())]).await.expect("the database answers");
        }
        began.elapsed()
    }
}
