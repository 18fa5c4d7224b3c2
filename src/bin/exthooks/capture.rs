//! Reads a delivery's headers in the forms in which tools show them.
//!
//! It uses nothing else of this program, so that a fuzz target can compile it alone.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde_json::Value;
use shlex::Shlex;

type Header = (String, String);

/// Text in UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> String {
    decode_checked(bytes).0
}

/// The same, and whether every byte was valid in its encoding.
pub fn decode_checked(bytes: &[u8]) -> (String, bool) {
    let guess = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((guess, 0));
    let (text, had_errors) = encoding.decode_without_bom_handling(&bytes[mark..]);
    (text.into_owned(), !had_errors)
}

/// The headers in JSON, in a curl command, or in lines with a colon or a tab after the name.
/// Whatever else the text holds, such as a request line or a body, is passed over.
pub fn headers(text: &str) -> Vec<Header> {
    let (before, json, after) = around_json(text).unwrap_or((text, Value::Null, ""));
    let lines = [before, after].into_iter().flat_map(|text| text.split(['\n', '\r']));
    let mut found: Vec<Header> = lines.flat_map(in_line).chain(in_json(&json)).collect();
    found.retain(|(name, _)| is_name(name));
    found
}

/// The JSON at the first line that opens with a bracket, and the text before and after it.
fn around_json(text: &str) -> Option<(&str, Value, &str)> {
    let lines = text.split_inclusive(['\n', '\r']);
    let start = lines.take_while(|line| !line.trim_start().starts_with(['{', '['])).map(str::len).sum();
    let (before, rest) = text.split_at_checked(start)?;
    let mut values = serde_json::Deserializer::from_str(rest).into_iter();
    let json = values.next()?.ok()?;
    Some((before, json, rest.get(values.byte_offset()..)?))
}

/// An object of headers, or a list of `{name, value}` or of pairs; bare, or under `headers` or `request`.
fn in_json(json: &Value) -> Vec<Header> {
    let header =
        |name: &str, value: &Value| Some((name.to_owned(), value.as_str().or(value[0].as_str())?.to_owned()));
    match json {
        Value::Object(fields) => {
            let inner = ["headers", "request"].iter().find_map(|wanted| {
                fields.iter().find(|(name, value)| {
                    name.eq_ignore_ascii_case(wanted) && (value.is_object() || value.is_array())
                })
            });
            match inner {
                Some((_, inner)) => in_json(inner),
                None => fields.iter().filter_map(|(name, value)| header(name, value)).collect(),
            }
        }
        Value::Array(entries) => entries
            .iter()
            .filter_map(|entry| match entry {
                Value::Array(_) => header(entry[0].as_str()?, &entry[1]),
                _ => header(entry["name"].as_str()?, &entry["value"]),
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// Each line is read alone, so that an odd quote in a command's body cannot hide the headers after it.
fn in_line(line: &str) -> Vec<Header> {
    let options = curl_options(line);
    if options.is_empty() {
        return split(line).into_iter().collect();
    }
    options.iter().filter_map(|option| split(option)).collect()
}

/// The values of `-H` and `--header` in one line of a shell command.
fn curl_options(line: &str) -> Vec<String> {
    // sh, PowerShell and cmd continue a line with `\`, a backtick and `^`. cmd also escapes with
    // `^`, and text pasted from a web page is often indented with no-break spaces.
    let line = line.trim_end().trim_end_matches(['\\', '`']).replace('^', "").replace('\u{a0}', " ");
    let mut words = Shlex::new(&line);
    let mut values = Vec::new();
    while let Some(word) = words.next() {
        let value = match word.strip_prefix("--header").or_else(|| word.strip_prefix("-H")) {
            Some("") => words.next(),
            attached => attached.map(str::to_owned),
        };
        // `=` is from `--header=…`, and `$` from bash's `$'…'`, which shlex does not know.
        values.extend(value.map(|value| value.trim_start_matches(['=', '$']).to_owned()));
    }
    values
}

fn split(line: &str) -> Option<Header> {
    // `>` and `<` come from `curl -v`; quotes, brackets and commas from JSON that was copied in part.
    let is_padding = |c: char| c.is_whitespace() || "<>\"',:{}[]\u{feff}".contains(c);
    let (name, value) = line.trim_start_matches(is_padding).split_once([':', '\t'])?;
    // A copied table may have more columns after the value.
    let value = value.trim_start_matches(is_padding).split('\t').next()?;
    // Some JSON encoders escape the slashes of a base64 signature.
    Some((name.trim_matches(is_padding).to_owned(), value.trim_matches(is_padding).replace("\\/", "/")))
}

fn is_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}
