//! Plain data with private fields and getters, and lenient ways to read it.

use serde::{Deserialize, Deserializer, de::Error};
use serde_json::Value;

/// Declares a struct whose every `field: Stored => Shown` has a getter. Fields after a `;` have none.
macro_rules! record {
    (
        $(#[$attribute:meta])*
        pub struct $name:ident {
            $($(#[doc = $doc:literal])+ $(#[serde($($serde:tt)*)])? $field:ident: $stored:ty => $shown:ty,)*
            $(; $($(#[$hidden_attribute:meta])* $hidden:ident: $hidden_type:ty,)*)?
        }
    ) => {
        $(#[$attribute])*
        pub struct $name {
            $($(#[serde($($serde)*)])? $field: $stored,)*
            $($($(#[$hidden_attribute])* $hidden: $hidden_type,)*)?
        }

        impl $name {
            $(
                $(#[doc = $doc])+
                pub fn $field(&self) -> $shown {
                    $crate::kiket::record::Show::show(&self.$field)
                }
            )*
        }
    };
}
pub(super) use record;

/// How a getter lends a field.
pub(super) trait Show<'a, Shown> {
    fn show(&'a self) -> Shown;
}

impl<T: Copy> Show<'_, T> for T {
    fn show(&self) -> T {
        *self
    }
}

impl<'a, T> Show<'a, &'a T> for T {
    fn show(&'a self) -> &'a T {
        self
    }
}

impl<'a> Show<'a, &'a str> for String {
    fn show(&'a self) -> &'a str {
        self
    }
}

impl<'a, T> Show<'a, &'a [T]> for Vec<T> {
    fn show(&'a self) -> &'a [T] {
        self
    }
}

impl<'a, T> Show<'a, Option<&'a T>> for Option<T> {
    fn show(&'a self) -> Option<&'a T> {
        self.as_ref()
    }
}

impl<'a> Show<'a, Option<&'a str>> for Option<String> {
    fn show(&'a self) -> Option<&'a str> {
        self.as_deref()
    }
}

/// Kiket sends IDs as integers in some places and as strings in others.
pub(super) fn id<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        value => id_text(&value).map(Some).ok_or_else(|| D::Error::custom("expected a string or number")),
    }
}

pub(super) fn id_text(value: &Value) -> Option<String> {
    as_text(value).filter(|_| !value.is_boolean())
}

pub(super) fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        _ => None,
    }
}

pub(super) fn null_as_empty<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// The strings in a JSON list. Anything else has none.
pub(super) fn strings(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().filter_map(|item| Some(item.as_str()?.to_owned())).collect()
}
