//! From a signed body to an [`Event`].

mod loose;

use std::borrow::Cow;

use bytes::Bytes;
use chrono::DateTime;
use loose::Loose;
use serde::Deserialize;

use super::{
    event::{
        Context, Envelope, Event, EventKind, ExtensionAdded, Id, InstanceRemoved, InstanceUpdated,
        SecretRotated, UnknownEvent,
    },
    wire::API_VERSION,
};
use crate::{chain::Rejection, support::Secret};

/// What every store can use as a key.
const MAX_ID_BYTES: usize = 255;

pub(super) fn event(body: Bytes) -> Result<Event, Rejection> {
    let text = str::from_utf8(&body).map_err(|_| Rejection::new(400, "the body is not UTF-8"))?;
    let fields = match serde_json::from_str::<Loose<'_, Body<'_>>>(text) {
        Ok(Loose::Object(fields)) => fields,
        Ok(_) => return Err(Rejection::new(400, "the body is not a JSON object")),
        Err(error) => return Err(Rejection::new(400, format!("the body is not valid JSON: {error}"))),
    };
    let version = fields.api_version.text("apiVersion")?;
    if !version.eq_ignore_ascii_case(API_VERSION) {
        return fields.unknown(version.to_owned().into(), &body);
    }
    let envelope = || fields.envelope(API_VERSION.into(), &body);
    Ok(match EventKind::from_wire(fields.kind.text("kind")?) {
        EventKind::Added => Event::Added(ExtensionAdded {
            envelope: envelope()?,
            scopes: fields.scopes()?,
            enabled: fields.enabled()?,
            secret: fields.secret()?,
        }),
        EventKind::Updated => Event::Updated(InstanceUpdated {
            envelope: envelope()?,
            scopes: fields.scopes()?,
            enabled: fields.enabled()?,
        }),
        EventKind::Rotated => {
            Event::Rotated(SecretRotated { envelope: envelope()?, secret: fields.secret()? })
        }
        EventKind::Removed => Event::Removed(InstanceRemoved { envelope: envelope()? }),
        EventKind::Unknown => return fields.unknown(API_VERSION.into(), &body),
    })
}

pub(super) fn unknown_event() -> Rejection {
    Rejection::new(422, "unknown `kind` or `apiVersion`")
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound = "'de: 'a")]
struct Body<'a> {
    api_version: Loose<'a>,
    kind: Loose<'a>,
    id: Loose<'a>,
    context: Loose<'a, ContextFields<'a>>,
    meta: Loose<'a, MetaFields<'a>>,
    request: Loose<'a, RequestFields<'a>>,
    variant_key: Loose<'a>,
    consented_scopes: Loose<'a>,
    state: Loose<'a, StateFields<'a>>,
    secret: Loose<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound = "'de: 'a")]
struct ContextFields<'a> {
    id: Loose<'a>,
    kind: Loose<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound = "'de: 'a")]
struct MetaFields<'a> {
    extension_id: Loose<'a>,
    contributor_id: Loose<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound = "'de: 'a")]
struct RequestFields<'a> {
    id: Loose<'a>,
    created_at: Loose<'a>,
    target: Loose<'a, TargetFields<'a>>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound = "'de: 'a")]
struct TargetFields<'a> {
    url: Loose<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound = "'de: 'a")]
struct StateFields<'a> {
    enabled: Loose<'a>,
}

impl Body<'_> {
    fn envelope(&self, api_version: Cow<'static, str>, body: &Bytes) -> Result<Envelope, Rejection> {
        let context = self.context.object("context")?;
        let meta = self.meta.object("meta")?;
        let request = self.request.object("request")?;
        let created_at = DateTime::parse_from_rfc3339(request.created_at.text("request.createdAt")?)
            .map_err(|_| invalid("request.createdAt", "an RFC 3339 time"))?;
        let target_url = match request.target.optional(|target| target.object("request.target"))? {
            Some(target) => target.url.optional(|url| url.text("request.target.url"))?,
            None => None,
        };
        Ok(Envelope {
            api_version,
            instance_id: self.id.id("id")?,
            context: Context::new(context.kind.text("context.kind")?, context.id.id("context.id")?),
            extension_id: meta.extension_id.id("meta.extensionId")?,
            contributor_id: meta.contributor_id.optional(|id| id.text("meta.contributorId"))?.map(Id::from),
            variant_key: self.variant_key.optional(|key| key.text("variantKey"))?.map(str::to_owned),
            request_id: request.id.id("request.id")?,
            created_at: created_at.to_utc(),
            target_url: target_url.map(str::to_owned),
            body: body.clone(),
        })
    }

    /// Without a readable envelope nothing says whom the event is for, so no handler may see it.
    fn unknown(&self, api_version: Cow<'static, str>, body: &Bytes) -> Result<Event, Rejection> {
        match (self.envelope(api_version, body), self.kind.text("kind")) {
            (Ok(envelope), Ok(kind)) => Ok(Event::Unknown(UnknownEvent { envelope, kind: kind.to_owned() })),
            _ => Err(unknown_event()),
        }
    }

    fn scopes(&self) -> Result<Vec<String>, Rejection> {
        match &self.consented_scopes {
            Loose::Absent => Ok(Vec::new()),
            Loose::List(scopes) => {
                scopes.iter().map(|scope| Ok(scope.text("consentedScopes[]")?.to_owned())).collect()
            }
            _ => Err(invalid("consentedScopes", "a list")),
        }
    }

    fn enabled(&self) -> Result<bool, Rejection> {
        match self.state.optional(|state| state.object("state"))?.map(|state| &state.enabled) {
            None | Some(Loose::Absent) => Ok(false),
            Some(Loose::Flag(enabled)) => Ok(*enabled),
            Some(_) => Err(invalid("state.enabled", "true or false")),
        }
    }

    fn secret(&self) -> Result<Secret, Rejection> {
        match self.secret.text("secret")? {
            "" => Err(invalid("secret", "a string that is not empty")),
            secret => Ok(Secret::new(secret)),
        }
    }
}

impl<T> Loose<'_, T> {
    fn text(&self, field: &str) -> Result<&str, Rejection> {
        match self {
            Self::Text(text) => Ok(text),
            _ => Err(self.mismatch(field, "a string")),
        }
    }

    fn id(&self, field: &str) -> Result<Id, Rejection> {
        let id = self.text(field)?;
        if id.is_empty() || id.len() > MAX_ID_BYTES || id.contains('\0') {
            return Err(invalid(field, &format!("1 to {MAX_ID_BYTES} bytes long, without NUL")));
        }
        Ok(id.into())
    }

    fn object(&self, field: &str) -> Result<&T, Rejection> {
        match self {
            Self::Object(fields) => Ok(fields),
            _ => Err(self.mismatch(field, "an object")),
        }
    }

    fn optional<'s, V>(
        &'s self,
        read: impl FnOnce(&'s Self) -> Result<V, Rejection>,
    ) -> Result<Option<V>, Rejection> {
        match self {
            Self::Absent => Ok(None),
            present => read(present).map(Some),
        }
    }

    fn mismatch(&self, field: &str, expected: &str) -> Rejection {
        match self {
            Self::Absent => Rejection::new(400, format!("`{field}` is missing")),
            _ => invalid(field, expected),
        }
    }
}

fn invalid(field: &str, expected: &str) -> Rejection {
    Rejection::new(400, format!("`{field}` must be {expected}"))
}
