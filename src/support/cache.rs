use std::{
    hash::Hash,
    sync::{Arc, Mutex},
    time::Duration,
};

use hashlink::LruCache;
use tokio::time::Instant;

use super::{SingleFlight, lock};

/// Values that are loaded once however many wait, and bounded in age and total weight.
///
/// A load that began before an invalidation must not be cached after it. So each load first puts a
/// numbered ticket in its entry, and its result is kept only if that ticket is still there.
pub(crate) struct Cache<K, V, E> {
    state: Arc<Mutex<State<K, V>>>,
    loads: SingleFlight<u64, Result<V, E>>,
}

/// A loaded value, how long it may be kept, and how much of the capacity it takes.
pub(crate) struct Fresh<V> {
    pub(crate) value: V,
    pub(crate) keep_for: Duration,
    pub(crate) weight: usize,
}

struct State<K, V> {
    entries: LruCache<K, Entry<V>>,
    weight: usize,
    capacity: usize,
    last_ticket: u64,
}

enum Entry<V> {
    Loading(u64),
    Ready(Fresh<V>, Instant),
}

impl<K, V, E> Cache<K, V, E>
where
    K: Clone + Eq + Hash + Send + 'static,
    V: Clone + Send + Sync + 'static,
    E: Clone + Send + Sync + 'static,
{
    pub(crate) fn new(capacity: usize) -> Self {
        let state = State { entries: LruCache::new_unbounded(), weight: 0, capacity, last_ticket: 0 };
        Self { state: Arc::new(Mutex::new(state)), loads: SingleFlight::default() }
    }

    /// The cached value, or else what `load` gives; `None` if that panicked. Errors are not kept.
    pub(crate) async fn get(
        &self,
        key: K,
        load: impl Future<Output = Result<Fresh<V>, E>> + Send + 'static,
    ) -> Option<Result<V, E>> {
        let ticket = match lock(&self.state).value_or_ticket(&key) {
            Ok(value) => return Some(Ok(value)),
            Err(ticket) => ticket,
        };
        let state = self.state.clone();
        let started = self.loads.join_or_start(ticket, || {
            let ticket = match lock(&self.state).value_or_ticket(&key) {
                Ok(value) => return Err(value),
                Err(ticket) => ticket,
            };
            Ok(async move {
                let loaded = load.await;
                let result = loaded.as_ref().map(|fresh| fresh.value.clone()).map_err(E::clone);
                lock(&state).settle(key, ticket, loaded.ok());
                result
            })
        });
        match started {
            Ok(flight) => flight.result().await,
            Err(value) => Some(Ok(value)),
        }
    }

    /// The cached value, without loading it or waiting for a load.
    #[cfg(feature = "frontend")]
    pub(crate) fn peek(&self, key: &K) -> Option<V> {
        match lock(&self.state).entries.peek(key)? {
            Entry::Ready(fresh, since) if since.elapsed() < fresh.keep_for => Some(fresh.value.clone()),
            _ => None,
        }
    }

    /// Removes the entry if `stale` says so. It is given `None` for one that is still loading.
    #[cfg(feature = "api")]
    pub(crate) fn remove_if(&self, key: &K, stale: impl FnOnce(Option<&V>) -> bool) {
        let mut state = lock(&self.state);
        let value = match state.entries.peek(key) {
            Some(Entry::Ready(fresh, _)) => Some(&fresh.value),
            _ => None,
        };
        if stale(value) {
            state.remove(key);
        }
    }

    #[cfg(feature = "api")]
    pub(crate) fn remove_all(&self, stale: impl Fn(&K) -> bool) {
        let mut state = lock(&self.state);
        let keys: Vec<K> =
            state.entries.iter().map(|(key, _)| key).filter(|key| stale(key)).cloned().collect();
        keys.iter().for_each(|key| state.remove(key));
    }
}

impl<K: Clone + Eq + Hash, V: Clone> State<K, V> {
    fn value_or_ticket(&mut self, key: &K) -> Result<V, u64> {
        match self.entries.get(key) {
            Some(Entry::Ready(fresh, since)) if since.elapsed() < fresh.keep_for => Ok(fresh.value.clone()),
            Some(Entry::Loading(ticket)) => Err(*ticket),
            _ => {
                self.remove(key);
                self.last_ticket += 1;
                self.entries.insert(key.clone(), Entry::Loading(self.last_ticket));
                Err(self.last_ticket)
            }
        }
    }

    fn settle(&mut self, key: K, ticket: u64, loaded: Option<Fresh<V>>) {
        if !matches!(self.entries.peek(&key), Some(Entry::Loading(current)) if *current == ticket) {
            return;
        }
        self.remove(&key);
        if let Some(fresh) = loaded.filter(|fresh| fresh.weight <= self.capacity) {
            self.weight += fresh.weight;
            self.entries.insert(key, Entry::Ready(fresh, Instant::now()));
        }
        while self.weight > self.capacity {
            let oldest = self.entries.iter().find(|(_, entry)| matches!(entry, Entry::Ready(..)));
            let Some(key) = oldest.map(|(key, _)| key.clone()) else { return };
            self.remove(&key);
        }
    }

    fn remove(&mut self, key: &K) {
        if let Some(Entry::Ready(fresh, _)) = self.entries.remove(key) {
            self.weight -= fresh.weight;
        }
    }
}
