//! Real databases. `POSTGRES_URL`, `MYSQL_URL` and `REDIS_URL` name the servers, if not the usual local ones.

mod backlog;
mod connections;
mod crashes;
mod defaults;
mod encrypted;
#[cfg(unix)]
mod failover;
mod fallback;
#[cfg(unix)]
mod files;
mod follow_ups;
mod format;
mod health;
mod imports;
mod indexes;
mod key_rotation;
mod network;
mod overload;
mod own_storage;
#[cfg(unix)]
mod pooler;
#[cfg(unix)]
mod private;
mod proxy;
mod recovery;
mod redis;
mod released;
pub mod servers;
mod sql;
mod start;
mod stop;
mod syncs;
mod take_over;
mod urls;
mod users_pool;
mod values;

use std::time::Duration;

use exthooks::{
    ExtensionStorage, Receiver,
    store::{EncryptionKey, SqlPool, SqlStore},
    testing::{Draft, Signer},
};
use futures_util::future::join_all;
use proxy::{address_of, rerouted};
use reqwest::Url;
use servers::*;
use sqlx::Row;

use crate::common::*;

/// Runs each `async fn(&Database)` of the calling module on all three databases.
macro_rules! on_every_database {
    ($($test:ident),* $(,)?) => {
        on_every_database!(@on sqlite, cfg(true); $($test),*);
        on_every_database!(@on postgres, ignore = "needs PostgreSQL"; $($test),*);
        on_every_database!(@on mysql, ignore = "needs MySQL or MariaDB"; $($test),*);
    };
    (@on $dialect:ident, $attribute:meta; $($test:ident),*) => {
        mod $dialect {$(
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[$attribute]
            async fn $test() {
                super::$test(&super::Database::new(stringify!($dialect)).await).await;
            }
        )*}
    };
}
use on_every_database;

fn key(byte: u8) -> EncryptionKey {
    EncryptionKey::from_bytes(&[byte; 32])
}

fn password_key() -> EncryptionKey {
    EncryptionKey::from_password(process::PASSWORD, process::SALT).unwrap()
}

/// A signer and a receiver on some storage.
struct Site {
    signer: Signer,
    receiver: Receiver,
}

impl Site {
    fn on(storage: &(impl ExtensionStorage + Clone)) -> Self {
        let signer = Signer::new(EXTENSION);
        Self {
            receiver: Receiver::builder(storage.clone(), EXTENSION)
                .key_provider(signer.keys())
                .build()
                .unwrap(),
            signer,
        }
    }

    fn with_deadline(store: &SqlStore, deadline: Duration) -> Self {
        let signer = Signer::new(EXTENSION);
        let builder =
            Receiver::builder(store.clone(), EXTENSION).key_provider(signer.keys()).deadline(deadline);
        Self { receiver: builder.build().unwrap(), signer }
    }

    /// The statuses of this many adds at once.
    async fn burst(&self, size: usize) -> Vec<u16> {
        join_all((0..size).map(async |_| self.signer.added(&unique()).send(&self.receiver).await.status()))
            .await
    }

    async fn apply(&self, make: impl FnOnce(&Signer) -> Draft) {
        let reply = make(&self.signer).send(&self.receiver).await;
        assert_eq!(reply.body(), r#"{"ok":true}"#);
    }
}

async fn secret(store: &SqlStore, id: &str) -> String {
    store.instance(id).await.unwrap().unwrap().secret().unwrap().expose().to_owned()
}
