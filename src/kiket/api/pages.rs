use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use futures_util::{
    Stream, StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde_json::Value;

use crate::outbound::client::{ApiError, ApiRequest};

const PER_PAGE: usize = 100;
const MAX_PAGES: u32 = 10_000;

/// The items of a list, as a `Stream`. Pages of 100 are fetched as they are needed, up to 10,000.
#[must_use = "nothing is fetched until it is read"]
pub struct Pages(BoxStream<'static, Result<Value, ApiError>>);

impl Pages {
    pub(super) fn new(request: ApiRequest) -> Self {
        let pages = stream::try_unfold(Some((1, Vec::new())), move |next| fetch(request.clone(), next));
        Self(pages.map_ok(|items| stream::iter(items).map(Ok)).try_flatten().fuse().boxed())
    }

    /// The next item, or `None` at the end.
    ///
    /// # Errors
    /// If a page cannot be fetched. The stream ends there.
    pub async fn next_item(&mut self) -> Result<Option<Value>, ApiError> {
        self.0.try_next().await
    }

    /// All remaining items.
    ///
    /// # Errors
    /// If a page cannot be fetched.
    pub async fn into_vec(self) -> Result<Vec<Value>, ApiError> {
        self.0.try_collect().await
    }
}

/// The number of the next page and the items of the one before, if there is a next.
type Position = Option<(u32, Vec<Value>)>;

async fn fetch(request: ApiRequest, position: Position) -> Result<Option<(Vec<Value>, Position)>, ApiError> {
    let Some((page, previous)) = position else { return Ok(None) };
    if page > MAX_PAGES {
        return Err(ApiError::Decode(format!("the list goes on past {MAX_PAGES} pages")));
    }
    let items = items(request.query("page", page).query("per_page", PER_PAGE).json().await?)?;
    // A route that does not page sends the same list again.
    if items == previous {
        return Ok(None);
    }
    let next = (items.len() >= PER_PAGE).then(|| (page + 1, items.clone()));
    Ok(Some((items, next)))
}

/// The envelope is not documented: a bare list, `data`, or an object's only list.
fn items(answer: Value) -> Result<Vec<Value>, ApiError> {
    let lists: Vec<(String, Vec<Value>)> = match answer {
        Value::Array(items) => return Ok(items),
        Value::Object(fields) => fields
            .into_iter()
            .filter_map(|(name, value)| Some((name, serde_json::from_value(value).ok()?)))
            .collect(),
        _ => Vec::new(),
    };
    let is_only = lists.len() == 1;
    let found = lists.into_iter().find(|(name, _)| is_only || name == "data");
    found
        .map(|(_, items)| items)
        .ok_or_else(|| ApiError::Decode("cannot tell where the list is; use a raw request".to_owned()))
}

impl Stream for Pages {
    type Item = Result<Value, ApiError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages").finish_non_exhaustive()
    }
}
