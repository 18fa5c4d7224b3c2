//! An instance's own values, in a store and in a protection.

mod deletion;
mod format;
mod handle;
mod keys;
mod lives;

use std::sync::Arc;

use exthooks::{
    BoxError, ReceiverBuilder,
    follow_up::{Change, FollowUps, Worker},
    store::{InstanceValues, ProtectedStorage, Reencryption, StoreError, ValueError},
};

use super::{own_storage::plain::Plain, *};

/// Runs each `async fn(&Place)` of the calling module for a store and a protection, on all three databases.
macro_rules! in_every_place {
    ($($test:ident),* $(,)?) => {
        in_every_place!(@in store, false; $($test),*);
        in_every_place!(@in protection, true; $($test),*);
    };
    (@in $module:ident, $is_protection:literal; $($test:ident),*) => {
        mod $module {
            use super::{Database, Place, on_every_database};

            on_every_database!($($test),*);
            $(async fn $test(database: &Database) {
                super::$test(&Place { database, is_protection: $is_protection }).await;
            })*
        }
    };
}
use in_every_place;

struct Place<'a> {
    database: &'a Database,
    is_protection: bool,
}

impl Place<'_> {
    fn table(&self) -> &'static str {
        if self.is_protection { "exthooks_protected_value" } else { "exthooks_value" }
    }

    async fn start_on(&self, pool: SqlPool, key: EncryptionKey) -> Result<Process, StoreError> {
        let opened = match self.is_protection {
            true => {
                let own = Plain::open(self.database.folder.path()).await;
                Opened::Protection(ProtectedStorage::open(own, &pool, key).await?)
            }
            false => Opened::Store(SqlStore::open(&pool, key).await?),
        };
        Ok(Process { opened, pool, signer: Signer::new(EXTENSION) })
    }

    async fn start_with(&self, key: EncryptionKey) -> Result<Process, StoreError> {
        self.start_on(Origin::Url.pool(&self.database.url, 4).await, key).await
    }

    async fn start(&self) -> Process {
        self.start_with(key(1)).await.unwrap()
    }

    /// A process and its handle. Each of these instances is stored, and has its ID as the value `key`.
    async fn with_instances(&self, ids: &[&str]) -> (Process, InstanceValues) {
        let process = self.start().await;
        let values = process.values().await;
        for id in ids {
            process.add(id).await;
            values.set(id, "key", id).await.unwrap();
        }
        (process, values)
    }

    /// Starts another process, and waits until that has deleted what it is going to.
    async fn restart(&self) {
        let table = self.table();
        // A start deletes in no particular order, so the second gives the first time to finish.
        for _ in 0..2 {
            self.database.query(&format!("INSERT INTO {table} VALUES ('leftover', 'key', 0, '')")).await;
            let _running = self.start().await;
            let is_gone = async || self.database.count(&format!("{table} WHERE id = 'leftover'")).await == 0;
            eventually("the leftover goes", is_gone).await;
        }
    }

    /// Meanwhile this code does not know of the values' part of the schema.
    async fn as_in_an_earlier_release(&self, work: impl AsyncFnOnce()) {
        let part = &self.table()["exthooks_".len()..];
        self.database
            .query(&format!("UPDATE exthooks_schema SET part = 'unknown' WHERE part = '{part}'"))
            .await;
        work().await;
        self.database
            .query(&format!("UPDATE exthooks_schema SET part = '{part}' WHERE part = 'unknown'"))
            .await;
    }

    /// The instances that have a value.
    async fn owners(&self) -> Vec<String> {
        self.database.query(&format!("SELECT DISTINCT id FROM {} ORDER BY 1", self.table())).await
    }
}

enum Opened {
    Store(SqlStore),
    Protection(ProtectedStorage),
}

struct Process {
    opened: Opened,
    pool: SqlPool,
    signer: Signer,
}

impl Process {
    fn storage(&self) -> Arc<dyn ExtensionStorage> {
        match &self.opened {
            Opened::Store(store) => Arc::new(store.clone()),
            Opened::Protection(protection) => Arc::new(protection.clone()),
        }
    }

    async fn values(&self) -> InstanceValues {
        match &self.opened {
            Opened::Store(store) => store.values().await.unwrap(),
            Opened::Protection(protection) => protection.values().await.unwrap(),
        }
    }

    async fn reencrypt(&self) -> Reencryption {
        match &self.opened {
            Opened::Store(store) => store.reencrypt().await.unwrap(),
            Opened::Protection(protection) => protection.reencrypt().await.unwrap(),
        }
    }

    async fn follow_ups(&self) -> FollowUps {
        FollowUps::open(&self.pool).await.unwrap()
    }

    fn builder(&self) -> ReceiverBuilder {
        Receiver::builder(self.storage(), EXTENSION).key_provider(self.signer.keys())
    }

    async fn add(&self, id: &str) {
        assert_eq!(self.signer.added(id).send(&self.builder().build().unwrap()).await.status(), 200);
    }

    /// The status of a removal, from a receiver that `set_up` has changed.
    async fn remove(&self, id: &str, set_up: impl FnOnce(ReceiverBuilder) -> ReceiverBuilder) -> u16 {
        self.signer.removed(id).send(&set_up(self.builder()).build().unwrap()).await.status()
    }
}

async fn key_of(values: &InstanceValues, id: &str) -> Option<String> {
    values.get(id, "key").await.unwrap()
}

/// A worker that notes the value `key` which each clean-up finds, and then fails if it is told to.
fn cleaning_up(follow_ups: &FollowUps, values: &InstanceValues, found: &Trail, fails: bool) -> Worker {
    follow_ups.worker((values.clone(), found.clone(), fails), async |(values, found, fails), change| {
        if let Change::Removed(instance) = change {
            found.push(key_of(&values, instance.id()).await.as_deref().unwrap_or("nothing"));
        }
        if fails { Err(BoxError::from("failed")) } else { Ok(()) }
    })
}
