//! Reads the known fields of a body in one pass, whatever their types.
//!
//! Types are judged afterwards, so that a field which the event's kind does not need cannot fail
//! it, and so that no error quotes a value, as serde's own would.

use std::{borrow::Cow, fmt};

use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

macro_rules! fields {
    ($($field:ident = $parent:ident . $key:literal as $path:literal,)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub(super) enum Field {
            Root,
            /// An item of a list.
            Item,
            $($field),*
        }

        const FIELD_COUNT: usize = 2 + [$($path),*].len();

        impl Field {
            fn child(self, key: &str) -> Option<Self> {
                match (self, key) {
                    $((Self::$parent, $key) => Some(Self::$field),)*
                    _ => None,
                }
            }

            pub(super) fn path(self) -> &'static str {
                match self {
                    Self::Root | Self::Item => "",
                    $(Self::$field => $path),*
                }
            }
        }
    };
}

fields! {
    ApiVersion = Root."apiVersion" as "apiVersion",
    Kind = Root."kind" as "kind",
    InstanceId = Root."id" as "id",
    VariantKey = Root."variantKey" as "variantKey",
    Scopes = Root."consentedScopes" as "consentedScopes",
    Secret = Root."secret" as "secret",
    State = Root."state" as "state",
    Enabled = State."enabled" as "state.enabled",
    Context = Root."context" as "context",
    ContextId = Context."id" as "context.id",
    ContextKind = Context."kind" as "context.kind",
    Meta = Root."meta" as "meta",
    ExtensionId = Meta."extensionId" as "meta.extensionId",
    ContributorId = Meta."contributorId" as "meta.contributorId",
    Request = Root."request" as "request",
    RequestId = Request."id" as "request.id",
    CreatedAt = Request."createdAt" as "request.createdAt",
    Target = Request."target" as "request.target",
    TargetUrl = Target."url" as "request.target.url",
}

#[derive(Default)]
pub(super) enum Found<'a> {
    #[default]
    Absent,
    Null,
    Text(Cow<'a, str>),
    Flag(bool),
    Texts(Vec<Cow<'a, str>>),
    Object,
    Other,
}

#[derive(Default)]
pub(super) struct Fields<'a>([Found<'a>; FIELD_COUNT]);

impl<'a> Fields<'a> {
    pub(super) fn read(&mut self, json: &'a str) -> serde_json::Result<()> {
        let mut deserializer = serde_json::Deserializer::from_str(json);
        Slot { fields: self, field: Field::Root }.deserialize(&mut deserializer)?;
        deserializer.end()
    }

    pub(super) fn get(&self, field: Field) -> &Found<'a> {
        &self.0[field as usize]
    }
}

/// Fills one field in place.
struct Slot<'s, 'a> {
    fields: &'s mut Fields<'a>,
    field: Field,
}

impl<'a> Slot<'_, 'a> {
    fn fill<E>(self, found: Found<'a>) -> Result<(), E> {
        self.fields.0[self.field as usize] = found;
        Ok(())
    }
}

impl<'a> DeserializeSeed<'a> for Slot<'_, 'a> {
    type Value = ();

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Slot<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.fill(Found::Null)
    }

    fn visit_borrowed_str<E: Error>(self, text: &'a str) -> Result<(), E> {
        self.fill(Found::Text(Cow::Borrowed(text)))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.fill(Found::Text(Cow::Owned(text.to_owned())))
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<(), E> {
        self.fill(Found::Flag(flag))
    }

    fn visit_i64<E: Error>(self, _: i64) -> Result<(), E> {
        self.fill(Found::Other)
    }

    fn visit_u64<E: Error>(self, _: u64) -> Result<(), E> {
        self.fill(Found::Other)
    }

    fn visit_f64<E: Error>(self, _: f64) -> Result<(), E> {
        self.fill(Found::Other)
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<(), A::Error> {
        let mut texts = Some(Vec::new());
        while items.next_element_seed(Slot { fields: self.fields, field: Field::Item })?.is_some() {
            match (std::mem::take(&mut self.fields.0[Field::Item as usize]), &mut texts) {
                (Found::Text(text), Some(texts)) => texts.push(text),
                _ => texts = None,
            }
        }
        self.fill(texts.map_or(Found::Other, Found::Texts))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some(child) = entries.next_key_seed(ChildOf(self.field))? {
            match child {
                None => entries.next_value::<IgnoredAny>().map(drop)?,
                Some(field) if matches!(self.fields.get(field), Found::Absent) => {
                    entries.next_value_seed(Slot { fields: self.fields, field })?;
                }
                // Parsers differ on which of two equal keys wins, so a body with both is refused.
                Some(field) => return Err(A::Error::duplicate_field(field.path())),
            }
        }
        self.fill(Found::Object)
    }
}

struct ChildOf(Field);

impl<'a> DeserializeSeed<'a> for ChildOf {
    type Value = Option<Field>;

    fn deserialize<D: Deserializer<'a>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_identifier(self)
    }
}

impl Visitor<'_> for ChildOf {
    type Value = Option<Field>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E: Error>(self, key: &str) -> Result<Self::Value, E> {
        Ok(self.0.child(key))
    }
}
