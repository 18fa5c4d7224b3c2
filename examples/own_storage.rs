//! Storage of your own that ignores late writes, checked with the conformance suite.
//!
//! The map stands for your database. `own_table.rs` does the same in SQL, with encrypted secrets.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use chrono::{DateTime, Utc};
use exthooks::{
    BoxError, ExtensionAdded, ExtensionStorage, Instance, InstanceReader, InstanceRemoved, InstanceUpdated,
    Receiver, SecretRotated, async_trait,
    testing::{Signer, check_storage},
};
use tokio::sync::Mutex;

#[derive(Default)]
struct MyStorage(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    instances: HashMap<String, (Instance, DateTime<Utc>)>,
    /// A real store can forget these after a day.
    removed: HashSet<String>,
}

impl MyStorage {
    /// Stores `new`, or what `merge` makes of it and the stored instance, unless the write is late.
    async fn write(
        &self,
        new: Instance,
        at: DateTime<Utc>,
        merge: fn(&Instance, Instance) -> Instance,
    ) -> Result<(), BoxError> {
        let mut tables = self.0.lock().await;
        let id = new.id().to_string();
        let next = match tables.instances.get(&id) {
            _ if tables.removed.contains(&id) => return Ok(()),
            // An error, so that if mStudio is still waiting, it sends the change again.
            Some((_, written_at)) if *written_at > at => return Err("a later write has been stored".into()),
            Some((stored, _)) => merge(stored, new),
            None => new,
        };
        tables.instances.insert(id, (next, at));
        Ok(())
    }
}

#[async_trait]
impl ExtensionStorage for MyStorage {
    async fn upsert_extension(&self, event: &ExtensionAdded) -> Result<(), BoxError> {
        self.write(event.into(), event.created_at(), |_, new| new).await
    }

    async fn update_extension(&self, event: &InstanceUpdated) -> Result<(), BoxError> {
        self.write(event.into(), event.created_at(), |stored, new| new.with_secret(stored.secret().cloned()))
            .await
    }

    async fn rotate_secret(&self, event: &SecretRotated) -> Result<(), BoxError> {
        self.write(event.into(), event.created_at(), |stored, new| {
            stored.clone().with_secret(new.secret().cloned())
        })
        .await
    }

    async fn remove_instance(&self, event: &InstanceRemoved) -> Result<(), BoxError> {
        let mut tables = self.0.lock().await;
        tables.instances.remove(event.instance_id().as_str());
        tables.removed.insert(event.instance_id().to_string());
        Ok(())
    }
}

#[async_trait]
impl InstanceReader for MyStorage {
    async fn read_instance(&self, id: &str) -> Result<Option<Instance>, BoxError> {
        Ok(self.0.lock().await.instances.get(id).map(|(instance, _)| instance.clone()))
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    check_storage(MyStorage::default()).await?;
    println!("the storage passes the suite");

    let (storage, signer) = (Arc::new(MyStorage::default()), Signer::new("my-extension"));
    let receiver = Receiver::builder(storage.clone(), "my-extension").key_provider(signer.keys()).build()?;
    let reply = signer.added("instance-1").send(&receiver).await;
    println!("{}: {:?}", reply.status(), storage.read_instance("instance-1").await?);
    Ok(())
}
