//! From a signed body to an [`Event`]. `fields` reads the JSON in one pass, and this file checks
//! what the event's kind needs of it.

mod fields;

use std::borrow::Cow;

use bytes::Bytes;
use chrono::DateTime;
use fields::{Field, Fields, Found};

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

pub(super) fn event(body: &Bytes) -> Result<Event, Rejection> {
    let text = str::from_utf8(body).map_err(|_| Rejection::new(400, "the body is not UTF-8"))?;
    let mut fields = Fields::default();
    fields.read(text).map_err(|error| Rejection::new(400, format!("the body is not valid JSON: {error}")))?;
    if !matches!(fields.get(Field::Root), Found::Object) {
        return Err(Rejection::new(400, "the body is not a JSON object"));
    }
    let version = fields.text(Field::ApiVersion)?;
    if !version.eq_ignore_ascii_case(API_VERSION) {
        return fields.unknown(version.to_owned().into(), body);
    }
    let envelope = || fields.envelope(API_VERSION.into(), body);
    Ok(match EventKind::from_wire(fields.text(Field::Kind)?) {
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
        EventKind::Removed => Event::Removed(InstanceRemoved {
            envelope: envelope()?,
            #[cfg(feature = "follow-ups")]
            last_steps: Default::default(),
        }),
        EventKind::Unknown => return fields.unknown(API_VERSION.into(), body),
    })
}

pub(super) fn unknown_event() -> Rejection {
    Rejection::new(422, "unknown `kind` or `apiVersion`")
}

impl Fields<'_> {
    fn envelope(&self, api_version: Cow<'static, str>, body: &Bytes) -> Result<Envelope, Rejection> {
        for field in [Field::Context, Field::Meta, Field::Request, Field::Target] {
            self.object_if_present(field)?;
        }
        let created_at = DateTime::parse_from_rfc3339(self.text(Field::CreatedAt)?);
        Ok(Envelope {
            api_version,
            instance_id: self.id(Field::InstanceId)?,
            context: Context::new(self.text(Field::ContextKind)?, self.id(Field::ContextId)?),
            extension_id: self.id(Field::ExtensionId)?,
            contributor_id: self.optional_text(Field::ContributorId)?.map(Id::from),
            variant_key: self.optional_text(Field::VariantKey)?.map(str::to_owned),
            request_id: self.id(Field::RequestId)?,
            created_at: created_at.map_err(|_| invalid(Field::CreatedAt, "an RFC 3339 time"))?.to_utc(),
            target_url: self.optional_text(Field::TargetUrl)?.map(str::to_owned),
            body: body.clone(),
        })
    }

    /// Without a readable envelope nothing says whom the event is for, so no handler may see it.
    #[cold]
    fn unknown(&self, api_version: Cow<'static, str>, body: &Bytes) -> Result<Event, Rejection> {
        match (self.envelope(api_version, body), self.text(Field::Kind)) {
            (Ok(envelope), Ok(kind)) => Ok(Event::Unknown(UnknownEvent {
                envelope,
                kind: kind.to_owned(),
                secret: self.secret().ok(),
            })),
            _ => Err(unknown_event()),
        }
    }

    fn scopes(&self) -> Result<Vec<String>, Rejection> {
        match self.get(Field::Scopes) {
            Found::Absent | Found::Null => Ok(Vec::new()),
            Found::Texts(scopes) => Ok(scopes.iter().map(|scope| String::from(&**scope)).collect()),
            _ => Err(invalid(Field::Scopes, "a list of strings")),
        }
    }

    fn enabled(&self) -> Result<bool, Rejection> {
        self.object_if_present(Field::State)?;
        match self.get(Field::Enabled) {
            Found::Absent | Found::Null => Ok(false),
            Found::Flag(enabled) => Ok(*enabled),
            _ => Err(invalid(Field::Enabled, "true or false")),
        }
    }

    fn secret(&self) -> Result<Secret, Rejection> {
        match self.text(Field::Secret)? {
            "" => Err(invalid(Field::Secret, "a string that is not empty")),
            secret => Ok(Secret::new(secret)),
        }
    }

    fn id(&self, field: Field) -> Result<Id, Rejection> {
        let id = self.text(field)?;
        if id.is_empty() || id.len() > MAX_ID_BYTES || id.as_bytes().contains(&0) {
            return Err(invalid(field, &format!("1 to {MAX_ID_BYTES} bytes long, without NUL")));
        }
        Ok(id.into())
    }

    fn text(&self, field: Field) -> Result<&str, Rejection> {
        self.optional_text(field)?.ok_or_else(|| invalid(field, "present"))
    }

    fn optional_text(&self, field: Field) -> Result<Option<&str>, Rejection> {
        match self.get(field) {
            Found::Absent | Found::Null => Ok(None),
            Found::Text(text) => Ok(Some(text)),
            _ => Err(invalid(field, "a string")),
        }
    }

    fn object_if_present(&self, field: Field) -> Result<(), Rejection> {
        match self.get(field) {
            Found::Absent | Found::Null | Found::Object => Ok(()),
            _ => Err(invalid(field, "an object")),
        }
    }
}

#[cold]
fn invalid(field: Field, expected: &str) -> Rejection {
    Rejection::new(400, format!("`{}` must be {expected}", field.path()))
}
