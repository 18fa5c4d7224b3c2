use serde::{Serialize, Serializer};
use serde_json::{Value, json};

const SECRET_WORDS: [&str; 7] =
    ["secret", "token", "password", "authorization", "credential", "apikey", "privatekey"];

/// Serialises a free-form part without the values whose keys suggest a secret. Nothing else marks them.
pub(super) fn masked<S: Serializer>(part: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
    let mut part = json!(part);
    mask(&mut part);
    part.serialize(serializer)
}

fn mask(part: &mut Value) {
    match part {
        Value::Array(items) => items.iter_mut().for_each(mask),
        Value::Object(fields) => {
            for (key, value) in fields {
                let key = key.to_ascii_lowercase().replace(['_', '-'], "");
                match !value.is_boolean() && SECRET_WORDS.iter().any(|word| key.contains(word)) {
                    true => *value = "[redacted]".into(),
                    false => mask(value),
                }
            }
        }
        _ => {}
    }
}
