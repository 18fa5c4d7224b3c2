use std::fmt;

use chrono::{DateTime, SecondsFormat, Utc};
use http::uri::PathAndQuery;
use serde_json::{Value, json};

use super::{Signer, random, urls::with_query};
use crate::{
    chain::Reply,
    inbound::{Receiver, Request},
    mstudio::{
        event::EventKind,
        wire::{API_VERSION, DRY_RUN_PARAMETER, EXECUTING_USER_PARAMETER},
    },
};

const TARGET_URL: &str = "https://extension.example/webhooks";
pub(super) const BAD_TARGET_URL: &str =
    "a draft's target URL must be a URL or a path, with odd characters escaped";

/// A delivery that is not signed yet. It starts out valid; a [`Signer`] makes one.
///
/// Each [`sign`](Self::sign) gives it a new request ID and time unless you have set them, as
/// mStudio does for a retry. For a replay, send the same [`Request`] twice.
#[derive(Clone)]
#[must_use = "call `sign` or `send`"]
pub struct Draft {
    signer: Signer,
    pub(super) kind: EventKind,
    pub(super) body: Value,
    pub(super) dry_run: bool,
    /// The paths that were set or unset, and so no longer hold a default.
    chosen: Vec<String>,
}

impl Draft {
    pub(super) fn new(signer: &Signer, kind: EventKind, instance_id: &str) -> Self {
        let body = json!({
            "apiVersion": API_VERSION,
            "kind": kind.wire_name(),
            "id": instance_id,
            "context": { "id": "00000000-0000-4000-8000-000000000001", "kind": "project" },
            "meta": { "extensionId": signer.extension_id(), "contributorId": signer.contributor_id() },
            "request": { "target": { "method": "POST", "url": TARGET_URL } },
        });
        let draft = Self { signer: signer.clone(), kind, body, dry_run: false, chosen: Vec::new() };
        match kind {
            EventKind::Added => draft.scopes(["project:read"]).enabled(true).secret(&random::id()),
            EventKind::Rotated => draft.secret(&random::id()),
            _ => draft.scopes(["project:read"]).enabled(true),
        }
    }

    /// Sets the secret.
    pub fn secret(self, secret: &str) -> Self {
        self.set("secret", secret)
    }

    /// Sets the consented scopes.
    pub fn scopes(self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.set("consentedScopes", scopes.into_iter().map(Into::into).collect::<Vec<String>>())
    }

    /// Sets whether the instance is enabled.
    pub fn enabled(self, enabled: bool) -> Self {
        self.set("state.enabled", enabled)
    }

    /// Sets the price variant.
    pub fn variant_key(self, variant_key: &str) -> Self {
        self.set("variantKey", variant_key)
    }

    /// Sets the context; `kind` is `project` or `customer`.
    pub fn context(self, kind: &str, id: &str) -> Self {
        self.set("context.kind", kind).set("context.id", id)
    }

    /// Addresses the delivery to another extension.
    pub fn extension_id(self, extension_id: &str) -> Self {
        self.set("meta.extensionId", extension_id)
    }

    /// Sets the contributor.
    pub fn contributor_id(self, contributor_id: &str) -> Self {
        self.set("meta.contributorId", contributor_id)
    }

    /// Sets the signed target URL, which is `https://extension.example/webhooks` otherwise.
    pub fn target_url(self, url: &str) -> Self {
        self.set("request.target.url", url)
    }

    /// Fixes the time.
    pub fn created_at(self, time: DateTime<Utc>) -> Self {
        self.set("request.createdAt", timestamp(time))
    }

    /// Adds the dry-run parameters to the request's query.
    pub fn dry_run(self) -> Self {
        Self { dry_run: true, ..self }
    }

    /// Sets any field by its dotted path on the wire, such as `request.id`.
    pub fn set(mut self, path: &str, value: impl Into<Value>) -> Self {
        self.chosen.push(path.to_owned());
        let slot = path.split('.').fold(&mut self.body, |parent, name| {
            if !parent.is_object() {
                *parent = json!({});
            }
            &mut parent[name]
        });
        *slot = value.into();
        self
    }

    /// Removes a field by its dotted path. To be rid of `request.id` or `request.createdAt`, set it to null.
    pub fn unset(mut self, path: &str) -> Self {
        self.chosen.push(path.to_owned());
        let mut names = path.split('.');
        let last = names.next_back().unwrap_or_default();
        if let Some(Value::Object(parent)) =
            names.try_fold(&mut self.body, |parent, name| parent.get_mut(name))
        {
            parent.remove(last);
        }
        self
    }

    /// Empty if a test has made the ID something other than text.
    pub(super) fn instance_id(&self) -> &str {
        self.body["id"].as_str().unwrap_or_default()
    }

    /// Takes the context and the contributor from the instance's `earlier` body, unless they were chosen.
    pub(super) fn continuing(mut self, earlier: &Value) -> Self {
        for path in ["context.id", "context.kind", "meta.contributorId"] {
            let is_chosen = self.chosen.iter().any(|chosen| path.starts_with(chosen.as_str()));
            if let Some(value) =
                earlier.pointer(&format!("/{}", path.replace('.', "/"))).filter(|_| !is_chosen)
            {
                self = self.set(path, value.clone());
            }
        }
        self
    }

    /// The signed request, to `/`. For a router, use [`to_http`](Self::to_http).
    pub fn sign(&self) -> Request {
        let mut body = self.body.clone();
        if let Some(Value::Object(request)) = body.get_mut("request") {
            request.entry("id").or_insert_with(|| random::id().into());
            request.entry("createdAt").or_insert_with(|| timestamp(Utc::now()).into());
        }
        let request = self.signer.sign(body.to_string());
        match self.dry_run {
            true => request.with_target(format!("/?{}", dry_run_query())),
            false => request,
        }
    }

    /// The signed request, to the path and query of its [target URL](Self::target_url), so that a
    /// whole router can take it: `router.oneshot(draft.to_http())`. By default that is `/webhooks`.
    ///
    /// A [`LocalStudio`](super::LocalStudio) does not hear of it. For an instance that is to call
    /// the API, give the router to [`deliver`](super::LocalStudio::deliver) instead.
    ///
    /// # Panics
    /// If the target URL is neither a URL nor a path.
    pub fn to_http(&self) -> http::Request<String> {
        let target = self.path_and_query().expect(BAD_TARGET_URL);
        let signed = self.sign();
        let request = signed
            .headers()
            .fold(http::Request::post(target), |post, (name, value)| post.header(name, value));
        request.body(String::from_utf8_lossy(signed.body()).into_owned()).expect("the headers are valid ones")
    }

    /// `None` if the target URL is neither a URL nor a path.
    pub(super) fn path_and_query(&self) -> Option<PathAndQuery> {
        let url = self.body["request"]["target"]["url"].as_str().unwrap_or(TARGET_URL);
        let url = if self.dry_run { with_query(url, &dry_run_query()) } else { url.to_owned() };
        url.parse::<http::Uri>().ok()?.into_parts().path_and_query
    }

    /// Signs the delivery and hands it to `receiver`, without a socket.
    ///
    /// A [`LocalStudio`](super::LocalStudio) does not hear of it, just as for [`to_http`](Self::to_http).
    pub async fn send(&self, receiver: &Receiver) -> Reply {
        receiver.receive(self.sign()).await
    }
}

pub(super) fn dry_run_query() -> String {
    format!("{DRY_RUN_PARAMETER}=true&{EXECUTING_USER_PARAMETER}={}", random::id())
}

fn timestamp(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Nanos, true)
}

impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("kind", &self.kind)
            .field("id", &self.body["id"])
            .finish_non_exhaustive()
    }
}
