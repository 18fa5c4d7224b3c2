//! Filters and pages a list, as the call's query asks.

use serde_json::Value;

use super::wire::{Input, invalid};
use crate::chain::Reply;

const DEFAULT_LIMIT: usize = 1000;
const PAGING_PARAMETERS: [&str; 3] = ["limit", "skip", "page"];
const ORDER_PARAMETERS: [&str; 2] = ["sort", "order"];

/// A query parameter that keeps the items with a given value. If it is repeated, any of its values will do.
pub(super) struct Filter {
    name: &'static str,
    /// Where an item has the value, as a JSON pointer.
    pointer: &'static str,
    /// The values that mittwald documents. Empty if any is allowed, as for an ID.
    choices: &'static [&'static str],
}

impl Filter {
    pub(super) const fn new(name: &'static str, pointer: &'static str) -> Self {
        Self { name, pointer, choices: &[] }
    }

    pub(super) const fn one_of(self, choices: &'static [&'static str]) -> Self {
        Self { choices, ..self }
    }

    fn apply(&self, items: &mut Vec<Value>, input: &Input, all: &[Value]) -> Result<(), Reply> {
        let wanted: Vec<String> =
            input.query().filter(|(name, _)| name == self.name).map(|(_, value)| value).collect();
        if !wanted.iter().all(|value| self.allows(value, all)) {
            return Err(invalid(&[(self.name, &format!("must be one of: {}", self.choices.join(", ")))]));
        }
        if !wanted.is_empty() {
            items.retain(|item| wanted.iter().any(|value| self.matches(item, value)));
        }
        Ok(())
    }

    /// A test may give an item a value that mittwald does not document, and then ask for it.
    fn allows(&self, value: &str, all: &[Value]) -> bool {
        self.choices.is_empty()
            || self.choices.contains(&value)
            || all.iter().any(|item| self.matches(item, value))
    }

    fn matches(&self, item: &Value, value: &str) -> bool {
        item.pointer(self.pointer).and_then(Value::as_str).is_some_and(|own| own.eq_ignore_ascii_case(value))
    }
}

/// The page of the items that pass `filters`. Any other filter is refused, since ignoring it would give
/// the wrong items. An order that is ignored still gives the right ones, so it only gets a warning.
pub(super) fn filtered_page(all: &[Value], filters: &[Filter], input: &Input) -> Result<Reply, Reply> {
    let known: Vec<&str> = filters.iter().map(|filter| filter.name).collect();
    let (order, asked): (Vec<String>, Vec<String>) =
        asked_filters(input).partition(|name| ORDER_PARAMETERS.contains(&name.as_str()));
    if let Some(unknown) = asked.iter().find(|name| !known.contains(&name.as_str())) {
        let problem = format!(
            "is not supported by the local mStudio, which filters this list by {}: replace the route with an answer of your own",
            known.join(", ")
        );
        return Err(invalid(&[(unknown, &problem)]));
    }
    if !order.is_empty() {
        tracing::warn!(target: "exthooks", path = input.request.path(), "the local mStudio does not sort this list");
    }
    let mut items = all.to_vec();
    for filter in filters {
        filter.apply(&mut items, input, all)?;
    }
    page(&items, input)
}

/// The names of the query's parameters that are not for paging.
pub(super) fn asked_filters(input: &Input) -> impl Iterator<Item = String> {
    input.query().map(|(name, _)| name).filter(|name| !PAGING_PARAMETERS.contains(&name.as_str()))
}

/// The part of `items` that the call asks for by `limit` and by `skip` or `page`.
pub(super) fn page(items: &[Value], input: &Input) -> Result<Reply, Reply> {
    // mittwald allows 0 for `limit` and `page` without saying what it means. Here it means the default.
    let limit = input.number("limit")?.filter(|limit| *limit > 0).unwrap_or(DEFAULT_LIMIT);
    let pages_before = input.number("page")?.unwrap_or(1).saturating_sub(1);
    let skip = input.number("skip")?.unwrap_or(pages_before.saturating_mul(limit));
    if skip % limit != 0 {
        return Err(invalid(&[("skip", "must be a multiple of `limit`")]));
    }
    let mut reply = Reply::json(200, &items.iter().skip(skip).take(limit).cloned().collect());
    let page = (skip / limit).saturating_add(1);
    for (name, count) in [("limit", limit), ("skip", skip), ("page", page), ("totalcount", items.len())] {
        reply = reply.with_header(&format!("x-pagination-{name}"), &count.to_string());
    }
    Ok(reply)
}
