use std::{
    collections::HashMap,
    hash::{BuildHasher, BuildHasherDefault, Hash, Hasher, RandomState},
    sync::{Arc, LazyLock},
};

/// A map that can grow without reading its keys' text, which would be a cache miss for each.
pub(crate) type HashedMap<V> = HashMap<Hashed, V, BuildHasherDefault<PassThrough>>;

/// Text that is hashed once, under a random key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hashed {
    hash: u64,
    text: Arc<str>,
}

impl Hashed {
    pub(crate) fn new(text: Arc<str>) -> Self {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self { hash: KEY.hash_one(&text), text }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }
}

impl Hash for Hashed {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

#[derive(Default)]
pub(crate) struct PassThrough(u64);

impl Hasher for PassThrough {
    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, byte| hash.rotate_left(8) ^ u64::from(*byte));
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
