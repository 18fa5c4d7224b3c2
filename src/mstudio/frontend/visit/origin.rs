//! Tells this site's requests from those that another origin made the browser send.
//!
//! The rules are those of tower-http's `csrf` module. That layer does not fit here: it refuses whole
//! requests, also those that need no session or that a preflight has allowed.

use reqwest::Url;

use super::purpose::is_socket;
use crate::{inbound::Request, support::ConfigError};

/// What another origin can have a browser send without a preflight.
const TYPES_WITHOUT_PREFLIGHT: [&str; 9] = [
    // Forms and scripts.
    "application/x-www-form-urlencoded",
    "multipart/form-data",
    "text/plain",
    "",
    // A link's `ping`, and the reports that the Fetch standard exempts from CORS.
    "text/ping",
    "application/csp-report",
    "application/expect-ct-report+json",
    "application/xss-auditor-report",
    "application/ocsp-request",
];
/// Any header of a script's own causes a preflight, but most cannot be told from a proxy's.
const SCRIPT_HEADERS: [&str; 4] = ["x-session-token", "x-csrf-token", "x-xsrf-token", "hx-request"];

pub(crate) struct Origins {
    public: Option<Url>,
    trusted: Vec<Url>,
}

impl Origins {
    pub(crate) fn new(public_url: Option<&str>, trusted: &[String]) -> Result<Self, ConfigError> {
        let public = public_url.map(|url| parse_setting("public_url", url)).transpose()?;
        let trusted = trusted.iter().map(|origin| parse_trusted(origin)).collect::<Result<_, _>>()?;
        Ok(Self { public, trusted })
    }

    pub(crate) fn public_url(&self) -> Option<&Url> {
        self.public.as_ref()
    }

    /// Whether a write came from an origin that is not trusted, without a preflight.
    pub(crate) fn is_foreign(&self, write: &Request) -> bool {
        if was_preflighted(write) {
            return false;
        }
        let origin = write.header("origin").and_then(|origin| Url::parse(origin).ok());
        let mut named = self.public.iter().chain(&self.trusted);
        if origin.as_ref().is_some_and(|origin| named.any(|known| known.origin() == origin.origin())) {
            return false;
        }
        match (write.header("sec-fetch-site"), origin) {
            (Some(site), _) => !matches!(site, "same-origin" | "none"),
            (None, Some(origin)) => !self.is_own(&origin, write),
            // `Origin: null` hides the sender. With neither header, the sender is no browser.
            (None, None) => write.headers().any(|(name, _)| name == "origin"),
        }
    }

    /// The URL of the page that sent `request`, if that is one of this site's.
    pub(crate) fn own_referrer(&self, request: &Request) -> Option<Url> {
        let mut referrer = Url::parse(request.header("referer")?).ok()?;
        referrer.set_fragment(None);
        // The browser's word holds even behind a proxy that changes `Host`.
        let is_same_origin = request.header("sec-fetch-site") == Some("same-origin");
        (is_same_origin || self.is_own(&referrer, request)).then_some(referrer)
    }

    /// Whether a redirect to `location`, in answer to `request`, stays on this site.
    #[cfg(feature = "axum")]
    pub(crate) fn leads_here(&self, location: &str, request: &Request) -> bool {
        let Ok(base) = Url::parse("https://this.invalid/") else { return false };
        let Ok(url) = base.join(location) else { return false };
        // Behind a proxy that changes `Host`, only the referrer may tell this site's origin.
        let mut own = self.own_referrer(request).into_iter().chain([base]);
        own.any(|own| own.origin() == url.origin()) || self.is_own(&url, request)
    }

    fn is_own(&self, url: &Url, request: &Request) -> bool {
        if let Some(public) = self.public.as_ref().filter(|public| public.host() == url.host()) {
            return public.origin() == url.origin();
        }
        // A request does not say by which scheme the browser sent it.
        let Some(host) = request.header("host") else { return false };
        Url::parse(&format!("{}://{host}", url.scheme())).is_ok_and(|own| own.origin() == url.origin())
    }
}

/// Whether another origin could have sent this only after the program's CORS policy had agreed.
fn was_preflighted(request: &Request) -> bool {
    if is_socket(request) || matches!(request.header("sec-fetch-mode"), Some("navigate" | "no-cors")) {
        return false;
    }
    if !matches!(request.method(), "GET" | "POST") {
        return true;
    }
    let content_type = request.header("content-type").unwrap_or_default();
    // Cut early: a browser that overlooks what follows a form's type would send no preflight.
    let media_type = content_type.split([';', ',', '(', ' ', '\t']).next().unwrap_or_default();
    // Only these values come from a script. Browsers add `Basic` logins and an app's name by themselves.
    let has_bearer = request.header("authorization").is_some_and(|value| value.starts_with("Bearer "));
    let is_from_script = request.header("x-requested-with") == Some("XMLHttpRequest");

    !TYPES_WITHOUT_PREFLIGHT.iter().any(|known| known.eq_ignore_ascii_case(media_type))
        || SCRIPT_HEADERS.iter().any(|name| request.header(name).is_some())
        || has_bearer
        || is_from_script
}

fn parse_setting(setting: &'static str, text: &str) -> Result<Url, ConfigError> {
    match Url::parse(text.trim()) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        _ => Err(ConfigError::new(setting, "must be a URL that starts with https:// or http://")),
    }
}

fn parse_trusted(text: &str) -> Result<Url, ConfigError> {
    let url = parse_setting("trusted_origin", text)?;
    let bare = format!("{}/", url.origin().ascii_serialization());
    if url.as_str() != bare || bare.contains('*') {
        let problem = "must be one origin, such as https://admin.example, without path or wildcard";
        return Err(ConfigError::new("trusted_origin", problem));
    }
    Ok(url)
}
