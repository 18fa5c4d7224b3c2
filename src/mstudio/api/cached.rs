use std::{fmt, marker::PhantomData, pin::Pin};

use serde::de::DeserializeOwned;

use super::{ApiError, InstanceClient};
use crate::{
    mstudio::event::Id,
    outbound::client::{Call, Caller},
    support::Fresh,
};

/// What an entry takes beside its key's text and its answer.
const ENTRY_OVERHEAD: usize = 512;

/// A read that is answered from the cache if it can be. Await it for the value.
///
/// Reads are equal if instance, path and query are, whatever the order of differently named
/// parameters. Equal reads share one call. Errors are not cached.
///
/// An entry lasts for the builder's [`cache_max_age`](super::ApiClientBuilder::cache_max_age). A write or a
/// delivery drops its instance's entries, but only in the process that sees it. Another replica can serve an
/// entry until it expires.
///
/// ```
/// use exthooks::{BoxError, api::InstanceClient};
/// use serde_json::Value;
///
/// async fn read_twice(api: InstanceClient, project_id: &str) -> Result<(), BoxError> {
///     let read = api.cached::<Value>("/v2/projects").segment(project_id); // nothing has run yet
///     let (first, second) = (read.clone().await?, read.clone().await?); // one call
///     assert_eq!(first, second);
///
///     read.invalidate(); // drops this entry
///     api.invalidate(); // drops all of this instance
///     Ok(())
/// }
/// ```
#[must_use = "nothing runs until this is awaited"]
pub struct CachedRead<T> {
    client: InstanceClient,
    call: Call,
    answer: PhantomData<fn() -> T>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ReadKey {
    pub(super) instance: Id,
    segments: Vec<String>,
    query: Vec<(String, String)>,
}

impl<T> CachedRead<T> {
    pub(super) fn new(client: InstanceClient, call: Call) -> Self {
        Self { client, call, answer: PhantomData }
    }

    /// Appends one part to the path, escaped.
    pub fn segment(self, segment: impl AsRef<str>) -> Self {
        Self::new(self.client, self.call.segment(segment.as_ref()))
    }

    /// Adds a query parameter, escaped.
    pub fn query(self, name: &str, value: impl fmt::Display) -> Self {
        Self::new(self.client, self.call.query(name, &value.to_string()))
    }

    /// Drops this read's entry, even one that is still being fetched.
    pub fn invalidate(&self) {
        self.client.api.0.reads.remove_if(&self.key(), |_| true);
    }

    fn key(&self) -> ReadKey {
        let mut query = self.call.query.clone();
        query.sort_by(|(left, _), (right, _)| left.cmp(right));
        ReadKey { instance: self.client.id.clone(), segments: self.call.segments.clone(), query }
    }
}

impl<T: DeserializeOwned + 'static> IntoFuture for CachedRead<T> {
    type Output = Result<T, ApiError>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            self.call.check()?;
            let (api, key) = (self.client.api.clone(), self.key());
            let key_size: usize = key
                .segments
                .iter()
                .chain(key.query.iter().flat_map(|(name, value)| [name, value]))
                .map(String::len)
                .sum();
            let keep_for = api.0.read_max_age;
            let load = async move {
                let response = self.client.send(&self.call).await?;
                Ok(Fresh { weight: response.size() + key_size + ENTRY_OVERHEAD, value: response, keep_for })
            };
            api.0.reads.get(key, load).await.ok_or_else(ApiError::panicked)??.json()
        })
    }
}

impl<T> Clone for CachedRead<T> {
    fn clone(&self) -> Self {
        Self::new(self.client.clone(), self.call.clone())
    }
}

impl<T> fmt::Debug for CachedRead<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CachedRead").field("path", &self.call.segments).finish_non_exhaustive()
    }
}
