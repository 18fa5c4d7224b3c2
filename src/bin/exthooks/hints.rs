//! Undoes what editors and shells do to captured text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Text in UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> String {
    let guess = match bytes {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((guess, 0));
    encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned()
}

/// Headers from `Name: value` lines, as curl and proxies print them, or from a JSON object.
pub fn headers(text: &str) -> Vec<(String, String)> {
    if let Ok(serde_json::Value::Object(fields)) = serde_json::from_str(text) {
        let first = |value: &serde_json::Value| Some(value.as_str().or(value[0].as_str())?.to_owned());
        return fields.iter().filter_map(|(name, value)| Some((name.clone(), first(value)?))).collect();
    }
    let lines = text.split(['\n', '\r']).filter_map(|line| line.split_once(':'));
    // Quotes and commas come from JSON that was copied in part.
    let bare = |text: &str| {
        text.trim_matches(|c: char| c.is_whitespace() || "<>\"',\u{feff}".contains(c)).to_owned()
    };
    lines.map(|(name, value)| (bare(name), bare(value))).collect()
}

/// What the body may have been when it was signed, each with what would have happened to it since.
pub fn earlier_forms(body: &[u8]) -> Vec<(String, String)> {
    type Repair = fn(&str) -> String;
    const REPAIRS: [(&str, Repair); 4] = [
        ("its line ends were changed to CRLF", |text| text.replace("\r\n", "\n")),
        ("a newline or space was added at its end", |text| text.trim_end().to_owned()),
        ("the newline at its end was removed", |text| format!("{text}\n")),
        ("it was reformatted", compact),
    ];
    let text = decode(body);
    let recoded =
        (text.as_bytes() != body).then_some("it was saved with a byte-order mark or in another encoding");
    // Every combination, the simplest first.
    let mut choices: Vec<u8> = (0..1 << REPAIRS.len()).collect();
    choices.sort_by_key(|choice| choice.count_ones());
    let forms = choices.into_iter().map(|choice| {
        let chosen = || {
            (0..).zip(REPAIRS).filter(move |(index, _)| choice & (1 << index) != 0).map(|(_, repair)| repair)
        };
        let causes: Vec<&str> = recoded.into_iter().chain(chosen().map(|(cause, _)| cause)).collect();
        (chosen().fold(text.clone(), |text, (_, repair)| repair(&text)), causes.join(", and "))
    });
    forms.collect()
}

/// JSON without the white space between its tokens. Parsing it would reorder keys and respell text.
fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let mut text = json.to_owned();
    text.retain(|c| {
        in_string ^= c == '"' && !escaped;
        escaped = in_string && c == '\\' && !escaped;
        in_string || !c.is_whitespace()
    });
    text
}
