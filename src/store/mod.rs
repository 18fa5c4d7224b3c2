//! Ready-made storage and ledgers.
//!
//! | Type | Feature | Storage | Ledger |
//! |---|---|---|---|
//! | [`MemoryStore`] | | for tests | |
//! | `SqlStore` | `sqlite`, `postgres` or `mysql` | yes, with encrypted secrets | yes |
//! | `SqlLedger` | the same | | yes |
//! | `RedisLedger` | `redis` | | yes |

#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls", feature = "redis"))]
mod error;
mod memory;
#[cfg(feature = "redis")]
mod redis;
#[cfg(any(feature = "sqlite", feature = "postgres-own-tls", feature = "mysql-own-tls"))]
mod sql;
mod write;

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
pub use sql::{EncryptionKey, Reencryption, SqlLedger, SqlPool, SqlStore};
