use std::{sync::Arc, time::Duration};

use chrono::{DateTime, Utc};
use http::{HeaderValue, Method, header::CONTENT_TYPE};
use reqwest::Url;
use serde::Serialize;
use zeroize::Zeroizing;

use super::{ApiError, ApiResponse, moved, refusal};
use crate::{
    outbound::{Answer, Bounds, Repeat, Service},
    support::Secret,
};

const BOUNDS: Bounds = Bounds { time: Duration::from_secs(30), bytes: 16 << 20 };
const MAX_REPEATS: u32 = 3;
const MAX_TOTAL_WAIT: Duration = Duration::from_secs(10);

/// Headers that authenticate a call: name, what goes before the secret, and the secret.
type Credentials<'a> = &'a [(&'static str, &'static str, &'a Secret)];

/// A request without its destination or credentials, so that it can be sent again.
#[derive(Clone)]
pub(crate) struct Call {
    pub(super) method: Method,
    pub(crate) segments: Vec<String>,
    pub(crate) query: Vec<(String, String)>,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: Option<(&'static str, Zeroizing<Vec<u8>>)>,
    /// The secrets in the body. They are cut out of errors and the log, in case the API quotes them.
    hidden: Vec<Secret>,
    repeat: Repeat,
    pub(super) foreseen_status: Option<u16>,
    /// The first mistake made while building, reported when the call is sent.
    mistake: Option<String>,
}

impl Call {
    /// `path` is split at its slashes, and each part is escaped.
    pub(crate) fn new(method: &str, path: &str) -> Self {
        let method = Method::from_bytes(method.to_ascii_uppercase().as_bytes());
        let segments = path.strip_prefix('/').filter(|path| !path.contains(['?', '#']));
        let mistake = match (&method, segments) {
            (Err(_), _) => Some("the method is not an HTTP method"),
            (_, None) => Some("the path must start with a slash and have no query or fragment"),
            _ => None,
        };
        let method = method.unwrap_or_default();
        Self {
            repeat: if is_read(&method) { Repeat::IfStale } else { Repeat::Never },
            method,
            segments: segments.unwrap_or_default().split_terminator('/').map(str::to_owned).collect(),
            query: Vec::new(),
            headers: Vec::new(),
            body: None,
            hidden: Vec::new(),
            foreseen_status: None,
            mistake: mistake.map(str::to_owned),
        }
    }

    pub(crate) fn segment(mut self, segment: &str) -> Self {
        self.segments.push(segment.to_owned());
        self
    }

    pub(crate) fn query(mut self, name: &str, value: &str) -> Self {
        self.query.push((name.to_owned(), value.to_owned()));
        self
    }

    pub(crate) fn json(mut self, body: &(impl Serialize + ?Sized)) -> Self {
        match serde_json::to_vec(body) {
            Ok(json) => self.body = Some(("application/json", json.into())),
            Err(error) => self.mistake = self.mistake.or(Some(format!("the body is not JSON: {error}"))),
        }
        self
    }

    pub(crate) fn hiding(mut self, secret: &Secret) -> Self {
        self.hidden.push(secret.clone());
        self
    }

    /// For a call that is no read, and yet does no harm if it arrives twice.
    #[cfg(any(feature = "api", feature = "frontend"))]
    pub(crate) fn repeatable(self) -> Self {
        Self { repeat: Repeat::IfStale, ..self }
    }

    /// A refusal with this status is part of the caller's plan, so it is logged without a warning.
    #[cfg(any(feature = "api", feature = "frontend"))]
    pub(crate) fn foreseeing(self, status: u16) -> Self {
        Self { foreseen_status: Some(status), ..self }
    }

    pub(crate) fn is_read(&self) -> bool {
        is_read(&self.method)
    }

    pub(crate) fn check(&self) -> Result<(), ApiError> {
        self.mistake.clone().map_or(Ok(()), |mistake| Err(ApiError::InvalidRequest(mistake)))
    }

    pub(crate) async fn send(
        &self,
        service: &Service,
        credentials: Credentials<'_>,
    ) -> Result<ApiResponse, ApiError> {
        self.check()?;
        let mut url = self.url(service)?;
        let mut moves = 0;
        let mut repeats = 0;
        let mut waited = Duration::ZERO;
        let secrets = self.secrets(credentials);
        let (answer, error) = loop {
            let answer = self.send_once(service, url.clone(), credentials).await?;
            // After a 308 or a 429 nothing has happened, so any call can be repeated. A 503 may come
            // from a proxy after the work was done, so only a GET is.
            let wait = match answer.status {
                200..300 => return Ok(ApiResponse(Arc::new(answer))),
                308 => {
                    url = match moved::new_address(&url, &answer, moves) {
                        Ok(url) => url,
                        Err(error) => break (answer, error),
                    };
                    moves += 1;
                    continue;
                }
                429 => wait_asked_for(&answer).or(Some(Duration::from_secs(1))),
                503 if self.method == Method::GET => wait_asked_for(&answer),
                _ => None,
            };
            match wait {
                Some(wait) if repeats < MAX_REPEATS && wait <= MAX_TOTAL_WAIT - waited => {
                    repeats += 1;
                    waited += wait;
                    tokio::time::sleep(wait).await;
                }
                Some(retry_after) if answer.status == 429 => {
                    let limit = super::error::RateLimit(retry_after);
                    break (answer, ApiError::RateLimited { retry_after, limit });
                }
                _ => {
                    let error = ApiError::from_answer(&answer, &secrets);
                    break (answer, error);
                }
            }
        };
        refusal::log(service, self, &answer, &secrets);
        Err(error)
    }

    fn url(&self, service: &Service) -> Result<Url, ApiError> {
        let segments: Vec<&str> = self.segments.iter().map(String::as_str).collect();
        let mut url = service.url(&segments).map_err(ApiError::from_call)?;
        if !self.query.is_empty() {
            url.query_pairs_mut().extend_pairs(&self.query);
        }
        Ok(url)
    }

    fn secrets<'a>(&'a self, credentials: Credentials<'a>) -> Vec<&'a Secret> {
        let tokens = credentials.iter().map(|(_, _, secret)| *secret);
        self.hidden.iter().chain(tokens).collect()
    }

    async fn send_once(
        &self,
        service: &Service,
        url: Url,
        credentials: Credentials<'_>,
    ) -> Result<Answer, ApiError> {
        let mut request = service.request(self.method.clone(), url).header("accept", "application/json");
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        for (name, scheme, secret) in credentials {
            let mut value = HeaderValue::try_from([scheme, secret.expose()].concat()).map_err(|_| {
                ApiError::InvalidRequest("the token has a character that HTTP cannot carry".to_owned())
            })?;
            value.set_sensitive(true);
            request = request.header(*name, value);
        }
        if let Some((content_type, body)) = &self.body {
            request = request.header(CONTENT_TYPE, *content_type).body(body.to_vec());
        }
        service.call(request, BOUNDS, self.repeat).await.map_err(ApiError::from_call)
    }
}

fn is_read(method: &Method) -> bool {
    matches!(*method, Method::GET | Method::HEAD)
}

fn wait_asked_for(answer: &Answer) -> Option<Duration> {
    ["retry-after", "x-ratelimit-reset"].iter().find_map(|name| {
        let value = answer.headers.get(*name)?.to_str().ok()?;
        parse_wait(value.trim())
    })
}

/// From seconds or from a date. A date in the past means no wait.
fn parse_wait(value: &str) -> Option<Duration> {
    if let Ok(seconds) = value.parse() {
        return Duration::try_from_secs_f64(seconds).ok();
    }
    let end = DateTime::parse_from_rfc2822(value).ok()?;
    let left = end.to_utc() - Utc::now();
    Some(left.to_std().unwrap_or_default())
}
