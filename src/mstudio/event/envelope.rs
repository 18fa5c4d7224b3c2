use std::{borrow::Cow, collections::HashMap, fmt};

use bytes::Bytes;
use chrono::{DateTime, Utc};
use serde_json::{Value, value::RawValue};

use super::Id;

/// What every event has. All of it is signed.
#[derive(Clone)]
pub struct Envelope {
    pub(in crate::mstudio) api_version: Cow<'static, str>,
    pub(in crate::mstudio) instance_id: Id,
    pub(in crate::mstudio) context: Context,
    pub(in crate::mstudio) extension_id: Id,
    pub(in crate::mstudio) contributor_id: Option<Id>,
    pub(in crate::mstudio) variant_key: Option<String>,
    pub(in crate::mstudio) request_id: Id,
    pub(in crate::mstudio) created_at: DateTime<Utc>,
    pub(in crate::mstudio) target_url: Option<String>,
    pub(in crate::mstudio) body: Bytes,
}

impl Envelope {
    /// The instance. Key your records by this: a reinstall keeps the context but gets a new instance.
    pub fn instance_id(&self) -> &Id {
        &self.instance_id
    }

    /// The project or customer that the instance belongs to.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The extension that the delivery is for.
    pub fn extension_id(&self) -> &Id {
        &self.extension_id
    }

    /// The extension's publisher.
    pub fn contributor_id(&self) -> Option<&Id> {
        self.contributor_id.as_ref()
    }

    /// The booked price variant.
    pub fn variant_key(&self) -> Option<&str> {
        self.variant_key.as_deref()
    }

    /// The ID of this attempt. A retry has a new one.
    pub fn request_id(&self) -> &Id {
        &self.request_id
    }

    /// When mStudio made this attempt. Storage can use it to ignore a write that arrives late.
    pub fn created_at(&self) -> DateTime<Utc> {
        self.created_at
    }

    /// The URL that mStudio sent the delivery to.
    pub fn target_url(&self) -> Option<&str> {
        self.target_url.as_deref()
    }

    /// The `apiVersion`: `v1` for every known event.
    pub fn api_version(&self) -> &str {
        &self.api_version
    }

    /// A top-level field of the body by its name on the wire, for what has no getter.
    ///
    /// `None` if it is absent or nested over 127 levels deep, and for `secret`.
    pub fn field(&self, name: &str) -> Option<Value> {
        let fields: HashMap<String, &RawValue> = serde_json::from_slice(&self.body).ok()?;
        serde_json::from_str(fields.get(name).filter(|_| name != "secret")?.get()).ok()
    }
}

impl fmt::Debug for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Envelope")
            .field("instance_id", &self.instance_id)
            .field("context", &self.context)
            .field("extension_id", &self.extension_id)
            .field("variant_key", &self.variant_key)
            .field("request_id", &self.request_id)
            .field("created_at", &self.created_at)
            .finish_non_exhaustive()
    }
}

/// What an extension is added to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Context {
    id: Id,
    kind: ContextKind,
}

impl Context {
    /// A context from its parts. The kind can be given as text.
    pub fn new(kind: impl Into<ContextKind>, id: impl Into<Id>) -> Self {
        Self { id: id.into(), kind: kind.into() }
    }

    /// The project's or customer's ID.
    pub fn id(&self) -> &Id {
        &self.id
    }

    /// Whether it is a project or a customer.
    pub fn kind(&self) -> &ContextKind {
        &self.kind
    }
}

/// The sort of a [`Context`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ContextKind {
    /// A project.
    Project,
    /// A customer, which mStudio shows as an organisation.
    Customer,
    /// A kind that this release does not know. [`as_str`](Self::as_str) gives it as sent, and
    /// will go on doing so when it gets a variant.
    Other(String),
}

impl ContextKind {
    /// The name on the wire.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Project => "project",
            Self::Customer => "customer",
            Self::Other(kind) => kind,
        }
    }
}

impl From<&str> for ContextKind {
    fn from(kind: &str) -> Self {
        [Self::Project, Self::Customer]
            .into_iter()
            .find(|known| known.as_str().eq_ignore_ascii_case(kind))
            .unwrap_or_else(|| Self::Other(kind.to_owned()))
    }
}

impl fmt::Display for ContextKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
