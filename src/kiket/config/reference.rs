//! Values that may refer to the environment: `env.X`, `env:X`, `${X}` and `${X:-fallback}`.

use std::mem::replace;

use super::{
    error::Place,
    mask::REDACTED,
    node::{Node, Read},
};
use crate::{kiket::environment::Environment, support::Secret};

/// Text with references in it.
#[derive(Clone, Debug)]
pub(super) struct Template {
    parts: Vec<Part>,
    pub(super) place: Place,
}

#[derive(Clone, Debug)]
enum Part {
    Literal(Secret),
    Variable { name: String, fallback: Option<Secret> },
}

impl Template {
    /// With `is_template`, what is no reference stays text, since the syntax is then another program's.
    pub(super) fn read(node: &Node<'_>, is_template: bool) -> Read<Self> {
        let text = node.verbatim()?;
        let name = text.trim().strip_prefix("env.").or(text.trim().strip_prefix("env:"));
        let parts = match name.map(|name| variable(name.trim(), None)) {
            Some(part) if part.is_some() || !is_template => part.map(|part| vec![part]),
            _ => interpolation(&text, is_template),
        };
        let malformed = "has a malformed reference: write env.NAME, env:NAME, ${NAME} or ${NAME:-fallback}";
        Ok(Self { parts: parts.ok_or_else(|| node.error(malformed))?, place: node.place() })
    }

    /// Reads a signing key. Anyone could guess the text of a reference, so whatever looks like one
    /// is resolved or refused, and never used as the key.
    pub(super) fn read_key(node: &Node<'_>) -> Read<Self> {
        let text = node.text()?;
        // Capitals may be a variable's name or a random key. Only the key is long and has no underscore.
        let is_upper_case_name =
            |name: &str| !name.contains(char::is_lowercase) && (name.contains('_') || name.len() < 20);
        let name = text.strip_prefix('$').or(is_upper_case_name(&text).then_some(text.as_str()));
        if let Some(part) = name.and_then(|name| variable(name, None)) {
            return Ok(Self { parts: vec![part], place: node.place() });
        }
        let template = Self::read(node, false)?;
        let foreign = ["{{", "<%", "$(", "%", "<", "env[", "env(", "env.", "env:", "“", "‘", "„"];
        let is_foreign = foreign.iter().any(|start| text.to_ascii_lowercase().starts_with(start));
        match is_foreign && template.literal().is_some() {
            true => Err(node.error("looks like a reference of an unknown form: write env.NAME or ${NAME}")),
            false => Ok(template),
        }
    }

    /// The value, if it refers to nothing.
    pub(super) fn literal(&self) -> Option<&str> {
        match self.parts.as_slice() {
            [Part::Literal(text)] => Some(text.expose()),
            _ => None,
        }
    }

    pub(super) fn resolve(&self, environment: &Environment) -> Read<Secret> {
        let values = self.parts.iter().map(|part| match part {
            Part::Literal(text) => Ok(text.expose().to_owned()),
            Part::Variable { name, fallback } => {
                let unset = format!("refers to the environment variable {name}, which is not set");
                let fallback = fallback.as_ref().map(|text| text.expose().to_owned());
                environment.get(name).or(fallback).ok_or_else(|| self.place.error(unset))
            }
        });
        values.collect::<Read<String>>().map(Secret::new)
    }

    /// As written, in one spelling. With `hide`, literal text is left out.
    pub(super) fn describe(&self, hide: bool) -> String {
        let show = |text: &Secret| {
            if hide && !text.expose().is_empty() { REDACTED.to_owned() } else { text.expose().to_owned() }
        };
        let parts = self.parts.iter().map(|part| match part {
            Part::Literal(text) => show(text),
            Part::Variable { name, fallback: None } => format!("${{{name}}}"),
            Part::Variable { name, fallback: Some(fallback) } => format!("${{{name}:-{}}}", show(fallback)),
        });
        parts.collect()
    }
}

fn interpolation(text: &str, is_template: bool) -> Option<Vec<Part>> {
    let mut pieces = text.split("${");
    let (mut parts, mut literal) = (Vec::new(), pieces.next()?.to_owned());
    for piece in pieces {
        let reference = piece.split_once('}').and_then(|(inside, rest)| {
            let (name, fallback) =
                inside.split_once(":-").map_or((inside, None), |(name, fallback)| (name, Some(fallback)));
            // In a template, `${name}` is a placeholder of its own. Only `${NAME}` is a variable.
            let is_placeholder = is_template && name.contains(char::is_lowercase);
            Some((variable(name.trim(), fallback).filter(|_| !is_placeholder)?, rest))
        });
        match reference {
            Some((part, rest)) => {
                parts.extend([Part::Literal(replace(&mut literal, rest.into()).into()), part])
            }
            None if is_template => literal.extend(["${", piece]),
            None => return None,
        }
    }
    parts.push(Part::Literal(literal.into()));
    Some(parts)
}

/// `None` if `name` cannot be the name of an environment variable.
fn variable(name: &str, fallback: Option<&str>) -> Option<Part> {
    let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| Part::Variable { name: name.to_owned(), fallback: fallback.map(Secret::new) })
}
