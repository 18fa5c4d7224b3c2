//! Ready-made storage and ledgers.

mod memory;
mod write;

pub use memory::MemoryStore;
