//! Every HTTP call of the crate goes through a [`Service`], which keeps it on one origin and
//! within a time and a size limit.
//!
//! The key look-up uses a service directly. The API clients use `client`, which adds credentials,
//! retries, paging and errors on top. For both, `connections` gets a call past a stale connection,
//! `words` makes a refusal fit for the log, and `tls` sets up rustls.

#[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
pub mod client;
mod connections;
mod loopback;
mod tls;
mod words;

use std::{error::Error, time::Duration};

use connections::Connections;
pub(crate) use connections::Repeat;
use http::{HeaderMap, Method};
use loopback::is_loopback;
use reqwest::{Client, ClientBuilder, RequestBuilder, Url, redirect::Policy};
use serde::de::DeserializeOwned;
pub(crate) use words::Words;

use crate::support::ConfigError;

/// A remote API at a configured base URL.
#[derive(Clone, Debug)]
pub(crate) struct Service {
    base: Url,
    connections: Connections,
    /// Who refuses, if refusals are to be logged.
    #[allow(dead_code, reason = "only the API clients read it")]
    name_in_log: Option<&'static str>,
}

impl Service {
    /// `setting` names the base URL in errors. Without a `client`, one is made that follows no
    /// redirects.
    pub(crate) fn new(
        setting: &'static str,
        base: &str,
        client: Option<Client>,
    ) -> Result<Self, ConfigError> {
        let refuse = |problem: &str| ConfigError::new(setting, problem);
        let base = Url::parse(base.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| refuse("must be a URL that starts with https:// or http://"))?;
        if base.query().is_some()
            || base.fragment().is_some()
            || !base.username().is_empty()
            || base.password().is_some()
        {
            return Err(refuse("must have no query, fragment, user name or password"));
        }
        if base.scheme() == "http" && !is_loopback(&base) {
            tracing::warn!(target: "exthooks", setting, "plain HTTP: anyone on the way can read and forge this service's answers");
        }
        let connections = match client {
            Some(client) => Connections::of_user(client),
            None => default_connections(setting, &base, |client| client)?,
        };
        Ok(Self { base, connections, name_in_log: None })
    }

    /// For the local mStudio's calls to `url`.
    #[cfg(feature = "testing")]
    pub(crate) fn at_origin_of(url: &Url) -> Result<Self, ConfigError> {
        Self::new("url", &url.origin().ascii_serialization(), None)
    }

    /// For the command's calls to `url`. To it, a name below `.localhost` is this machine.
    ///
    /// The library's own calls do look such a name up, since it can be that of another container.
    #[cfg(feature = "testing")]
    pub(crate) fn for_command(url: &Url) -> Result<Self, ConfigError> {
        use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

        let Some(name) = url.host_str().filter(|_| loopback::is_below_localhost(url)) else {
            return Self::at_origin_of(url);
        };
        // The port 0 stands for that of the URL.
        let addresses: [SocketAddr; 2] = [(Ipv4Addr::LOCALHOST, 0).into(), (Ipv6Addr::LOCALHOST, 0).into()];
        let connections =
            default_connections("url", url, |client| client.no_proxy().resolve_to_addrs(name, &addresses))?;
        Ok(Self { base: url.clone(), connections, name_in_log: None })
    }

    /// Builds the user's client with redirects off, because a redirect could carry a token to another host.
    #[cfg(any(feature = "api", feature = "frontend", feature = "kiket"))]
    pub(crate) fn confined(client: Option<ClientBuilder>) -> Result<Option<Client>, ConfigError> {
        let Some(client) = client else { return Ok(None) };
        tls::ensure_provider();
        let built = client.redirect(Policy::none()).build();
        built.map(Some).map_err(|error| ConfigError::new("http_client_builder", tls::explain(&error)))
    }

    /// Drops `suffix` from the end of the base path, since users paste URLs with and without it.
    pub(crate) fn without_suffix(mut self, suffix: &str) -> Self {
        let path = self.base.path().trim_end_matches('/');
        let path = path.strip_suffix(suffix).unwrap_or(path).to_owned();
        self.base.set_path(&path);
        self
    }

    /// Has the API clients log each refusal by this service, which is called `name`.
    pub(crate) fn logging_refusals(self, name: &'static str) -> Self {
        Self { name_in_log: Some(name), ..self }
    }

    /// The base URL with `segments` appended, each escaped so that it stays one segment.
    pub(crate) fn url(&self, segments: &[&str]) -> Result<Url, CallError> {
        // The URL parser resolves dot segments and drops tabs and line breaks, so such a segment
        // could lead to another route. It is refused.
        let escapes =
            |segment: &&str| matches!(*segment, "" | "." | "..") || segment.contains(char::is_control);
        if segments.iter().any(escapes) {
            return Err(CallError::BadPath);
        }
        let mut url = self.base.clone();
        url.path_segments_mut().map_err(|()| CallError::BadPath)?.pop_if_empty().extend(segments);
        Ok(url)
    }

    pub(crate) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.connections.client().request(method, url)
    }

    /// Sends a request and reads the answer, whatever its status, within `bounds`.
    pub(crate) async fn call(
        &self,
        request: RequestBuilder,
        bounds: Bounds,
        repeat: Repeat,
    ) -> Result<Answer, CallError> {
        let request = request.build()?;
        let url = request.url().clone();
        if url.origin() != self.base.origin() {
            return Err(CallError::BadPath);
        }
        let mut response = self.connections.send(request, bounds.time, repeat).await?;
        // A user's own client may follow redirects. An answer from another URL is not trusted.
        if *response.url() != url {
            return Err(CallError::Redirected);
        }
        let mut body: Vec<u8> = Vec::new();
        while let Some(chunk) = response.chunk().await? {
            if chunk.len() > bounds.bytes - body.len() {
                return Err(CallError::TooLarge(bounds.bytes, Status(response.status().as_u16())));
            }
            body.extend_from_slice(&chunk);
        }
        body.shrink_to_fit();
        Ok(Answer {
            status: response.status().as_u16(),
            headers: std::mem::take(response.headers_mut()),
            body,
        })
    }
}

fn default_connections(
    setting: &'static str,
    base: &Url,
    adjust: impl Fn(ClientBuilder) -> ClientBuilder,
) -> Result<Connections, ConfigError> {
    let refuse = |error: &(dyn Error + 'static)| {
        ConfigError::new(setting, format!("cannot set up HTTPS: {}", tls::explain(error)))
    };
    let tls = tls::config(base.scheme() == "https").map_err(|error| refuse(&error))?;
    let settings = || {
        let client = Client::builder()
            .tls_backend_preconfigured(tls.clone())
            .redirect(Policy::none())
            .user_agent(concat!("exthooks/", env!("CARGO_PKG_VERSION")));
        adjust(if is_loopback(base) { client.no_proxy() } else { client })
    };
    Connections::with_settings(settings).map_err(|error| refuse(&error))
}

/// The most that one call may take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) time: Duration,
    pub(crate) bytes: usize,
}

/// A complete answer. No `Debug`: the body may hold tokens.
pub(crate) struct Answer {
    pub(crate) status: u16,
    #[allow(dead_code, reason = "only some features read headers")]
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

impl Answer {
    /// The body as JSON. The error gives only a position, because serde's own message can quote a secret.
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T, CallError> {
        serde_json::from_slice(&self.body)
            .map_err(|error| CallError::Malformed { line: error.line(), column: error.column() })
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    #[error("the path is empty, has a dot segment or a control character, or leaves the configured origin")]
    BadPath,
    #[error("the request failed")]
    Transport(#[source] reqwest::Error),
    #[error("the service answered with a redirect")]
    Redirected,
    #[error("the answer is over the limit of {0} bytes")]
    TooLarge(usize, #[source] Status),
    #[error("the answer is not the expected JSON (line {line}, column {column})")]
    Malformed { line: usize, column: usize },
}

/// All that is left of a refusal that was too long to read.
#[derive(Debug, thiserror::Error)]
#[error("its status is {0}")]
pub(crate) struct Status(u16);

impl From<reqwest::Error> for CallError {
    fn from(error: reqwest::Error) -> Self {
        Self::Transport(error.without_url())
    }
}
