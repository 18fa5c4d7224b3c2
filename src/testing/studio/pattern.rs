//! A method and a path with placeholders, as mittwald's API document writes its routes.

use std::{collections::HashMap, str::FromStr};

use percent_encoding::percent_decode_str;

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

pub(super) struct Pattern {
    method: String,
    segments: Vec<Segment>,
}

enum Segment {
    Literal(String),
    Placeholder(String),
}

impl Pattern {
    /// The value of each placeholder, if the call fits.
    pub(super) fn read(&self, method: &str, segments: &[String]) -> Option<HashMap<String, String>> {
        if self.method != method || self.segments.len() != segments.len() {
            return None;
        }
        let mut values = HashMap::new();
        for (expected, found) in self.segments.iter().zip(segments) {
            match expected {
                Segment::Literal(text) if text == found => {}
                Segment::Placeholder(name) if !found.is_empty() => {
                    values.insert(name.clone(), found.clone());
                }
                _ => return None,
            }
        }
        Some(values)
    }

    /// Whether every call that fits `other` fits this one too.
    pub(super) fn covers(&self, other: &Self) -> bool {
        let covers = |pair: (&Segment, &Segment)| match pair {
            (Segment::Placeholder(_), _) => true,
            (Segment::Literal(own), Segment::Literal(other)) => own == other,
            (Segment::Literal(_), Segment::Placeholder(_)) => false,
        };
        self.method == other.method
            && self.segments.len() == other.segments.len()
            && self.segments.iter().zip(&other.segments).all(covers)
    }

    /// Of two patterns that fit a call, the one with the earlier literal segment ranks higher.
    pub(super) fn rank(&self) -> Vec<bool> {
        self.segments.iter().map(|segment| matches!(segment, Segment::Literal(_))).collect()
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(route: &str) -> Result<Self, String> {
        let words: Vec<&str> = route.split_whitespace().collect();
        let [method, path] = words[..] else {
            return Err("must be a method and a path, such as `GET /v2/projects/{projectId}/cronjobs`".into());
        };
        let method = method.to_ascii_uppercase();
        if !METHODS.contains(&method.as_str()) {
            return Err(format!("must begin with one of: {}", METHODS.join(", ")));
        }
        if !path.starts_with('/') {
            return Err("must have a path that begins with `/`, without scheme and host".into());
        }
        if path.contains(['?', '#']) {
            return Err("must have no query: a route answers whatever the query is".into());
        }
        let segments = split(path).into_iter().map(Segment::read).collect::<Result<_, _>>()?;
        Ok(Self { method, segments })
    }
}

impl Segment {
    fn read(text: String) -> Result<Self, &'static str> {
        if text.is_empty() {
            return Err("must have no `//` in its path");
        }
        let name = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        if text.starts_with(':') || name.unwrap_or(&text).contains(['{', '}', '<', '>', '*']) {
            return Err("must write a placeholder as a whole segment in braces, such as `/{projectId}/`");
        }
        Ok(match name {
            Some(name) => Self::Placeholder(name.to_owned()),
            None => Self::Literal(text),
        })
    }
}

/// The decoded segments of a path. A slash at its end does not count: mittwald writes both forms.
pub(super) fn split(path: &str) -> Vec<String> {
    let path = path.strip_suffix('/').unwrap_or(path);
    let segments = path.split('/').skip(1);
    segments.map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned()).collect()
}
