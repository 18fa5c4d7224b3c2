//! Which requests a server gives to the receiver because of its webhook URLs.

use percent_encoding::percent_decode_str;

use super::{
    steps::placeholder,
    wire::{SIGNATURE_HEADER, fill_placeholders},
};
use crate::inbound::Candidate;

/// Stands for a placeholder's value. No URL holds it.
const ANY: &str = "\0";

/// The paths of the webhook URLs, as decoded segments.
pub(super) struct WebhookPaths(Vec<Vec<String>>);

impl WebhookPaths {
    pub(super) fn of(templates: &[String]) -> Self {
        let paths = templates.iter().map(|template| {
            let url = fill_placeholders(template.trim(), |name| placeholder(name).map(|_| ANY));
            segments(path_of(&url))
        });
        Self(paths.collect())
    }

    /// A path such as `/:contextId` also fits the program's forms. So the receiver takes what claims to be
    /// signed. Without that header, it takes only a path that is unmistakably its own and has no route.
    pub(super) fn take(&self, candidate: &Candidate<'_>) -> bool {
        if candidate.method != "POST" {
            return false;
        }
        let path = segments(candidate.path);
        let mut fitting = self.0.iter().filter(|pattern| path_fits(pattern, &path));
        if candidate.headers.contains_key(SIGNATURE_HEADER) {
            return fitting.next().is_some();
        }
        !candidate.is_routed
            && fitting.any(|pattern| pattern.len() == path.len() && begins_with_fixed_text(pattern))
    }
}

fn path_of(url: &str) -> &str {
    let url = url.split(['?', '#']).next().unwrap_or_default();
    let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
    after_scheme.split_once('/').map_or("", |(_, path)| path)
}

fn segments(path: &str) -> Vec<String> {
    let parts = path.split('/').filter(|part| !part.is_empty());
    parts.map(|part| percent_decode_str(part).decode_utf8_lossy().into_owned()).collect()
}

/// A proxy may have cut off the front of the path. What is left must then begin with fixed text,
/// or any path of that length would fit.
fn path_fits(pattern: &[String], path: &[String]) -> bool {
    let Some(cut_off) = pattern.len().checked_sub(path.len()) else { return false };
    let rest = &pattern[cut_off..];
    let is_recognisable = cut_off == 0 || begins_with_fixed_text(rest);
    is_recognisable && rest.iter().zip(path).all(|(pattern, segment)| segment_fits(pattern, segment))
}

fn begins_with_fixed_text(pattern: &[String]) -> bool {
    pattern.first().is_some_and(|first| !first.starts_with(ANY))
}

/// Text between two placeholders is not compared. The signed URL is checked in full later.
fn segment_fits(pattern: &str, segment: &str) -> bool {
    match pattern.split_once(ANY).zip(pattern.rsplit_once(ANY)) {
        Some(((front, _), (_, back))) => segment.starts_with(front) && segment.ends_with(back),
        None => segment == pattern,
    }
}
