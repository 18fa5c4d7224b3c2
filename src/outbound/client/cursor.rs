//! Reads a list page by page, and decides whether it has been read whole.
//!
//! A route may ignore any paging parameter and leave out any header. So the cursor goes by the
//! items that come, and ends only at the promised total or, without one, at a short page.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use super::{
    ApiError, Call, Caller, Paging,
    paging::{Page, picks_a_page},
};

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 10_000;

/// The position in a list that is being read.
pub(super) struct Cursor {
    caller: Arc<dyn Caller>,
    list: Call,
    page_size: usize,
    pages_read: usize,
    /// The limit that the route named on the first page. Later pages may only echo `page_size`.
    first_limit: Option<usize>,
    /// The highest total that any page has named. A list that shrinks moves items past the cursor.
    promised: Option<usize>,
    seen: SeenItems,
    ended: bool,
}

impl Cursor {
    pub(super) fn new(caller: Arc<dyn Caller>, list: Call) -> Self {
        Self {
            caller,
            list,
            page_size: PAGE_SIZE,
            pages_read: 0,
            first_limit: None,
            promised: None,
            seen: SeenItems::default(),
            ended: false,
        }
    }

    /// The next page, or `None` once the list has been read whole.
    pub(super) async fn next_page(&mut self) -> Result<Option<Page>, ApiError> {
        self.check_request()?;
        if self.ended {
            return Ok(None);
        }
        if self.pages_read == MAX_PAGES {
            return Err(ApiError::Decode(format!("the list goes on past {MAX_PAGES} pages")));
        }
        let page = self.fetch(self.pages_read, self.page_size).await?;
        self.promised = self.promised.max(page.total);
        let new_items = self.seen.add(&page);
        if new_items == 0 && !page.items.is_empty() {
            return match self.has_only_one_page().await? {
                true => Ok(None),
                false => Err(incomplete("the API repeats a page")),
            };
        }
        if self.pages_read == 0 {
            self.learn_from_first(&page);
        }
        self.pages_read += 1;
        self.ended = self.is_last(&page)?;
        Ok(Some(page))
    }

    fn check_request(&self) -> Result<(), ApiError> {
        self.list.check()?;
        if !self.list.is_read() || picks_a_page(&self.list) {
            let problem =
                "`items` needs a GET without `limit`, `skip`, `page` or `per_page`, which it sets itself";
            return Err(ApiError::InvalidRequest(problem.to_owned()));
        }
        Ok(())
    }

    async fn fetch(&self, pages_before: usize, size: usize) -> Result<Page, ApiError> {
        let call = self.caller.paging().page_of(&self.list, pages_before, size);
        Page::read(&self.caller.send(&call).await?)
    }

    fn learn_from_first(&mut self, page: &Page) {
        self.first_limit = page.limit;
        // A short first page may be the route's own limit and not the end. Later pages ask for
        // that size, so that `skip` and `page` both point at the next item.
        if self.caller.paging() == Paging::Skipping {
            self.page_size = page.items.len().max(1);
        }
    }

    fn is_last(&self, page: &Page) -> Result<bool, ApiError> {
        let is_short = page.items.len() < self.page_size;
        let count = self.seen.count;
        match self.promised {
            Some(total) if count == total => Ok(true),
            Some(total) if count < total && is_short => {
                Err(incomplete(&format!("the pages end after {count} of {total} items")))
            }
            // A total that has been passed was wrong, and is as good as none.
            _ => Ok(is_short),
        }
    }

    /// A route that does not page sends its whole list every time, but one that is stuck sends
    /// its first page every time. This tells the two apart.
    async fn has_only_one_page(&self) -> Result<bool, ApiError> {
        let length = self.seen.count;
        let has_moved_before = self.pages_read > 1;
        let promises_more = self.promised.is_some_and(|total| total > length);
        if has_moved_before || promises_more || self.first_limit == Some(length) {
            return Ok(false);
        }
        if length != PAGE_SIZE {
            return Ok(true);
        }
        // Exactly as many items as were asked for: that is chance only if the route ignores the size.
        let smallest_page = self.fetch(0, 1).await?;
        Ok(smallest_page.items.len() == length)
    }
}

/// The items so far, as hashes.
#[derive(Default)]
struct SeenItems {
    hashes: HashSet<u64>,
    hasher: RandomState,
    /// An item that comes again on a later page is not counted, so it cannot hide a missing one.
    count: usize,
}

impl SeenItems {
    /// Returns how many of the items were on no earlier page.
    fn add(&mut self, page: &Page) -> usize {
        let hashes = page.items.iter().map(|item| self.hasher.hash_one(item.get()));
        let new: Vec<u64> = hashes.filter(|hash| !self.hashes.contains(hash)).collect();
        self.hashes.extend(&new);
        self.count += new.len();
        new.len()
    }
}

fn incomplete(cause: &str) -> ApiError {
    ApiError::Decode(format!(
        "{cause}, so the list may be incomplete: if it changed meanwhile, read it again; \
         if the route cannot page, use `json` with a high `limit`"
    ))
}
