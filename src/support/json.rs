//! serde's errors quote the offending value, which may be a secret. These name only the field.

use serde::de::DeserializeOwned;

pub(crate) fn from_slice<T: DeserializeOwned>(json: &[u8]) -> Result<T, String> {
    serde_json::from_slice(json).map_err(|error| {
        if !error.is_data() {
            return format!("not valid JSON: {error}");
        }
        // Tracking the path costs time, so it is done only for the message.
        let tracked =
            serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(json));
        let path = tracked.err().map(|error| error.path().to_string()).unwrap_or_default();
        let message = error.to_string();
        match message.strip_prefix("missing field `").and_then(|rest| rest.split_once('`')) {
            Some((field, _)) if path == "." => format!("`{field}` is missing"),
            Some((field, _)) => format!("`{path}.{field}` is missing"),
            None => format!("`{path}` has an unexpected type or value"),
        }
    })
}
