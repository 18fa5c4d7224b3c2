//! The SQL store and ledger. Their logic is written once; `driver` holds what differs per database.

mod cipher;
mod driver;
mod key_check;
mod ledger;
mod prune;
mod reencrypt;
mod schema;
mod store;
mod table;

pub use cipher::EncryptionKey;
pub use driver::SqlPool;
pub use ledger::SqlLedger;
pub use reencrypt::Reencryption;
pub use store::SqlStore;
