//! The one place where files are read: size, encoding, and YAML within limits.

use std::{borrow::Cow, collections::HashMap, fmt, fs::File, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::{DuplicateKeyPolicy, NonFiniteFloatPolicy, Options, Spanned, budget::BudgetBreach};

use super::{
    error::{FileError, Place},
    node::{Content, Node, Tree},
};

const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_DEPTH: usize = 32;
const MAX_KEY_BYTES: usize = 256;
/// The limits on nodes and text apply after aliases are expanded.
const MAX_NODES: usize = 50_000;
const MAX_TEXT_BYTES: usize = 4 << 20;
/// The parser keeps a copy of a node for each anchor around it. A list or map is two of its events.
const MAX_ANCHORED_EVENTS: usize = 1_000_000;
const MAX_ANCHORED_BYTES: usize = 64 << 20;

const NO_BREAK_SPACE: char = '\u{a0}';
const REPLACE_NO_BREAK_SPACE: &str =
    "replace the no-break space on this line or the one before with a plain one";

pub(super) struct Document {
    pub(super) file: String,
    tree: Tree,
    pub(super) warnings: Vec<String>,
}

impl Document {
    pub(super) fn load(path: &Path) -> Result<Self, FileError> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Place::new(path.display(), None).error(format!("cannot be read: {error}")))?;
        Self::parse(&path.display().to_string(), &bytes)
    }

    pub(super) fn parse(file: &str, bytes: &[u8]) -> Result<Self, FileError> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Place::new(file, None).error("is over the limit of 1 MiB"));
        }
        let text = decode(file, bytes)?.replace("\r\n", "\n").replace('\r', "\n");
        let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
        let raw = serde_saphyr::from_str_with_options(text, options()).map_err(|error| {
            let place =
                Place::new(file, error.location().map(|location| location.line()).filter(|line| *line > 0));
            if let Some(breach) = error.budget_breach() {
                return place.error(describe_breach(breach));
            }
            let message = without_quotations(&error.to_string());
            place
                .error(format!("is not valid YAML: {}", paste_accident(text, place.line).unwrap_or(&message)))
        })?;
        let mut builder = TreeBuilder { file, text, warnings: Vec::new() };
        let tree = builder.tree(raw)?;
        if matches!(tree.content, Content::Null) {
            return Err(Place::new(file, None).error("is empty"));
        }
        Ok(Self { file: file.to_owned(), tree, warnings: builder.warnings })
    }

    pub(super) fn root(&self) -> Node<'_> {
        Node::root(&self.file, &self.tree)
    }
}

/// UTF-8 or UTF-16. A legacy code page cannot be told from another, so it is refused.
fn decode<'a>(file: &str, bytes: &'a [u8]) -> Result<Cow<'a, str>, FileError> {
    let (encoding, mark) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(Place::new(file, None).error("is UTF-32 or binary: save it as UTF-8"));
        }
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => Encoding::for_bom(bytes).unwrap_or((UTF_8, 0)),
    };
    match encoding.decode_without_bom_handling(&bytes[mark..]) {
        (text, false) => Ok(text),
        (text, true) => {
            let index = text.split('\n').position(|line| line.contains(char::REPLACEMENT_CHARACTER));
            let line = index.map(|index| index as u64 + 1);
            Err(Place::new(file, line).error(format!("is not valid {}: save it as UTF-8", encoding.name())))
        }
    }
}

/// What copying from a web page leaves at or just before the line where the parser gave up.
fn paste_accident(text: &str, line: Option<u64>) -> Option<&'static str> {
    let before = usize::try_from(line?).ok()?.saturating_sub(2);
    text.lines().skip(before).take(2).find_map(|line| match line.starts_with("```") {
        true => Some("remove the Markdown fence"),
        false => line.contains(NO_BREAK_SPACE).then_some(REPLACE_NO_BREAK_SPACE),
    })
}

/// The parser's messages repeat tags and numbers. An unquoted secret can look like either, so cut them out.
fn without_quotations(message: &str) -> String {
    match (message.split_once('`'), message.rsplit_once('`')) {
        (Some((before, _)), Some((_, after))) => format!("{before}(not shown){after}"),
        _ => message.to_owned(),
    }
}

fn options() -> Options {
    let mut options = Options::default();
    options.with_snippet = false;
    // Ignoring the tag in `!env NAME` would silently make `NAME` the value.
    options.reject_unsupported_tags = true;
    options.strict_booleans = true;
    options.non_finite_float_policy = NonFiniteFloatPolicy::AsString;
    options.duplicate_keys = DuplicateKeyPolicy::PassThrough;
    // The limits on nodes and text bound what aliases and merges expand to, so these need none of their own.
    options.alias_limits.max_total_replayed_events = usize::MAX;
    if let Some(budget) = &mut options.budget {
        budget.enforce_alias_anchor_ratio = false;
        budget.max_merge_keys = MAX_NODES;
        budget.max_depth = MAX_DEPTH;
        budget.max_nodes = MAX_NODES;
        budget.max_total_scalar_bytes = MAX_TEXT_BYTES;
        budget.max_recorded_anchor_events = MAX_ANCHORED_EVENTS;
        budget.max_recorded_anchor_bytes = MAX_ANCHORED_BYTES;
    }
    options
}

fn describe_breach(breach: &BudgetBreach) -> String {
    let limit = match breach {
        BudgetBreach::Depth { .. } => "32 levels, with aliases expanded",
        BudgetBreach::Nodes { .. }
        | BudgetBreach::Aliases { .. }
        | BudgetBreach::Anchors { .. }
        | BudgetBreach::MergeKeys { .. } => "50,000 nodes, with aliases expanded",
        BudgetBreach::ScalarBytes { .. } => "4 MiB of text, with aliases expanded",
        BudgetBreach::RecordedAnchorEvents { .. } | BudgetBreach::RecordedAnchorBytes { .. } => {
            "1,000,000 nodes or 64 MiB in all anchors together: put fewer anchors inside each other"
        }
        other => return format!("is over a limit of the YAML parser: {other:?}"),
    };
    format!("is over the limit of {limit}")
}

struct TreeBuilder<'a> {
    file: &'a str,
    text: &'a str,
    warnings: Vec<String>,
}

impl TreeBuilder<'_> {
    fn tree(&mut self, raw: Spanned<Raw>) -> Result<Tree, FileError> {
        let content = match raw.value {
            Raw::Scalar(Value::Null) => Content::Null,
            Raw::Scalar(Value::String(text)) => Content::Scalar(text.clone(), text.into()),
            Raw::Scalar(value) => {
                let span = raw.defined.span();
                let range = span.byte_offset().zip(span.byte_len());
                let range = range.map(|(start, length)| start as usize..(start + length) as usize);
                let written = range.and_then(|range| self.text.get(range)?.split_whitespace().next_back());
                Content::Scalar(written.map_or_else(|| value.to_string(), str::to_owned), value)
            }
            Raw::List(items) => {
                Content::List(items.into_iter().map(|item| self.tree(item)).collect::<Result<_, _>>()?)
            }
            Raw::Map(entries) => Content::Map(self.entries(entries)?),
        };
        Ok(Tree { line: raw.referenced.line().max(1), content, is_taken: false.into() })
    }

    /// A repeated key is a warning and the last one wins, since published manifests have them.
    fn entries(&mut self, raw: Vec<(Spanned<Raw>, Spanned<Raw>)>) -> Result<Vec<(String, Tree)>, FileError> {
        let (mut entries, mut positions) = (Vec::new(), HashMap::new());
        for (key, value) in raw {
            let Tree { line, content, .. } = self.tree(key)?;
            let refuse = |problem: &str| Err(Place::new(self.file, Some(line)).error(problem));
            let key = match content {
                // Pasted indentation made of no-break spaces would silently become part of the key.
                Content::Scalar(key, _) if key.contains(NO_BREAK_SPACE) => {
                    return refuse(REPLACE_NO_BREAK_SPACE);
                }
                Content::Scalar(key, _) if key.len() <= MAX_KEY_BYTES => key,
                Content::Scalar(..) => return refuse("a key is over the limit of 256 bytes"),
                Content::Null => "null".to_owned(),
                _ => return refuse("a key must be text; put quotes around a value that starts with `{`"),
            };
            let entry = (key.clone(), Tree { line, ..self.tree(value)? });
            let position = *positions.entry(key).or_insert(entries.len());
            match entries.get_mut(position) {
                None => entries.push(entry),
                Some(earlier) => {
                    let problem = format!("the key {:?} is repeated, and the last one wins", entry.0);
                    self.warnings.push(format!("line {line}: {problem}"));
                    *earlier = entry;
                }
            }
        }
        Ok(entries)
    }
}

enum Raw {
    Scalar(Value),
    List(Vec<Spanned<Raw>>),
    Map(Vec<(Spanned<Raw>, Spanned<Raw>)>),
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyNode)
    }
}

struct AnyNode;

macro_rules! visit_scalars {
    ($($method:ident($type:ty)),*) => {$(
        fn $method<E: Error>(self, value: $type) -> Result<Raw, E> {
            Ok(Raw::Scalar(value.into()))
        }
    )*};
}

impl<'de> Visitor<'de> for AnyNode {
    type Value = Raw;

    visit_scalars!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("text, a number, a list or a map")
    }

    // serde's own messages for these would quote the number, which may be a secret.
    fn visit_i128<E: Error>(self, value: i128) -> Result<Raw, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u128<E: Error>(self, value: u128) -> Result<Raw, E> {
        self.visit_f64(value as f64)
    }

    fn visit_unit<E: Error>(self) -> Result<Raw, E> {
        Ok(Raw::Scalar(Value::Null))
    }

    fn visit_none<E: Error>(self) -> Result<Raw, E> {
        self.visit_unit()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Raw::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Raw::Map)
    }
}
