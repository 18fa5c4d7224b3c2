//! The stores that keep their data in SQL. Their logic is written once; `driver` holds what differs
//! per database, and `schema` creates and migrates the tables.
//!
//! - `store` opens a `SqlStore` and writes to it, with the SQL in `table`; `read` reads it.
//! - `protected` is the `ProtectedStorage`. It shares the next three points with the store, through `secret_tables`.
//! - `fallback` keeps the secret that a rotation replaces.
//! - `values` keeps what the user stores for each instance.
//! - `key_check`, `reencrypt` and `lost_key` look after the encryption key; the last two walk `sealed_rows`.
//! - `ledger` is the `SqlLedger`, `follow_up` keeps the follow-ups, and `prune` deletes what has expired.

mod driver;
mod fallback;
mod follow_up;
mod key_check;
mod ledger;
mod lost_key;
mod protected;
mod prune;
mod read;
mod reencrypt;
mod schema;
mod sealed_rows;
mod secret_tables;
mod store;
mod table;
mod values;

pub use driver::SqlPool;
pub use ledger::SqlLedger;
pub use protected::ProtectedStorage;
pub use read::Instances;
pub use reencrypt::Reencryption;
pub use store::SqlStore;
pub use values::{InstanceValues, ValueError};
