use std::fmt;

/// A response to send: its [`status`](Self::status) with [`headers`](Self::headers) and no body.
#[derive(Clone)]
#[must_use = "send this to the browser"]
pub struct Redirect {
    location: String,
    cookies: Vec<String>,
    repeats_request: bool,
}

impl Redirect {
    pub(super) fn new(location: String, cookies: Vec<String>) -> Self {
        Self { location, cookies, repeats_request: false }
    }

    /// Has the browser send the same request, a form's body included, to `location`.
    pub(super) fn repeating(location: String, cookies: Vec<String>) -> Self {
        Self { location, cookies, repeats_request: true }
    }

    /// 303; or 307 from [`Visit::redirect`](super::Visit::redirect), when it adds the instance to a URL.
    pub fn status(&self) -> u16 {
        if self.repeats_request { 307 } else { 303 }
    }

    /// Where the browser goes next. It may be relative to the request's URL.
    pub fn location(&self) -> &str {
        &self.location
    }

    /// The headers to send. `set-cookie` can come more than once, so append them.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        // Under this policy, a repeated form would arrive with `Origin: null`.
        let no_referrer = (!self.repeats_request).then_some(("referrer-policy", "no-referrer"));
        [("location", self.location()), ("cache-control", "no-store")]
            .into_iter()
            .chain(no_referrer)
            .chain(self.cookies.iter().map(|cookie| ("set-cookie", cookie.as_str())))
    }
}

impl fmt::Debug for Redirect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Redirect").finish_non_exhaustive()
    }
}
