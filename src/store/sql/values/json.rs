//! A value as JSON. serde's errors can quote a value or the keys of a map in it, so none is passed on.

use std::any::type_name;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::support::Secret;

pub(super) const MAX_BYTES: usize = 64 * 1024;

pub(super) fn write<T: Serialize + ?Sized>(value: &T) -> Result<Secret, &'static str> {
    let unwritable = "cannot be written as JSON, in which the keys of a map must be text or numbers";
    let text = Secret::new(serde_json::to_string(value).map_err(|_| unwritable)?);
    // serde_json writes to any depth, but reads only so far.
    match serde_json::from_str::<Value>(text.expose()) {
        Ok(_) => Ok(text),
        Err(_) => Err("could not be read back, since it is nested over 127 levels deep"),
    }
}

pub(super) fn read<T: DeserializeOwned>(text: &Secret) -> Result<T, String> {
    serde_json::from_str(text.expose()).map_err(|_| {
        format!(
            "is not a `{}`: if that type has gained a field, give the field `#[serde(default)]`",
            type_name::<T>()
        )
    })
}
