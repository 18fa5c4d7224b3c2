//! How a page of a list is asked for, and how it comes back.

use std::collections::HashMap;

use serde_json::value::RawValue;

use super::{ApiError, ApiResponse, Call};

const PARAMETERS: [&str; 4] = ["limit", "skip", "page", "per_page"];

/// How an API pages its lists.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Paging {
    /// By `page` and `per_page`.
    Numbered,
    /// By `limit`, and by `skip` or `page`. Some routes know only one of the two, so both are sent.
    /// The server may allow a smaller limit than was asked for.
    Skipping,
}

impl Paging {
    /// `list` with the parameters that pick one page.
    pub(super) fn page_of(self, list: &Call, pages_before: usize, size: usize) -> Call {
        let number = (pages_before + 1).to_string();
        let skipped = pages_before.saturating_mul(size).to_string();
        let size = size.to_string();
        match self {
            Self::Numbered => list.clone().query("page", &number).query("per_page", &size),
            Self::Skipping => {
                list.clone().query("limit", &size).query("skip", &skipped).query("page", &number)
            }
        }
    }
}

/// One page, and what its headers say, if anything.
pub(super) struct Page {
    pub(super) items: Vec<Box<RawValue>>,
    pub(super) limit: Option<usize>,
    pub(super) total: Option<usize>,
}

impl Page {
    pub(super) fn read(response: &ApiResponse) -> Result<Self, ApiError> {
        Ok(Self {
            items: list_in(response)?,
            limit: count(response, "limit"),
            total: count(response, "totalcount"),
        })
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

pub(super) fn picks_a_page(call: &Call) -> bool {
    call.query.iter().any(|(name, _)| PARAMETERS.contains(&name.as_str()))
}

fn count(response: &ApiResponse, name: &str) -> Option<usize> {
    response.header(&format!("x-pagination-{name}"))?.trim().parse().ok()
}

/// mStudio sends a bare list. Kiket does not document its form, so `data` or an object's only
/// list is accepted too.
fn list_in(response: &ApiResponse) -> Result<Vec<Box<RawValue>>, ApiError> {
    let answer: Box<RawValue> = response.json()?;
    as_list(&answer)
        .or_else(|| list_in_object(&answer))
        .ok_or_else(|| ApiError::Decode("cannot tell where the list is; use a raw request".to_owned()))
}

fn list_in_object(answer: &RawValue) -> Option<Vec<Box<RawValue>>> {
    let fields: HashMap<String, &RawValue> = serde_json::from_str(answer.get()).ok()?;
    let mut lists: HashMap<String, _> =
        fields.into_iter().filter_map(|(name, value)| Some((name, as_list(value)?))).collect();
    if lists.len() == 1 { lists.into_values().next() } else { lists.remove("data") }
}

fn as_list(value: &RawValue) -> Option<Vec<Box<RawValue>>> {
    serde_json::from_str(value.get()).ok()
}
