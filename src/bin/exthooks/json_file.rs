//! Reads the text of a JSON file that a person has typed or saved.

use std::{fs::File, io::Read, path::Path};

use crate::capture::decode_checked;

/// For the files that people type.
pub const MAX_MEBIBYTES: usize = 4;

/// What a file must hold.
pub struct Expected {
    /// `[` or `{`.
    pub opening: char,
    /// `list` or `object`.
    pub name: &'static str,
    pub example: &'static str,
    pub max_mebibytes: usize,
}

/// The text, in any Unicode encoding. An error names the cause, but not the file.
pub fn read(path: &Path, expected: &Expected) -> Result<String, String> {
    let Expected { opening, name, example, max_mebibytes } = expected;
    let text = read_text(path, *max_mebibytes)?;
    match text.trim_start().chars().next() {
        Some(first) if first == *opening => Ok(text),
        Some('`') => Err("begins with a Markdown fence: remove it".to_owned()),
        Some('/' | '#') => Err("begins with a comment, which JSON does not allow".to_owned()),
        Some(_) => Err(format!("must be a JSON {name}, such as {example}")),
        None => Err(format!("is empty, and must be a JSON {name}, such as {example}")),
    }
}

fn read_text(path: &Path, max_mebibytes: usize) -> Result<String, String> {
    let max_bytes = max_mebibytes << 20;
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() > max_bytes {
        return Err(format!("is over the limit of {max_mebibytes} MiB"));
    }
    let (text, is_intact) = decode_checked(&bytes);
    // Old DOS tools end a file with Ctrl-Z, and some editors pad it.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if !is_intact || text.contains('\0') {
        let before = text.split([char::REPLACEMENT_CHARACTER, '\0']).next().unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        return Err(format!("is neither UTF-8 nor UTF-16 (line {line}): save it as UTF-8"));
    }
    // With one kind of line end, the line numbers in errors are those of an editor.
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
