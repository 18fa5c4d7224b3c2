//! Decides which page of a list to ask for next, and when the list has ended.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

use serde_json::value::RawValue;

use super::{ApiError, ApiResponse, Call};

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 10_000;
const PARAMETERS: [&str; 4] = ["limit", "skip", "page", "per_page"];

/// How an API pages its lists.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Paging {
    /// By `page` and `per_page`.
    Numbered,
    /// By `limit` and `skip`. The server may allow a smaller limit than was asked for.
    Skipping,
}

/// The position in a list that is being read.
pub(super) struct Cursor {
    paging: Paging,
    page_size: usize,
    pages_read: usize,
    /// A hash of each page so far, to notice a server that sends one again.
    fingerprints: HashSet<u64>,
    hasher: RandomState,
    ended: bool,
}

impl Cursor {
    pub(super) fn new(paging: Paging) -> Self {
        let (fingerprints, hasher) = Default::default();
        Self { paging, page_size: PAGE_SIZE, pages_read: 0, fingerprints, hasher, ended: false }
    }

    /// `list` with the parameters of the next page, or `None` after the last.
    pub(super) fn next_call(&self, list: &Call) -> Result<Option<Call>, ApiError> {
        if !list.is_read() || picks_a_page(list) {
            let problem =
                "`items` needs a GET without `limit`, `skip`, `page` or `per_page`, which it sets itself";
            return Err(ApiError::InvalidRequest(problem.to_owned()));
        }
        if self.ended {
            return Ok(None);
        }
        if self.pages_read == MAX_PAGES {
            return Err(ApiError::Decode(format!("the list goes on past {MAX_PAGES} pages")));
        }
        let parameters = match self.paging {
            Paging::Numbered => [("page", self.pages_read + 1), ("per_page", self.page_size)],
            Paging::Skipping => [("limit", self.page_size), ("skip", self.passed())],
        };
        Ok(Some(
            parameters.iter().fold(list.clone(), |call, (name, value)| call.query(name, &value.to_string())),
        ))
    }

    /// Moves past the page in `response`, and gives its items unless they have been given before.
    pub(super) fn advance(&mut self, response: &ApiResponse) -> Result<Vec<Box<RawValue>>, ApiError> {
        let items = list_in(response)?;
        let total = count(response, "totalcount");
        let texts: Vec<&str> = items.iter().map(|item| item.get()).collect();
        if !self.fingerprints.insert(self.hasher.hash_one(texts)) {
            return self.end_at_repeat(total, items.len()).map(|()| Vec::new());
        }
        // A short first page may be the server's own limit and not the end. Later pages ask for
        // that size, as `skip` must be a multiple of `limit`.
        if self.paging == Paging::Skipping && self.pages_read == 0 {
            self.page_size = count(response, "limit").unwrap_or(0).clamp(1, PAGE_SIZE).max(items.len());
        }
        self.pages_read += 1;
        self.ended = match total {
            Some(total) => self.passed() >= total,
            None => items.len() < self.page_size,
        };
        Ok(items)
    }

    /// A route that does not page sends its whole list every time, so a repeat can be the end.
    /// If the server has promised more items, it is a fault.
    fn end_at_repeat(&mut self, total: Option<usize>, page_length: usize) -> Result<(), ApiError> {
        if let Some(total) = total.filter(|total| *total > self.passed()) {
            return Err(ApiError::Decode(format!("the API repeats a page of a list that has {total} items")));
        }
        if page_length == PAGE_SIZE {
            tracing::warn!(target: "exthooks", "the API repeats a full page, so the list may be incomplete");
        }
        self.ended = true;
        Ok(())
    }

    fn passed(&self) -> usize {
        self.pages_read.saturating_mul(self.page_size)
    }
}

/// Warns when a plain request, which asked for no particular page, got only the first.
#[cfg(any(feature = "api", feature = "frontend"))]
pub(crate) fn warn_if_cut_short(call: &Call, response: &ApiResponse) {
    if let (Some(limit), Some(total)) = (count(response, "limit"), count(response, "totalcount"))
        && (1..total).contains(&limit)
        && !picks_a_page(call)
    {
        tracing::warn!(target: "exthooks", path = ?call.segments, "the answer has {limit} of {total} items: read the list with `items`");
    }
}

fn picks_a_page(call: &Call) -> bool {
    call.query.iter().any(|(name, _)| PARAMETERS.contains(&name.as_str()))
}

fn count(response: &ApiResponse, name: &str) -> Option<usize> {
    response.header(&format!("x-pagination-{name}"))?.trim().parse().ok()
}

/// mStudio sends a bare list. Kiket does not document its form, so `data` or an object's only
/// list is accepted too.
fn list_in(response: &ApiResponse) -> Result<Vec<Box<RawValue>>, ApiError> {
    let answer: Box<RawValue> = response.json()?;
    let as_list = |value: &RawValue| serde_json::from_str::<Vec<Box<RawValue>>>(value.get()).ok();
    let in_object = || {
        let fields: HashMap<String, &RawValue> = serde_json::from_str(answer.get()).ok()?;
        let mut lists: HashMap<String, _> =
            fields.into_iter().filter_map(|(name, value)| Some((name, as_list(value)?))).collect();
        if lists.len() == 1 { lists.into_values().next() } else { lists.remove("data") }
    };
    as_list(&answer)
        .or_else(in_object)
        .ok_or_else(|| ApiError::Decode("cannot tell where the list is; use a raw request".to_owned()))
}
