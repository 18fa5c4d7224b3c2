//! The fields of a form that a browser sent.

use std::collections::HashMap;

use exthooks::testing::controls::Instance;

use super::console::Console;

const NAMES: [&str; 6] = ["instance", "context", "contextId", "scopes", "variant", "role"];
const MAX_FIELD_CHARS: usize = 4000;

pub struct Fields(HashMap<String, String>);

impl Fields {
    pub fn read(body: &[u8]) -> Self {
        Self(form_urlencoded::parse(body).into_owned().collect())
    }

    pub fn check(&self) -> Result<(), String> {
        for (name, value) in &self.0 {
            if !NAMES.contains(&name.as_str()) {
                return Err(format!("the form has a field other than {}", NAMES.join(", ")));
            }
            if value.chars().count() > MAX_FIELD_CHARS {
                return Err(format!("the field {name} is over the limit of {MAX_FIELD_CHARS} characters"));
            }
            if value.contains(char::is_control) {
                return Err(format!("the field {name} has a control character"));
            }
        }
        Ok(())
    }

    pub fn as_typed(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.as_typed(name).map(str::trim)
    }

    pub fn filled(&self, name: &str) -> Option<String> {
        self.text(name).filter(|value| !value.is_empty()).map(str::to_owned)
    }

    pub fn scopes(&self) -> Option<Vec<String>> {
        let scopes = self.text("scopes")?.split(|c: char| c == ',' || c.is_whitespace());
        Some(scopes.map(str::to_owned).collect())
    }

    /// The ID is not trimmed: the page wrote it, and `--instance` takes any text.
    pub fn installed(&self, console: &Console) -> Result<Instance, String> {
        let id = self.as_typed("instance").ok_or("the form names no instance")?;
        console.instance(id).ok_or_else(|| format!("there is no instance {id}, or no longer"))
    }
}
