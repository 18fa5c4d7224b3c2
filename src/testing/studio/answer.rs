//! Answers that a test adds.

use std::{
    collections::VecDeque,
    fmt,
    sync::{Arc, Mutex, Weak},
};

use serde_json::{Value, json};

use super::{
    lists::{asked_filters, page},
    wire::Input,
};
use crate::{
    chain::Reply,
    inbound::Request,
    support::{ConfigError, lock},
};

const MAX_REMEMBERED_CALLS: usize = 100_000;

type Compute = Arc<dyn Fn(&Request) -> Reply + Send + Sync>;

/// What a [`LocalStudio`](super::LocalStudio::answer) is to answer on a route of mStudio's API.
///
/// Nothing checks an answer against mittwald's API document. These rules also hold for the answers of
/// `exthooks serve --answers`:
///
/// - **Matching.** The query and a slash at the end do not count. A fixed segment beats a name in braces.
///   Of equal routes the last one wins, also over a built-in one.
/// - **Token.** The call needs a valid access token or the contributor's token, or gets a 401.
/// - **Scope.** By default no scope is needed. If scopes are enforced, an access token without the answer's
///   scope gets a 403. An answer that replaces a built-in route and names no scope asks for the token and
///   the scope that this route asks for.
/// - **Context.** Below `/projects/{id}`, `/customers/{id}` and `/extension-instances/{id}`, an ID that
///   belongs to another instance gets a 403, and an unknown one a 404.
/// - **Unknown contexts.** The local mStudio does not know which project is which customer's. So a
///   customer's instance may reach unknown projects, a project's instance unknown customers, and an OAuth
///   token both.
/// - **Failures.** Outages and rate limits apply to added routes too.
#[derive(Clone)]
#[must_use = "give it to `LocalStudio::answer`"]
pub struct Answer {
    pub(super) route: String,
    pub(super) scope: Option<String>,
    status: Option<u16>,
    body: Option<Value>,
    compute: Option<Compute>,
}

impl Answer {
    /// 200 with `{}`, for a method and a path such as `GET /v2/projects/{projectId}/cronjobs`.
    /// A name in braces stands for any one segment.
    pub fn new(route: impl Into<String>) -> Self {
        Self { route: route.into(), scope: None, status: None, body: None, compute: None }
    }

    /// Sets the scope that a token needs [if scopes are enforced](super::LocalStudio::set_enforce_scopes).
    pub fn scope(self, scope: impl Into<String>) -> Self {
        Self { scope: Some(scope.into().trim().to_owned()), ..self }
    }

    /// Sets the status.
    pub fn status(self, status: u16) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Sets the body. A list in the 200 for a GET is paged. It is not filtered: a call with a filter gets
    /// all items, and the log says so. To filter, use [`computed`](Self::computed).
    pub fn body(self, body: Value) -> Self {
        Self { body: Some(body), ..self }
    }

    /// Makes the reply from each call, in place of a fixed status and body. A list is paged as well.
    pub fn computed(self, compute: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        Self { compute: Some(Arc::new(compute)), ..self }
    }

    /// What the table of routes keeps, and what the test keeps.
    pub(super) fn prepare(self) -> Result<(Prepared, AddedRoute), ConfigError> {
        self.check()?;
        let is_fixed = self.compute.is_none();
        let compute = self.compute.unwrap_or_else(|| {
            let reply = Reply::json(self.status.unwrap_or(200), &self.body.unwrap_or_else(|| json!({})));
            Arc::new(move |_| reply.clone())
        });
        let calls = Arc::default();
        let prepared = Prepared { compute, is_fixed, calls: Arc::downgrade(&calls) };
        Ok((prepared, AddedRoute { route: self.route, calls }))
    }

    fn check(&self) -> Result<(), ConfigError> {
        let is_no_scope = |scope: &String| scope.is_empty() || scope.contains([' ', ',']);
        if self.scope.as_ref().is_some_and(is_no_scope) {
            return Err(ConfigError::new("scope", "must be one scope, such as `cronjob:read`"));
        }
        if self.status.is_some_and(|status| !(200..600).contains(&status)) {
            return Err(ConfigError::new("status", "must be from 200 to 599"));
        }
        if matches!(self.status, Some(204 | 304)) && self.body.as_ref().is_some_and(|body| !body.is_null()) {
            return Err(ConfigError::new("body", "cannot be sent with the status 204 or 304"));
        }
        if self.compute.is_some() && (self.status.is_some() || self.body.is_some()) {
            return Err(ConfigError::new("computed", "makes the whole reply: leave out `status` and `body`"));
        }
        Ok(())
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answer").field("route", &self.route).finish_non_exhaustive()
    }
}

/// Shows the calls that an [`Answer`] got. The answer stays when this is dropped.
#[derive(Clone)]
pub struct AddedRoute {
    route: String,
    calls: Arc<Mutex<VecDeque<Request>>>,
}

impl AddedRoute {
    /// The last 100,000 calls that passed the checks of token and scope, oldest first.
    pub fn calls(&self) -> Vec<Request> {
        lock(&self.calls).iter().cloned().collect()
    }
}

impl fmt::Debug for AddedRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AddedRoute").field("route", &self.route).finish_non_exhaustive()
    }
}

pub(super) struct Prepared {
    compute: Compute,
    is_fixed: bool,
    /// Weak, so that no calls pile up where nobody can read them.
    calls: Weak<Mutex<VecDeque<Request>>>,
}

impl Prepared {
    pub(super) fn respond(&self, input: &Input) -> Result<Reply, Reply> {
        self.remember(&input.request);
        let reply = (self.compute)(&input.request);
        if input.request.method() != "GET" || reply.status() != 200 {
            return Ok(reply);
        }
        let Ok(items) = serde_json::from_str::<Vec<Value>>(reply.body()) else {
            return Ok(reply);
        };
        // The list may have been written for this very filter, so the call is not refused.
        let filters: Vec<String> = asked_filters(input).collect();
        if self.is_fixed && !filters.is_empty() {
            let path = input.request.path();
            tracing::warn!(target: "exthooks", path, ?filters, "a fixed answer's list is paged, but not filtered");
        }
        let mut paged = page(&items, input)?;
        for (name, value) in reply.headers() {
            paged = paged.with_header(name, value);
        }
        Ok(paged)
    }

    fn remember(&self, request: &Request) {
        let Some(calls) = self.calls.upgrade() else {
            return;
        };
        let mut calls = lock(&calls);
        if calls.len() == MAX_REMEMBERED_CALLS {
            calls.pop_front();
        }
        calls.push_back(request.clone());
    }
}
