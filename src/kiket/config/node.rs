//! A parsed file, and typed reading from it with errors that name the place.

use std::{cell::Cell, fmt::Display};

use serde_json::{Map, Value};

use super::{
    all_keys::AllKeys,
    error::{FileError, Place},
};

pub(super) const WHOLE_NUMBER: &str = "a whole number, in digits only";

pub(super) type Read<T> = Result<T, FileError>;

pub(super) struct Tree {
    pub(super) line: u64,
    pub(super) content: Content,
    /// Set once a typed field has taken this value, so that `inspect` can show all the others.
    pub(super) is_taken: Cell<bool>,
}

pub(super) enum Content {
    Null,
    /// The text as written, and the value as YAML types it, which would turn `1.10` into `1.1`.
    Scalar(String, Value),
    List(Vec<Tree>),
    Map(Vec<(String, Tree)>),
}

/// A value in a document, which knows its file, line and key. Quotes make no difference to how it reads.
#[derive(Clone)]
pub(super) struct Node<'a> {
    file: &'a str,
    key: String,
    tree: &'a Tree,
    shorthand: Option<&'static str>,
}

impl<'a> Node<'a> {
    pub(super) fn root(file: &'a str, tree: &'a Tree) -> Self {
        Self { file, key: String::new(), tree, shorthand: None }
    }

    pub(super) fn place(&self) -> Place {
        Place { file: self.file.to_owned(), line: Some(self.tree.line), key: self.key.clone() }
    }

    pub(super) fn error(&self, problem: impl Display) -> FileError {
        self.place().error(problem)
    }

    pub(super) fn is_map(&self) -> bool {
        matches!(self.tree.content, Content::Map(_))
    }

    pub(super) fn is_scalar(&self) -> bool {
        matches!(self.tree.content, Content::Scalar(..))
    }

    fn child(&self, name: &str, tree: &'a Tree) -> Self {
        let key = if self.key.is_empty() { name.to_owned() } else { format!("{}.{name}", self.key) };
        Self { key, ..Self::root(self.file, tree) }
    }

    fn map(&self) -> Read<&'a [(String, Tree)]> {
        match &self.tree.content {
            Content::Map(entries) => Ok(entries),
            Content::Null => Ok(&[]),
            _ => Err(self.error("must be a map of keys and values")),
        }
    }

    pub(super) fn entries(&self) -> Read<Vec<(&'a str, Self)>> {
        Ok(self.map()?.iter().map(|(name, tree)| (name.as_str(), self.child(name, tree))).collect())
    }

    /// Lets a single value stand for a map with only the key `name`, as `a` does for `{event: a}`.
    pub(super) fn short_for(&self, name: &'static str) -> Self {
        Self { shorthand: self.is_scalar().then_some(name), ..self.clone() }
    }

    /// A key without a value counts as absent.
    pub(super) fn get(&self, name: &str) -> Read<Option<Self>> {
        if let Some(only_key) = self.shorthand {
            return Ok((name == only_key).then(|| self.clone()));
        }
        let found =
            self.map()?.iter().find(|(key, tree)| key == name && !matches!(tree.content, Content::Null));
        Ok(found.map(|(_, tree)| self.child(name, tree)))
    }

    pub(super) fn require(&self, name: &str) -> Read<Self> {
        self.get(name)?.ok_or_else(|| self.child(name, self.tree).error("is required"))
    }

    pub(super) fn optional<T>(&self, name: &str, read: impl FnOnce(&Self) -> Read<T>) -> Read<Option<T>> {
        self.get(name)?.as_ref().map(read).transpose()
    }

    /// The list under `name`; empty if there is none.
    pub(super) fn list<T>(&self, name: &str, read: impl FnMut(&Self) -> Read<T>) -> Read<Vec<T>> {
        Ok(self.optional(name, |list| list.items()?.iter().map(read).collect())?.unwrap_or_default())
    }

    pub(super) fn items(&self) -> Read<Vec<Self>> {
        let Content::List(items) = &self.tree.content else {
            return Err(self.error("must be a list"));
        };
        let item =
            |(index, tree)| Self { key: format!("{}[{index}]", self.key), ..Self::root(self.file, tree) };
        Ok(items.iter().enumerate().map(item).collect())
    }

    pub(super) fn verbatim(&self) -> Read<String> {
        self.tree.is_taken.set(true);
        match &self.tree.content {
            Content::Scalar(text, _) => Ok(text.clone()),
            _ => Err(self.error("must be text")),
        }
    }

    /// Trimmed, and not empty.
    pub(super) fn text(&self) -> Read<String> {
        let text = self.verbatim()?.trim().to_owned();
        if text.is_empty() { Err(self.error("must not be empty")) } else { Ok(text) }
    }

    /// Trimmed; blank counts as absent.
    pub(super) fn optional_text(&self, name: &str) -> Read<Option<String>> {
        let text = self.optional(name, Self::verbatim)?;
        Ok(text.map(|text| text.trim().to_owned()).filter(|text| !text.is_empty()))
    }

    pub(super) fn flag(&self) -> Read<bool> {
        parse_flag(&self.text().unwrap_or_default()).ok_or_else(|| self.error("must be true or false"))
    }

    pub(super) fn whole_number(&self) -> Read<u32> {
        self.text().unwrap_or_default().parse().map_err(|_| self.error(format!("must be {WHOLE_NUMBER}")))
    }

    /// One of `allowed`, in any letter case.
    pub(super) fn one_of(&self, allowed: &[&str]) -> Read<String> {
        let text = self.text()?.to_ascii_lowercase();
        match allowed.contains(&text.as_str()) {
            true => Ok(text),
            false => Err(self.error(format!("must be one of: {}", allowed.join(", ")))),
        }
    }

    /// Succeeds for `1.0`, quoted or not.
    pub(super) fn model_version(&self) -> Read<()> {
        match self.text()?.as_str() {
            "1.0" | "1" => Ok(()),
            _ => Err(self.error("must be \"1.0\", the only version that this release knows")),
        }
    }

    pub(super) fn json(&self) -> Value {
        self.tree.is_taken.set(true);
        to_json(self.tree)
    }

    /// The keys of a map, with no value counted as taken. Anything else has none.
    pub(super) fn all_keys(&self) -> AllKeys {
        AllKeys(if self.is_map() { to_json(self.tree) } else { Value::Null })
    }

    /// What no typed field has taken. `mask` sees everything, since what marks a secret may be taken.
    pub(super) fn rest(&self, mask: impl FnOnce(&mut Value)) -> Value {
        let mut all = to_json(self.tree);
        mask(&mut all);
        without_taken(self.tree, all)
    }
}

/// Two maps read as one, for keys that may stand in either. The first wins.
pub(super) struct Layers<'a>(pub(super) Node<'a>, pub(super) Node<'a>);

impl<'a> Layers<'a> {
    /// The map that has `name`, or else the first.
    pub(super) fn holding(&self, name: &str) -> Read<&Node<'a>> {
        Ok(if self.0.get(name)?.is_none() && self.1.get(name)?.is_some() { &self.1 } else { &self.0 })
    }

    pub(super) fn get(&self, name: &str) -> Read<Option<Node<'a>>> {
        self.holding(name)?.get(name)
    }

    pub(super) fn list<T>(&self, name: &str, read: impl FnMut(&Node<'a>) -> Read<T>) -> Read<Vec<T>> {
        self.holding(name)?.list(name, read)
    }

    pub(super) fn all_keys(&self) -> AllKeys {
        self.0.all_keys().or(self.1.all_keys())
    }
}

pub(super) fn parse_flag(text: &str) -> Option<bool> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

fn to_json(tree: &Tree) -> Value {
    match &tree.content {
        Content::Null => Value::Null,
        Content::Scalar(_, value) => value.clone(),
        Content::List(items) => items.iter().map(to_json).collect(),
        Content::Map(entries) => entries.iter().map(|(key, tree)| (key.clone(), to_json(tree))).collect(),
    }
}

/// Null if nothing is left. In a list, a null keeps the later items at their positions.
fn without_taken(tree: &Tree, mut all: Value) -> Value {
    match &tree.content {
        _ if tree.is_taken.get() => Value::Null,
        Content::List(items) => {
            let rest = items.iter().enumerate().map(|(index, item)| without_taken(item, all[index].take()));
            Some(Vec::from_iter(rest)).filter(|rest| !rest.iter().all(Value::is_null)).into()
        }
        Content::Map(entries) => {
            let rest = entries.iter().map(|(key, tree)| (key.clone(), without_taken(tree, all[key].take())));
            let rest = Map::from_iter(rest.filter(|(_, value)| !value.is_null()));
            (!rest.is_empty()).then_some(rest).into()
        }
        _ => all,
    }
}
