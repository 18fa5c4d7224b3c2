use std::{collections::BTreeSet, fmt};

use serde::Serialize;
use serde_json::{Value, json};

use super::{
    all_keys::AllKeys,
    mask::{REDACTED, debug, mask},
    node::{Node, Read, WHOLE_NUMBER, parse_flag},
    reference::Template,
};
use crate::kiket::{environment::Environment, record::record};

record! {
    /// A setting or secret that a manifest declares. Its value is in [`Settings`](super::Settings).
    ///
    /// A setting may be declared several times, and the declarations add up. Where they differ, the first one
    /// counts. But any of them can make the setting secret or required.
    ///
    /// Its `default` can [name an environment variable](super::Manifest). Some defaults are templates for
    /// another program, with placeholders of their own. A default counts as one if its `type` is `template`,
    /// or if it holds `{{` or `{%`. In a template, `${{ total }}` and `${name}` stay as they are, and only a
    /// `${NAME}` in capitals is replaced. A secret is never a template.
    #[derive(Clone, Serialize)]
    pub struct Setting {
        /// Its key.
        key: String => &str,
        /// Its `type`, which may be a custom one.
        #[serde(rename = "type")]
        type_name: Option<String> => Option<&str>,
        /// Whether it is a secret.
        #[serde(rename = "secret")]
        is_secret: bool => bool,
        /// Whether Kiket requires a value.
        #[serde(rename = "required")]
        is_required: bool => bool,
        /// Its name on the settings page.
        label: Option<String> => Option<&str>,
        /// Its help text.
        description: Option<String> => Option<&str>,
        /// `installation` or `extension`.
        scope: String => &str,
        /// All its keys as in the file, such as `min` and `options`, and a secret's `default` too.
        #[serde(skip)]
        json: AllKeys => &Value,
        ;
        #[serde(skip)]
        default: Option<DefaultValue>,
    }
}

#[derive(Clone)]
enum DefaultValue {
    Scalar(Template),
    Structure(Value),
}

impl Setting {
    /// From `{key: …, …}` or a bare key, as in the `settings` and `secrets` lists.
    pub(super) fn read_listed(node: &Node<'_>, secret_unless_said: bool) -> Read<Self> {
        let node = node.short_for("key");
        Self::read(node.require("key")?.text()?, &node, secret_unless_said)
    }

    pub(super) fn read(key: String, node: &Node<'_>, secret_unless_said: bool) -> Read<Self> {
        let type_name = node.optional_text("type")?;
        let is_secret = secret_unless_said || matches!(type_name.as_deref(), Some("secret" | "password"));
        let is_secret = node.optional("secret", Node::flag)?.unwrap_or(is_secret);
        let is_template = |text: String| {
            !is_secret
                && (type_name.as_deref() == Some("template") || text.contains("{{") || text.contains("{%"))
        };
        let scope = node.optional("scope", |scope| scope.one_of(&["extension", "installation"]))?;
        let setting = Self {
            is_secret,
            is_required: node.optional("required", Node::flag)?.unwrap_or(false),
            label: node.optional_text("label")?,
            description: node.optional_text("description")?,
            scope: scope.unwrap_or_else(|| "installation".to_owned()),
            default: node.optional("default", |default| match default.is_scalar() {
                true => Template::read(default, is_template(default.verbatim()?)).map(DefaultValue::Scalar),
                false => Ok(DefaultValue::Structure(default.json())),
            })?,
            type_name,
            key,
            json: node.all_keys(),
        };
        if is_secret && matches!(setting.default, Some(DefaultValue::Structure(_))) {
            return Err(node.require("default")?.error("of a secret must be text"));
        }
        // A default without references can be checked against its type at once.
        if matches!(&setting.default, Some(DefaultValue::Scalar(text)) if text.literal().is_some()) {
            setting.default_value(&Environment::new(|_| None))?;
        }
        Ok(setting)
    }

    /// Adds what a second declaration of the same key says. Once a secret, always a secret.
    pub(super) fn absorb(&mut self, other: Self) {
        self.is_secret |= other.is_secret;
        self.is_required |= other.is_required;
        self.type_name = self.type_name.take().or(other.type_name);
        self.label = self.label.take().or(other.label);
        self.description = self.description.take().or(other.description);
        self.default = self.default.take().or(other.default);
        if self.json()["scope"].is_null() {
            self.scope = other.scope;
        }
        self.json = std::mem::take(&mut self.json).or(other.json);
    }

    /// Real files quote numbers and flags, so the declared type decides what a default is.
    pub(super) fn default_value(&self, environment: &Environment) -> Read<Value> {
        let source = match &self.default {
            None => return Ok(Value::Null),
            Some(DefaultValue::Structure(value)) => return Ok(value.clone()),
            Some(DefaultValue::Scalar(template)) => template,
        };
        let resolved = source.resolve(environment)?;
        let text = resolved.expose().trim();
        let (value, expected) = match self.type_name().map(str::to_ascii_lowercase).as_deref() {
            Some("boolean" | "bool") => (parse_flag(text).map(Value::from), "true or false"),
            Some("integer" | "int") => (text.parse::<i64>().ok().map(Value::from), WHOLE_NUMBER),
            Some("number" | "float") => (text.parse().ok().map(Value::Number), "a number such as 1234.5"),
            _ => return Ok(resolved.expose().into()),
        };
        let value = value.or(text.is_empty().then_some(Value::Null));
        value.ok_or_else(|| source.place.error(format!("must be {expected}")))
    }

    /// What `inspect` shows. `secret_names` are those of the whole manifest.
    pub(super) fn summary(&self, secret_names: &BTreeSet<&str>) -> Value {
        let mut summary = json!(self);
        summary["default"] = match &self.default {
            Some(DefaultValue::Scalar(template)) if self.is_secret || template.literal().is_none() => {
                let is_hidden = self.masked(template.describe(false).into(), secret_names) == REDACTED;
                template.describe(is_hidden).into()
            }
            _ if self.is_secret => Value::Null,
            _ => {
                let value = self.default_value(&Environment::new(|_| None));
                self.masked(value.unwrap_or_default(), secret_names)
            }
        };
        summary
    }

    /// A setting that is not declared secret may still be named like one.
    fn masked(&self, default: Value, secret_names: &BTreeSet<&str>) -> Value {
        let mut declaration = json!({ "key": self.key, "type": self.type_name, "secret": self.is_secret });
        declaration["default"] = default;
        mask(&mut declaration, secret_names);
        declaration["default"].take()
    }
}

impl fmt::Debug for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug("Setting", self.summary(&BTreeSet::new()), f)
    }
}
