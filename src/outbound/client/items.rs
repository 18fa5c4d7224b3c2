use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::{ApiError, Call, Caller, cursor::Cursor};
use crate::support::json;

/// The items of a list, as a `Stream`. Get it from [`ApiRequest::items`](super::ApiRequest::items).
///
/// Pages of 100 are fetched as they are needed, up to 10,000. A page that fails ends the stream;
/// an item that does not fit `T` is an error in its place.
///
/// Some of mStudio's routes know only the parameter `skip` and some only `page`, so both are sent. Pages are
/// smaller if the server allows no more. Where this table says "error", the stream ends with
/// [`ApiError::Decode`].
///
/// | The route | What happens |
/// |---|---|
/// | names a total in its headers | It is read up to that total. If its pages end sooner, as when the list shrinks meanwhile, that is an error. |
/// | names no total | It is read until a page is shorter than the first. |
/// | does not page, and sends its whole list each time | That list is the result. |
/// | repeats a full page, or repeats a page though it has promised more | That is an error. Use `json` with a high `limit`. |
///
/// A list that grows while it is read can give an item twice. If the route names no total, two more faults
/// cannot be seen. A list that shrinks while it is read can lose an item. And a route that cannot page, and
/// cuts its list at a size of its own, looks like one with a shorter list.
#[must_use = "nothing is fetched until it is read"]
pub struct Items<T>(BoxStream<'static, Result<T, ApiError>>);

impl<T: DeserializeOwned + Send + 'static> Items<T> {
    pub(super) fn new(caller: Arc<dyn Caller>, list: Call) -> Self {
        let pages = stream::try_unfold(Cursor::new(caller, list), |mut cursor| async move {
            let page = cursor.next_page().await?;
            Ok::<_, ApiError>(page.map(|page| (page.items, cursor)))
        });
        let decode = |item: Box<RawValue>| json::from_slice(item.get().as_bytes()).map_err(ApiError::Decode);
        let items = pages.map_ok(move |items| stream::iter(items).map(decode)).try_flatten();
        Self(items.fuse().boxed())
    }
}

impl<T> Items<T> {
    /// The next item, or `None` at the end.
    ///
    /// # Errors
    /// If a page cannot be fetched, the list is incomplete, or the item does not fit `T`.
    pub async fn next_item(&mut self) -> Result<Option<T>, ApiError> {
        self.0.try_next().await
    }

    /// All remaining items.
    ///
    /// # Errors
    /// If a page cannot be fetched, the list is incomplete, or an item does not fit `T`.
    pub async fn into_vec(self) -> Result<Vec<T>, ApiError> {
        self.0.try_collect().await
    }
}

impl<T> Stream for Items<T> {
    type Item = Result<T, ApiError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl<T> fmt::Debug for Items<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}
