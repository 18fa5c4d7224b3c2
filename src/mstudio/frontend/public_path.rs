use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use reqwest::Url;

/// The path of the public URL, which a proxy takes off each request. It has no slash at its end, so
/// it is empty for pages at the root.
pub(super) struct PublicPath(String);

impl PublicPath {
    pub(super) fn of(public_url: Option<&Url>) -> Self {
        let segments = public_url.map_or("", Url::path).split('/').filter(|segment| !segment.is_empty());
        Self(segments.map(|segment| format!("/{segment}")).collect())
    }

    /// `url` as the browser needs it. Only a path from the root changes, unless it is below this one already.
    pub(super) fn prepend_to(&self, url: &str) -> String {
        let is_below = url
            .strip_prefix(&self.0)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?', '#']));
        if is_from_root(url) && !is_below { format!("{}{url}", self.0) } else { url.to_owned() }
    }

    /// `path` as the proxy passes it on, if it is below this one.
    #[cfg(feature = "axum")]
    pub(super) fn strip_from<'a>(&self, path: &'a str) -> Option<&'a str> {
        path.strip_prefix(&self.0)
    }

    /// Where a redirect to `path` leads. What would leave this site leads to the pages' root.
    pub(super) fn location_for(&self, path: &str) -> String {
        // Browsers read a backslash as a slash and skip tabs and line breaks, so `/\host` would leave
        // the site. Those characters are escaped.
        const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'\\');
        let path = if is_from_root(path) { path } else { "/" };
        self.prepend_to(&utf8_percent_encode(path, ESCAPED).to_string())
    }
}

/// Two slashes begin a host.
fn is_from_root(url: &str) -> bool {
    url.starts_with('/') && !url.starts_with("//")
}
