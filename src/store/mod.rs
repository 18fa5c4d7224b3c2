//! Ready-made storage and ledgers.
//!
//! | Type | Feature | Storage | Ledger |
//! |---|---|---|---|
//! | [`MemoryStore`] | | for tests | |
//! | `SqlStore` | `sqlite`, `postgres` or `mysql` | yes, with encrypted secrets | yes |
//! | `ProtectedStorage` | the same | yours, with encrypted secrets beside it | yes |
//! | `SqlLedger` | the same | | yes |
//! | `RedisLedger` | `redis` | | yes |
//!
//! `SqlStore` and `ProtectedStorage` also keep values of yours for each instance, through `InstanceValues`.
//! With the feature `encryption`, storage of your own can use the SQL store's `EncryptionKey`.

// `write` and `history` hold the rules that `memory` and `sql` share. `startup` waits for a server.
#[cfg(feature = "encryption")]
mod cipher;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls", feature = "redis"))]
mod error;
mod history;
mod memory;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls"))]
mod sql;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls", feature = "redis"))]
mod startup;
mod write;

#[cfg(feature = "encryption")]
pub use cipher::{CipherError, EncryptionKey};
#[cfg(any(
    feature = "sqlite",
    feature = "postgres-own-tls",
    feature = "mysql-own-tls",
    feature = "redis"
))]
pub use error::StoreError;
pub use memory::MemoryStore;
#[cfg(feature = "redis")]
pub use redis::RedisLedger;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls"))]
pub use sql::{
    InstanceValues, Instances, ProtectedStorage, Reencryption, SqlLedger, SqlPool, SqlStore, ValueError,
};
