use std::{
    collections::HashMap,
    hash::Hash,
    sync::{Arc, Mutex},
};

use tokio::sync::watch;

use super::lock;

type Flights<K, V> = Arc<Mutex<HashMap<K, watch::Receiver<Option<V>>>>>;

/// Lets all who want the same thing at the same time share one piece of work.
///
/// The work runs as a task of its own, so it ends even if every caller gives up. It must
/// therefore have a time-out, and should put its result in the caller's cache itself.
pub(crate) struct SingleFlight<K, V>(Flights<K, V>);

impl<K, V> SingleFlight<K, V>
where
    K: Clone + Eq + Hash + Send + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// Joins the work under way for `key`, or else calls `start`, which may decline with `Err`.
    ///
    /// `start` runs under a lock and after earlier work for `key` has ended, so it is the place
    /// to look in the cache once more.
    pub(crate) fn join_or_start<F, E>(
        &self,
        key: K,
        start: impl FnOnce() -> Result<F, E>,
    ) -> Result<Flight<V>, E>
    where
        F: Future<Output = V> + Send + 'static,
    {
        let mut flights = lock(&self.0);
        if let Some(result) = flights.get(&key) {
            return Ok(Flight(result.clone()));
        }
        let work = start()?;
        let (sender, result) = watch::channel(None);
        flights.insert(key.clone(), result.clone());
        drop(flights);

        let landing = Landing { flights: self.0.clone(), key };
        tokio::spawn(async move {
            let value = work.await;
            drop(landing);
            sender.send_replace(Some(value));
        });
        Ok(Flight(result))
    }
}

impl<K, V> Default for SingleFlight<K, V> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

/// A seat on shared work.
pub(crate) struct Flight<V>(watch::Receiver<Option<V>>);

impl<V: Clone> Flight<V> {
    /// The work's result, or `None` if it panicked.
    pub(crate) async fn result(mut self) -> Option<V> {
        self.0.wait_for(Option::is_some).await.ok()?.clone()
    }
}

/// Frees the key even if the work panics.
struct Landing<K: Eq + Hash, V> {
    flights: Flights<K, V>,
    key: K,
}

impl<K: Eq + Hash, V> Drop for Landing<K, V> {
    fn drop(&mut self) {
        lock(&self.flights).remove(&self.key);
    }
}
