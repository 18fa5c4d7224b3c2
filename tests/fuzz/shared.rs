//! What the fuzz targets share.

use std::sync::LazyLock;

use exthooks::{Receiver, ReceiverBuilder, store::MemoryStore, testing::Signer};
use serde_json::{Value, json};
use tokio::runtime::{Builder, Runtime};

pub const EXTENSION: &str = "fuzzed";

pub static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::new(EXTENSION));

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());
    RUNTIME.block_on(future)
}

pub fn builder(store: MemoryStore) -> ReceiverBuilder {
    Receiver::builder(store, EXTENSION).key_provider(SIGNER.keys())
}

/// Reads lines of `name=value`, where a value that is not JSON is text. Changing fields of a valid
/// body this way gets further than random bytes do.
pub fn fields(text: &str) -> impl Iterator<Item = (&str, Value)> {
    let pairs =
        text.lines().take(20).filter_map(|line| line.split_once('=')).filter(|(name, _)| name.len() < 60);
    pairs.map(|(name, value)| (name, serde_json::from_str(value).unwrap_or_else(|_| json!(value))))
}
