use std::fmt;

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// A response to send: status 303 with [`headers`](Self::headers) and no body.
#[derive(Clone)]
#[must_use = "send this to the browser"]
pub struct Redirect {
    location: String,
    cookies: Vec<String>,
}

impl Redirect {
    pub(super) fn new(location: String, cookies: Vec<String>) -> Self {
        Self { location, cookies }
    }

    /// 303.
    pub fn status(&self) -> u16 {
        303
    }

    /// Where the browser goes next. It may be relative to the request's URL.
    pub fn location(&self) -> &str {
        &self.location
    }

    /// The headers to send. `set-cookie` can come more than once, so append them.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        [("location", self.location()), ("cache-control", "no-store"), ("referrer-policy", "no-referrer")]
            .into_iter()
            .chain(self.cookies.iter().map(|cookie| ("set-cookie", cookie.as_str())))
    }
}

/// `path` if it stays on this site, or else `/`.
pub(super) fn local_path(path: &str) -> String {
    // Browsers read a backslash as a slash and skip tabs and line breaks, so `/\host` would leave
    // the site. Those characters are escaped.
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'\\');
    match path.starts_with('/') && !path.starts_with("//") {
        true => utf8_percent_encode(path, ESCAPED).to_string(),
        false => "/".to_owned(),
    }
}

impl fmt::Debug for Redirect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Redirect").finish_non_exhaustive()
    }
}
